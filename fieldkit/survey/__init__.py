"""The survey file: its tables, its coordinate system, and reading and editing it."""
