"""A grid of character cells for drawing text, markers, shading and thin braille lines."""

import copy
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike, NDArray
from rich.cells import get_character_cell_size
from rich.segment import Segment
from textual.strip import Strip

from fieldkit.ui.theme import UNSHADED, Colour, ColourTheme, cell_style

_COLOURS = list(Colour)
_BRAILLE = 0x2800
_DOT_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
_GLYPH, _DOTS, _COLOUR, _HIGHLIGHT, _UPPER, _LOWER = range(6)


class Canvas:
    """Positions are in cells from the top left corner, and may have fractions."""

    def __init__(self, width: int, height: int, theme: ColourTheme) -> None:
        self.theme = theme
        self._cells = np.zeros((6, max(height, 0), max(width, 0)), np.int32)
        self.shades[:] = UNSHADED

    @property
    def width(self) -> int:
        return self._cells.shape[2]

    @property
    def height(self) -> int:
        return self._cells.shape[1]

    @property
    def shades(self) -> NDArray[np.int32]:
        """A writable array of the background shades of the cells' upper and lower halves."""
        return self._cells[_UPPER:]

    def whole_shades(self) -> NDArray[np.int32]:
        """One shade for each cell: the stronger of its two halves."""
        upper, lower = self.shades
        strength = np.where(self.shades == UNSHADED, -1, np.abs(self.shades))
        return np.where(strength[0] >= strength[1], upper, lower)

    def halves(self) -> NDArray[np.float64]:
        """Column and row of the middle of each half cell, shaped (2, rows, columns, 2)."""
        half, row, column = np.indices(self.shades.shape)
        return np.stack([column + 0.5, row + 0.25 + half / 2], axis=-1)

    def part(self, left: int, top: int, width: int, height: int) -> "Canvas":
        """A rectangular view of the same cells. Drawing in it is clipped to the rectangle."""
        window = copy.copy(self)
        window._cells = self._cells[:, top : top + max(height, 0), left : left + max(width, 0)]
        return window

    def write(
        self,
        column: float,
        row: float,
        text: str,
        colour: Colour = Colour.TEXT,
        *,
        highlight: bool = False,
    ) -> None:
        codes = [
            ord(c if c.isprintable() and get_character_cell_size(c) == 1 else "?") for c in text
        ]
        self._put(column + np.arange(len(codes)), row, codes, colour, highlight)

    def mark(
        self,
        columns: ArrayLike,
        rows: ArrayLike,
        glyph: str,
        colour: Colour,
        *,
        highlight: bool = False,
    ) -> None:
        self._put(columns, rows, ord(glyph), colour, highlight)

    def fill(self, where: NDArray[np.bool_], glyph: str, colour: Colour) -> None:
        rows, columns = np.nonzero(where)
        self.mark(columns, rows, glyph, colour)

    def line(
        self,
        columns: ArrayLike,
        rows: ArrayLike,
        colour: Colour,
        plain: str = ".",
        *,
        dashed: bool = False,
    ) -> None:
        """Join the points; NaN breaks the line. The plain theme uses the character `plain`."""
        x, y = self._along(np.asarray(columns, float), np.asarray(rows, float))
        if dashed:
            shown = np.arange(len(x)) % 7 < 4
            x, y = x[shown], y[shown]
        if self.theme.plain:
            self.mark(x, y, plain, colour)
            return
        inside = self._inside(x, y)
        across, down = (2 * x[inside]).astype(int), (4 * y[inside]).astype(int)
        cells = (down // 4, across // 2)
        np.bitwise_or.at(self._cells[_DOTS], cells, _DOT_BITS[down % 4, across % 2])
        self._cells[_GLYPH][cells] = 0
        self._cells[_COLOUR][cells] = _COLOURS.index(colour)

    def strips(self) -> list[Strip]:
        glyphs, dots, colour_indices, highlight, upper, lower = self._cells
        codes = np.where(glyphs, glyphs, np.where(dots, _BRAILLE + dots, ord(" ")))
        split = (codes == ord(" ")) & (upper != lower) & (highlight == 0) & (not self.theme.plain)
        codes[split] = ord("▀")
        styles = np.stack(
            [colour_indices, highlight, *np.where(split, self.shades, self.whole_shades())], axis=-1
        )
        return [self._strip(*row) for row in zip(codes.tolist(), styles.tolist(), strict=True)]

    def _strip(self, codes: list[int], styles: list[list[int]]) -> Strip:
        text, segments, start = "".join(map(chr, codes)), [], 0
        for (colour, highlight, upper, lower), run in groupby(styles):
            end = start + len(list(run))
            style = cell_style(self.theme, _COLOURS[colour], bool(highlight), upper, lower)
            segments.append(Segment(text[start:end], style))
            start = end
        return Strip(segments, self.width)

    def _inside(self, x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.bool_]:
        return (x >= 0) & (x < self.width) & (y >= 0) & (y < self.height)

    def _put(
        self, columns: ArrayLike, rows: ArrayLike, codes: ArrayLike, colour: Colour, highlight: bool
    ) -> None:
        x, y, glyphs = np.broadcast_arrays(np.atleast_1d(columns), rows, codes)
        inside = self._inside(x, y)
        cells = (y[inside].astype(int), x[inside].astype(int))
        self._cells[_GLYPH][cells] = glyphs[inside]
        self._cells[_COLOUR][cells] = _COLOURS.index(colour)
        self._cells[_HIGHLIGHT][cells] = highlight

    def _along(
        self, x: NDArray[np.float64], y: NDArray[np.float64]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Points one braille dot apart on the visible segments (Liang-Barsky clipping)."""
        points = np.column_stack([x, y])
        finite = np.isfinite(x) & np.isfinite(y)
        whole = finite[:-1] & finite[1:]
        start = points[:-1][whole]
        step = points[1:][whole] - start
        slope = np.where(step == 0, 1e-12, step)
        edges = np.stack([-start / slope, ([self.width, self.height] - start) / slope])
        enters = np.maximum(edges.min(axis=0).max(axis=1), 0)
        visible = np.minimum(edges.max(axis=0).min(axis=1), 1) - enters
        start, step, enters, visible = (
            each[visible >= 0] for each in (start, step, enters, visible)
        )
        counts = np.ceil(visible * np.abs(step * [2, 4]).max(axis=1)).astype(int) + 1
        segment = np.repeat(np.arange(len(counts)), counts)
        order = np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]
        fractions = enters[segment] + visible[segment] * order / np.maximum(counts - 1, 1)[segment]
        dots = start[segment] + fractions[:, None] * step[segment]
        return dots[:, 0], dots[:, 1]
