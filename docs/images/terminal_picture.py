"""A terminal's styled text as a PNG, with the font that matplotlib brings."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import matplotlib
from PIL import Image, ImageDraw, ImageFont
from rich.segment import Segment
from rich.style import Style

WIDTH, HEIGHT = 9, 18
_FONTS = {
    bold: ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts", "ttf", name), 15)
    for bold, name in ((False, "DejaVuSansMono.ttf"), (True, "DejaVuSansMono-Bold.ttf"))
}
# The column and row of each bit of a braille character; the font has none.
_DOTS = ((0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3))


def _colours(style: Style) -> tuple[str, str]:
    ink, paper = (
        default if colour is None or colour.is_default else colour.get_truecolor().hex
        for colour, default in ((style.color, "#c0c0c0"), (style.bgcolor, "#000000"))
    )
    return (paper, ink) if style.reverse else (ink, paper)


def _draw_cell(pen: ImageDraw.ImageDraw, x: int, y: int, glyph: str, style: Style) -> None:
    ink, paper = _colours(style)
    pen.rectangle((x, y, x + WIDTH - 1, y + HEIGHT - 1), fill=ink if glyph == "█" else paper)
    if "⠀" <= glyph <= "⣿":
        for bit, (column, row) in enumerate(_DOTS):
            if ord(glyph) >> bit & 1:
                left, top = x + 1 + 4.5 * column, y + 1 + 4.5 * row
                pen.rectangle((int(left), int(top), int(left) + 1, int(top) + 1), fill=ink)
    elif glyph not in " █":
        pen.text((x, y), glyph, fill=ink, font=_FONTS[bool(style.bold)])


def save(lines: Sequence[Iterable[Segment]], columns: int, path: Path) -> None:
    picture = Image.new("RGB", (columns * WIDTH, len(lines) * HEIGHT))
    pen = ImageDraw.Draw(picture)
    for row, line in enumerate(lines):
        cells = ((glyph, style or Style()) for text, style, _control in line for glyph in text)
        for column, (glyph, style) in enumerate(cells):
            _draw_cell(pen, column * WIDTH, row * HEIGHT, glyph, style)
    picture.quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)
