"""Interpretation of the readings that QC accepted, from any number of CED positions."""
