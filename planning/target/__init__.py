"""Buried blocks, to first order."""
