"""The command line, which parses options and calls the application's functions.

Command modules import what they need inside the command, so that `--help` is fast.
"""

from fieldkit.cli.app import main

__all__ = ["main"]
