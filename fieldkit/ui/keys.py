"""Key bindings. One definition gives a key's action, its label in the key bar and its help."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Span, joined, length

KEY_ROWS = 2
_LATIN = dict(zip("йцукенгшщзфывапролдячсмить", "qwertyuiopasdfghjklzxcvbnm", strict=True))
_SAME_KEY = {"equals_sign": "plus", "underscore": "minus", "add": "plus", "subtract": "minus"}
_CAPTIONS = {
    "escape": "Esc",
    "left": "←",
    "right": "→",
    "up": "↑",
    "down": "↓",
    "pageup": "PgUp",
    "pagedown": "PgDn",
    "plus": "+",
    "minus": "-",
}


@dataclass(frozen=True)
class Key:
    """`presses` maps Textual's key names to actions. A key with no `label` is only in the help."""

    presses: dict[str, Callable[[], object]]
    label: str
    help: str

    @property
    def caption(self) -> str:
        captions = [_CAPTIONS.get(name, name.title()) for name in self.presses if name != "space"]
        if len(captions) > 2 and captions[0].isdigit():
            return f"{captions[0]}-{captions[-1]}"
        return ("" if set(captions) <= set("←→↑↓") else "/").join(captions)


def key(names: str, action: Callable[[], object], label: str, help: str) -> Key:
    """Bind one action to each of the space-separated key `names`."""
    return Key(dict.fromkeys(names.split(), action), label, help)


def steps(names: str, action: Callable[[int], object], label: str, help: str) -> Key:
    """Bind a pair of keys that call `action` with -1 and with 1."""
    back, forth = names.split()
    return Key({back: partial(action, -1), forth: partial(action, 1)}, label, help)


def arrows(action: Callable[[str], object], label: str, help: str) -> Key:
    return Key(
        {name: partial(action, name) for name in ("left", "up", "down", "right")}, label, help
    )


def digits(actions: Iterable[Callable[[], object]], label: str, help: str, first: int = 1) -> Key:
    """Bind the actions to consecutive digits from `first`. Those past 9 get no key."""
    return Key(dict(zip("0123456789"[first:], actions, strict=False)), label, help)


def physical(name: str) -> str:
    """The name of the physical key, regardless of the Russian layout, Caps Lock and Shift."""
    held, plus, last = name.lower().removeprefix("shift+").rpartition("+")
    return held + plus + _LATIN.get(last, _SAME_KEY.get(last, last))


def action_of(name: str, keys: Iterable[Key]) -> Callable[[], object] | None:
    pressed = physical(name)
    return next((each.presses[pressed] for each in keys if pressed in each.presses), None)


def key_bar(keys: Sequence[Key], width: int, *, active: bool = True) -> list[Span]:
    """The labels of as many keys as fit. An inactive bar is blank but has the same size."""
    rows: list[list[Span]] = [[]]
    for each in keys:
        item: list[Span] = [(f" {each.caption}", Colour.ACCENT.bold), f" {each.label} "]
        if not active:
            item = [" " * length(item)]
        if not each.label:
            continue
        if length(rows[-1]) + length(item) - 1 <= width:
            rows[-1] += item
        elif len(rows) < KEY_ROWS:
            rows.append(item)
    return joined(rows, "\n")
