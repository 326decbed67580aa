"""Plan, record and control surveys with a circular electric dipole."""

__version__ = "0.1.0"
