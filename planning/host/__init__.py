"""Fitting the layered host section to ordinary soundings."""
