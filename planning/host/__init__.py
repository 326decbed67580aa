"""Inversion of conventional TEM soundings for the layered background model."""
