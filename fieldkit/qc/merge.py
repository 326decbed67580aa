"""Moved to `fieldkit.session.merge`."""

from fieldkit.session.merge import merge_and_restack as merge
from fieldkit.session.merge import write_merged

__all__ = ["merge", "write_merged"]
