"""The three looks: night, sunlight, and plain for consoles with neither colour nor braille."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import cache

from rich.console import detect_legacy_windows
from rich.segment import Segment
from rich.style import Style
from textual.color import Color
from textual.filter import LineFilter
from textual.theme import BUILTIN_THEMES, Theme

SHADES = 5
"""Steps of a map's colour on each side of zero."""
WASH = 0
"""The neutral shade; the others run from -SHADES (blue) to SHADES (red)."""
UNSHADED = -128


class Colour(StrEnum):
    """What a colour means. Each value is also a Textual style."""

    TEXT = "$ink-text"
    FAINT = "$ink-faint"
    ACCENT = "$ink-accent"
    GOOD = "$ink-good"
    WARNING = "$ink-warning"
    BAD = "$ink-bad"
    POSITIVE = "$ink-positive"
    NEGATIVE = "$ink-negative"
    RESIDUAL = "$ink-residual"
    RELIEF = "$ink-relief"
    PIPELINE = "$ink-pipeline"
    TARGET = "$ink-target"

    @property
    def bold(self) -> str:
        return f"bold {self}"

    @property
    def loud(self) -> str:
        """Reversed, so that it stands out without colour too."""
        return f"bold reverse {self}"


@dataclass(frozen=True, eq=False)
class ColourTheme:
    name: str
    paper: str = ""
    wash: str = ""
    colours: Mapping[Colour, str] | None = None

    @property
    def plain(self) -> bool:
        return self.colours is None

    def theme(self) -> Theme:
        colours = self.colours or dict.fromkeys(Colour, "ansi_default")
        paper, text = self.paper or "ansi_default", colours[Colour.TEXT]
        variables = {
            **(BUILTIN_THEMES["ansi-dark"].variables if self.plain else {}),
            **{ink.lstrip("$"): colour for ink, colour in colours.items()},
            "input-cursor-text-style": "reverse",
            "input-cursor-background": paper,
            "input-cursor-foreground": text,
        }
        return Theme(
            name=self.name,
            primary=colours[Colour.ACCENT],
            foreground=text,
            background=paper,
            surface=paper,
            panel=self.wash or paper,
            dark=self.plain or Color.parse(paper).brightness < 0.5,
            text_alpha=1.0,
            ansi=self.plain,
            variables=variables,
        )


def _inks(colours: str) -> dict[Colour, str]:
    return dict(zip(Colour, colours.split(), strict=True))


NIGHT = ColourTheme(
    "night",
    paper="#10141a",
    wash="#262e3a",
    colours=_inks(
        "#eef2f6 #93a1b3 #5fd0ff #5fe08a #ffd24a #ff6b6b "
        "#ff6b5e #62aaff #ffd24a #5fe08a #e58cff #4fe3d8"
    ),
)
SUN = ColourTheme(
    "sunlight",
    paper="#ffffff",
    wash="#dcdcdc",
    colours=_inks(
        "#000000 #3a3a3a #00308f #005a14 #703c00 #b00000 "
        "#b00000 #0030c8 #703c00 #005a14 #80008f #005560"
    ),
)
PLAIN = ColourTheme("plain")
THEMES = {look.name: look for look in (NIGHT, SUN, PLAIN)}


def plain_wanted() -> bool:
    asked = os.environ.get("FIELDKIT_PLAIN") or os.environ.get("NO_COLOR")
    return bool(asked) or _old_windows_console()


def _old_windows_console() -> bool:
    """Even where conhost understands colours, its fonts have no braille."""
    modern = any(name in os.environ for name in ("WT_SESSION", "TERM_PROGRAM", "ConEmuPID"))
    return os.name == "nt" and (detect_legacy_windows() or not modern)


@cache
def cell_style(look: ColourTheme, ink: Colour, loud: bool, upper: int, lower: int) -> Style:
    """A cell whose halves differ holds a half block, in the upper half's colour."""
    colours = look.colours
    if colours is None:
        return Style(reverse=loud)
    if loud:
        return Style(color=look.paper, bgcolor=colours[ink], bold=True)

    def colour(shade: int) -> str:
        if shade == UNSHADED:
            return look.paper
        full = Color.parse(colours[Colour.POSITIVE if shade > 0 else Colour.NEGATIVE])
        return Color.parse(look.wash).blend(full, 0.75 * abs(shade) / SHADES).hex6

    return Style(color=colours[ink] if upper == lower else colour(upper), bgcolor=colour(lower))


class PlainGlyphs(LineFilter):
    """Replaces, cell for cell, what the console's fonts lack (they cover the WGL4 set)."""

    _PLAIN = str.maketrans("╭╮╰╯◆✓▁▂▃▅▆▇", "┌┐└┘♦√   ███")

    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [each._replace(text=each.text.translate(self._PLAIN)) for each in segments]
