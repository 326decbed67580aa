"""Corrections of readings. Each is stored as a note, and the raw data is never changed."""
