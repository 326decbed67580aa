"""Plots drawn in character cells: plain functions from arrays to a canvas."""
