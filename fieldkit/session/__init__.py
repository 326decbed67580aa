"""The session file (.fks): a day's raw data, only ever appended to."""
