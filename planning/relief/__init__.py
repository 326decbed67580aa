"""The signal of uneven ground, to first order."""
