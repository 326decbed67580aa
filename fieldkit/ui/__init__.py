"""The terminal UI. It displays results and takes input; other packages do the computing."""
