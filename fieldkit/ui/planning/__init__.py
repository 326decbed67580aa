"""The planning screen, and the models that it keeps running behind it."""
