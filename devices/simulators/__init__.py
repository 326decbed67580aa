"""Simulated instruments that the real drivers reach on a loopback socket or a pseudo-terminal."""
