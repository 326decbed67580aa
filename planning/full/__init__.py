"""Blocks of any contrast and relief of any slope, on emg3d."""
