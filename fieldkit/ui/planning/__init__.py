"""The planning screen, and the models that it runs in the background."""
