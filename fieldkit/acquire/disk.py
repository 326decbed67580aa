"""The check that the session file can still be written to."""

import shutil

from fieldkit.acquire.snapshots import DiskView
from fieldkit.i18n import _
from fieldkit.session.store import Session

LOW_DISK_MB = 100


def check_disk(session: Session) -> DiskView:
    """The free space in the session's folder, and any problem that threatens the recording."""
    path, problem = session.path, session.write_failure
    try:
        folder = path.resolve(strict=True).parent  # Windows reports free space for a folder.
        free_mb = int(float(f"{shutil.disk_usage(folder).free / 2**20:.2g}"))
    except OSError:
        free_mb = None
        problem = problem or _("The session file is gone from its folder. Make a backup now.")
    if not problem and free_mb is not None and free_mb < LOW_DISK_MB:
        problem = _("The disk is nearly full. Free some space.")
    return DiskView(path, free_mb, problem)
