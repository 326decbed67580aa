"""Reading other programs' files into a session."""
