"""The survey file: its tables, its coordinates, and reading it as people save it."""
