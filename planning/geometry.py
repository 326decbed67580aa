"""Plane geometry that the models share."""

Point = tuple[float, float]
"""Easting and northing in metres."""
