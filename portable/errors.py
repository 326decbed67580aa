"""The error that stops a build."""


class BuildError(Exception):
    """A failure that the user can correct."""
