"""The survey's pipes, their signal, and the answer of `plan pipeline`."""
