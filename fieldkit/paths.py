"""The user's login name, and the folder for crash logs and preferences."""

import getpass
import os
import sys
from pathlib import Path


def state_dir() -> Path:
    """`FIELDKIT_HOME`, or the system's place for such files. It may not exist yet."""
    if chosen := os.environ.get("FIELDKIT_HOME"):
        return Path(chosen)
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_STATE_HOME")
    return Path(base or Path("~/.local/state").expanduser()) / "fieldkit"


def login_name() -> str:
    """The user's login name, or an empty string if the system does not know it."""
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return ""
