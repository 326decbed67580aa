"""What the screens remember between runs. It is a convenience, so no failure of it is told."""

from contextlib import suppress

from fieldkit.home import own_folder


def recall(name: str) -> str:
    with suppress(OSError, UnicodeError):
        return (own_folder() / f"{name}.txt").read_text(encoding="utf-8")
    return ""


def remember(name: str, text: str) -> None:
    with suppress(OSError, UnicodeError):
        own_folder().mkdir(parents=True, exist_ok=True)
        (own_folder() / f"{name}.txt").write_text(text, encoding="utf-8")
