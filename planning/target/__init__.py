"""The signal of buried conductors and resistors."""
