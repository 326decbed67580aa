"""A map on a canvas: lines, markers, and signed values shaded in red and blue."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fieldkit import units
from fieldkit.ui.plots.axes import Formatter, round_step
from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.theme import SHADES, UNSHADED, Colour
from planning.arrays import FloatArray

CELL_ASPECT = 2.0
"""A character cell is about twice as tall as it is wide."""

_PLAIN_SHADES = "==--...++##"


@dataclass(frozen=True, eq=False)
class Trace:
    points: FloatArray
    colour: Colour
    plain: str = "."
    dashed: bool = False


class Map:
    """A canvas with equal scales east and north, which shows all of `extent` at zoom 1."""

    def __init__(
        self, canvas: Canvas, extent: ArrayLike, zoom: float = 1.0, focus: ArrayLike | None = None
    ) -> None:
        self.canvas = canvas
        points = np.asarray(extent, float).reshape(-1, 2)
        low, high = points.min(axis=0), points.max(axis=0)
        room = np.maximum([canvas.width - 3, (canvas.height - 1.2) * CELL_ASPECT], 1)
        self.cell_m = float((np.maximum(high - low, 10.0) / room).max()) / zoom
        self._centre = np.asarray(focus) if zoom > 1 and focus is not None else (low + high) / 2
        self._steps_m = self.cell_m * np.array([1, -CELL_ASPECT])
        self._middle = np.array([canvas.width, canvas.height]) / 2
        self._labelled: set[tuple[int, int]] = set()

    def cells(self, points: ArrayLike) -> FloatArray:
        """Columns and rows, as two arrays."""
        offsets = np.asarray(points, float).reshape(-1, 2) - self._centre
        return (self._middle + offsets / self._steps_m).T

    def pixels(self) -> FloatArray:
        """Easting and northing of every half cell, shaped (2, rows, columns, 2)."""
        return self._centre + (self.canvas.halves() - self._middle) * self._steps_m

    def trace(self, traces: Sequence[Trace]) -> None:
        for each in traces:
            columns, rows = self.cells(each.points)
            self.canvas.line(columns, rows, each.colour, each.plain, dashed=each.dashed)

    def mark(
        self, points: ArrayLike, glyph: str, colour: Colour, *, highlight: bool = False
    ) -> None:
        """Plain dots are left out where they would overwrite a label; other markers are not."""
        cells = self.cells(points)
        if glyph in "·•" and self._labelled:
            cells = cells[:, [(x // 1, y // 1) not in self._labelled for x, y in cells.T.tolist()]]
        columns, rows = cells
        self.canvas.mark(columns, rows, glyph, colour, highlight=highlight)

    def label(self, column: int, row: int, text: str, colour: Colour) -> None:
        self.canvas.write(column, row, text, colour)
        self._labelled.update((column + offset, row) for offset in range(len(text)))

    def shade(self, points: FloatArray, levels: FloatArray, reach_m: float) -> None:
        """Colour each cell by the nearest point within reach; levels run from -1 to 1."""
        from scipy.spatial import KDTree

        known = np.isfinite(levels)
        if not known.any() or not self.canvas.shades.size:
            return
        shades = np.append(np.rint(np.clip(levels[known], -1, 1) * SHADES), UNSHADED).astype(int)
        reach_m = max(reach_m, self.cell_m * 1.12)
        # A cell with a picket's mark has one colour, so tiles of half cells would look ragged.
        pixels = self.pixels() if math.isinf(reach_m) else self.pixels().mean(axis=0)
        nearest = KDTree(points[known]).query(pixels, distance_upper_bound=reach_m)[1]
        self.canvas.shades[:] = shades[nearest]
        if self.canvas.theme.plain:
            _shades_as_glyphs(self.canvas)

    def scale_bar(self) -> str:
        length_m = round_step(self.cell_m * 3)
        return f"├{'─' * (round(length_m / self.cell_m) - 1)}┤ {units.metres(length_m)}"


def _shades_as_glyphs(canvas: Canvas) -> None:
    for shade, glyph in enumerate(_PLAIN_SHADES, -SHADES):
        canvas.fill(canvas.whole_shades() == shade, glyph, Colour.TEXT)


def prepare_maps() -> None:
    """Import SciPy in advance, since it would delay the first screen or the first key press."""
    from scipy.spatial import KDTree  # noqa: F401


def spacing_m(points: FloatArray) -> float:
    """The radius to shade around each picket so that a regular grid has no gaps."""
    from scipy.spatial import KDTree

    distinct = np.unique(points, axis=0)
    if len(distinct) < 2:
        return 0.0
    distances = KDTree(distinct).query(distinct, k=min(4, len(distinct)))[0]
    return 0.72 * float(np.median(distances[:, -1]))


def signed_levels(values: FloatArray, limit: float | None = None) -> tuple[FloatArray, float]:
    """The values scaled to -1..1 by asinh, and the value that corresponds to 1."""
    amplitudes = np.abs(values[np.isfinite(values)])
    if limit is None:
        limit = float(amplitudes.max()) if amplitudes.size else 0.0
    if limit == 0:
        return values * 0.0, 0.0
    return np.arcsinh(5 * values / limit) / math.asinh(5), limit


def draw_colour_bar(canvas: Canvas, low: float, high: float, label: Formatter) -> None:
    """Draw the colour bar at the right end of a canvas one row high."""
    shades = np.arange(-SHADES if low < 0 else 0, SHADES + 1)
    left, right = label(low), label(high)
    if low < 0 and len(left + right) + len(shades) + 2 > canvas.width:
        left, right = "", f"±{right}"
    text = f"{left} {' ' * len(shades)} {right}"
    start = max(canvas.width - len(text), 0)
    canvas.write(start, 0, text, Colour.FAINT)
    bar = canvas.part(start + len(left) + 1, 0, len(shades), 1)
    bar.shades[:] = shades[: bar.width]
    if canvas.theme.plain:
        _shades_as_glyphs(bar)


def nearest_towards(points: FloatArray, index: int, arrow: str) -> int:
    """The index of the nearest point in an arrow key's direction, or `index` if there is none."""
    east, north = ARROWS[arrow]
    offsets = points - points[index]
    ahead, sideways = offsets @ [east, north], np.abs(offsets @ [north, -east])
    possible = ahead > 0.2 * sideways + 1e-6
    if not possible.any():
        return index
    return int(np.argmin(np.where(possible, ahead + 2.5 * sideways, np.inf)))


ARROWS = {"left": (-1, 0), "right": (1, 0), "up": (0, 1), "down": (0, -1)}
