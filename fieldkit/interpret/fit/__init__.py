"""Fitting bodies of a few parameters to the readings. Start at `study.py`."""
