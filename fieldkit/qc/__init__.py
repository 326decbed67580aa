"""Nightly control: from the day's files to verdicts, maps and tomorrow's list."""
