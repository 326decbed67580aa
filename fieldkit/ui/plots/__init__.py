"""Plots made of terminal characters. Each is a function that draws arrays on a canvas."""
