"""Moved to `fieldkit.session.merge`."""

from fieldkit.session.merge import MergedSessions

__all__ = ["MergedSessions"]
