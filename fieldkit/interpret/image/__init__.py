"""A linearised 3-D image of the conductivity, for when no shape can be assumed."""
