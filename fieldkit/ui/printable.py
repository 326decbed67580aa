"""Removal of control characters, so that text from a file or device cannot control the terminal."""


def printable(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in "\n\N{NO-BREAK SPACE}" else " " for c in text)
