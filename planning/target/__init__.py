"""The signal of buried blocks, by a corrected first-order (Born) approximation."""
