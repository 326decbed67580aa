"""Instruments, GPS and their simulators."""
