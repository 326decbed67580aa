"""Contoured maps, maps joined from several CED positions, and the data cube."""
