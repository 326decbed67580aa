"""Text from a file or a device must not steer the terminal. The command line uses this too."""


def printable(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in "\n\N{NO-BREAK SPACE}" else " " for c in text)
