"""Other programs' files into sessions, and sessions out to other programs."""
