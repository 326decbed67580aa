"""Finding damage in a session file, and reading the pages of a damaged one."""
