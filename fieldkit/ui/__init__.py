"""The terminal UI. It shows and asks; the work is done in the layers below."""
