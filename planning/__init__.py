"""The physics of a circular electric dipole over a layered earth."""
