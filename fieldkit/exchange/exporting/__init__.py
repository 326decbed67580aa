"""Writing sessions as files for other programs."""
