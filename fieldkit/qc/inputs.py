"""Moved to `fieldkit.session.find_files`."""

from fieldkit.session.find_files import session_files

__all__ = ["session_files"]
