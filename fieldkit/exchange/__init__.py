"""Importing other programs' files into sessions, and exporting sessions."""
