"""Plan, record and check transient electromagnetic surveys with a circular electric dipole."""

__version__ = "0.1.0"
