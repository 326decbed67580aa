"""The three themes: night, sunlight, and plain, which has no colour or braille."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import cache

from rich.segment import Segment
from rich.style import Style
from textual.color import Color
from textual.filter import LineFilter
from textual.theme import BUILTIN_THEMES, Theme

SHADES = 5
"""The number of a map's shades on each side of zero."""
NEUTRAL_SHADE = 0
"""The neutral shade; the others run from -SHADES (blue) to SHADES (red)."""
UNSHADED = -128


class Colour(StrEnum):
    """Colours by their purpose. Each value is also a Textual style."""

    TEXT = "$colour-text"
    FAINT = "$colour-faint"
    ACCENT = "$colour-accent"
    GOOD = "$colour-good"
    WARNING = "$colour-warning"
    BAD = "$colour-bad"
    POSITIVE = "$colour-positive"
    NEGATIVE = "$colour-negative"
    RESIDUAL = "$colour-residual"
    RELIEF = "$colour-relief"
    PIPELINE = "$colour-pipeline"
    TARGET = "$colour-target"
    HALO = "$colour-halo"

    @property
    def bold(self) -> str:
        return f"bold {self}"

    @property
    def highlight(self) -> str:
        """Bold reverse video, which stands out even without colour."""
        return f"bold reverse {self}"


@dataclass(frozen=True, eq=False)
class ColourTheme:
    name: str
    background: str = ""
    shading: str = ""
    colours: Mapping[Colour, str] | None = None

    @property
    def plain(self) -> bool:
        return self.colours is None

    def textual_theme(self) -> Theme:
        colours = self.colours or dict.fromkeys(Colour, "ansi_default")
        background, text = self.background or "ansi_default", colours[Colour.TEXT]
        variables = {
            **(BUILTIN_THEMES["ansi-dark"].variables if self.plain else {}),
            **{name.lstrip("$"): value for name, value in colours.items()},
            "input-cursor-text-style": "reverse",
            "input-cursor-background": background,
            "input-cursor-foreground": text,
        }
        return Theme(
            name=self.name,
            primary=colours[Colour.ACCENT],
            foreground=text,
            background=background,
            surface=background,
            panel=self.shading or background,
            dark=self.plain or Color.parse(background).brightness < 0.5,
            text_alpha=1.0,
            ansi=self.plain,
            variables=variables,
        )


def _palette(colours: str) -> dict[Colour, str]:
    return dict(zip(Colour, colours.split(), strict=True))


NIGHT = ColourTheme(
    "night",
    background="#10141a",
    shading="#262e3a",
    colours=_palette(
        "#eef2f6 #93a1b3 #5fd0ff #5fe08a #ffd24a #ff6b6b "
        "#ff6b5e #62aaff #ffd24a #5fe08a #e58cff #4fe3d8 #ffa95e"
    ),
)
SUN = ColourTheme(
    "sunlight",
    background="#ffffff",
    shading="#dcdcdc",
    colours=_palette(
        "#000000 #3a3a3a #00308f #005a14 #703c00 #b00000 "
        "#b00000 #0030c8 #703c00 #005a14 #80008f #005560 #8a3000"
    ),
)
PLAIN = ColourTheme("plain")
THEMES = {theme.name: theme for theme in (NIGHT, SUN, PLAIN)}


def plain_wanted() -> bool:
    return bool(os.environ.get("FIELDKIT_PLAIN") or os.environ.get("NO_COLOR"))


@cache
def cell_style(
    theme: ColourTheme, colour: Colour, highlight: bool, upper: int, lower: int
) -> Style:
    """The style of a canvas cell, given the shades of its upper and lower halves.

    If they differ, the cell holds an upper half block, drawn in the upper half's shade.
    """
    colours = theme.colours
    if colours is None:
        return Style(reverse=highlight)
    if highlight:
        return Style(color=theme.background, bgcolor=colours[colour], bold=True)

    def shade_colour(shade: int) -> str:
        if shade == UNSHADED:
            return theme.background
        full = Color.parse(colours[Colour.POSITIVE if shade > 0 else Colour.NEGATIVE])
        return Color.parse(theme.shading).blend(full, 0.75 * abs(shade) / SHADES).hex6

    return Style(
        color=colours[colour] if upper == lower else shade_colour(upper),
        bgcolor=shade_colour(lower),
    )


def _nearest_to_braille(code: int) -> str:
    """A dot at about the height of a braille character's dots, or a bar if they span the cell."""
    rows = [row for row, bits in enumerate((0x09, 0x12, 0x24, 0xC0)) if code & bits]
    if len(rows) == 4:
        return "│"
    return "˙··."[round(sum(rows) / len(rows))] if rows else " "


class PlainGlyphs(LineFilter):
    """Replaces characters that old console fonts lack with ones from the WGL4 set."""

    _PLAIN = str.maketrans("╭╮╰╯◆✓▁▂▃▅▆▇", "┌┐└┘♦√   ███") | {
        0x2800 + code: ord(_nearest_to_braille(code)) for code in range(256)
    }

    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [each._replace(text=each.text.translate(self._PLAIN)) for each in segments]
