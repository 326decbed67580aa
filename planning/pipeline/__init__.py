"""Buried steel pipes: the currents that a source drives along them, and the signal of those."""
