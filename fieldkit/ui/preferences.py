"""Preferences kept between runs. They are not essential, so read and write errors are ignored."""

from contextlib import suppress

from fieldkit.paths import state_dir


def recall(name: str) -> str:
    with suppress(OSError, UnicodeError):
        return (state_dir() / f"{name}.txt").read_text(encoding="utf-8")
    return ""


def remember(name: str, text: str) -> None:
    with suppress(OSError, UnicodeError):
        state_dir().mkdir(parents=True, exist_ok=True)
        (state_dir() / f"{name}.txt").write_text(text, encoding="utf-8")
