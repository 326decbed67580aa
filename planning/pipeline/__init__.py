"""Buried steel pipes: the currents that a source induces in them, and the resulting signal."""
