"""The user's name and own folder, for crash logs and whatever is remembered between runs."""

import getpass
import os
import sys
from pathlib import Path


def state_dir() -> Path:
    """`FIELDKIT_HOME`, or the system's place for such files. It may not exist yet."""
    if chosen := os.environ.get("FIELDKIT_HOME"):
        return Path(chosen)
    usual = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_STATE_HOME")
    return Path(usual or Path("~/.local/state").expanduser()) / "fieldkit"


def login_name() -> str:
    """Empty where the system cannot tell."""
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return ""
