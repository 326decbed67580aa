"""The command line: a thin face on the application's functions.

Command modules import what they need inside the command, so that `--help` answers at once.
"""

from fieldkit.cli.app import main

__all__ = ["main"]
