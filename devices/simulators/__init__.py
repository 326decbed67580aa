"""Simulated instruments that speak bytes on loopback or a pseudo-terminal, so the drivers run."""
