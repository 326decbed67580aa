"""The transmitter's rays: bars of their deviations, and their history."""

from collections.abc import Collection
from functools import partial

import numpy as np

from fieldkit.i18n import _
from fieldkit.ui.plots.axes import Formatter, draw_message, framed, linear
from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.theme import NEUTRAL_SHADE, Colour
from planning.arrays import FloatArray

_RAY_COLOURS = (
    Colour.POSITIVE,
    Colour.RESIDUAL,
    Colour.RELIEF,
    Colour.TARGET,
    Colour.NEGATIVE,
    Colour.PIPELINE,
    Colour.TEXT,
    Colour.FAINT,
)
_FULL_SCALE = 2.0
"""Bars end at twice the tolerance."""


def draw_bar(canvas: Canvas, deviation: float, tolerance: float, colour: Colour) -> None:
    """A bar from the middle of the canvas, against the band of ± `tolerance`."""
    half = (canvas.width - 1) // 2
    band = round(half / _FULL_SCALE)
    rows = np.arange(canvas.height)[:, None]
    canvas.shades[..., half - band : half + band + 1] = NEUTRAL_SHADE
    canvas.mark([half - band, half + band], rows, "│", Colour.FAINT)
    canvas.mark(half, rows, "┼", Colour.FAINT)
    if not np.isfinite(deviation):
        return
    length, side = round(abs(deviation) / tolerance * band), 1 if deviation > 0 else -1
    canvas.mark(half + side * np.arange(min(length, half) + 1), rows, "■", colour)
    if length > half:
        canvas.mark(half + side * half, rows, "►" if side > 0 else "◄", colour)


def label_bars(canvas: Canvas, tolerance: float) -> None:
    half = (canvas.width - 1) // 2
    for side in (-1, 1):
        text = f"{side * tolerance * 100:+g} %"
        canvas.write(half + side * round(half / _FULL_SCALE) - 1, 0, text, Colour.FAINT)


def draw_history(
    canvas: Canvas,
    times_s: FloatArray,
    values: FloatArray,
    label: Formatter,
    min_span: Collection[float] = (),
) -> None:
    """A line per column of `values`, against the time before the last record."""
    known = values[np.isfinite(values)]
    if len(times_s) < 2 or not known.size:
        draw_message(canvas, _("The history appears once the currents have been recorded twice."))
        return
    low, high = min([known.min(), *min_span]), max([known.max(), *min_span])
    margin = 0.05 * (high - low)
    unit_s = 3600.0 if times_s[-1] - times_s[0] > 3 * 3600 else 60.0
    ago = (times_s - times_s[-1]) / unit_s
    frame = framed(
        canvas.part(0, 0, canvas.width - 4, canvas.height),
        linear(min(ago[0], -5.0), 0, partial(_ago, _("h") if unit_s > 60 else _("min"))),
        linear(low - margin, high + margin, label),
    )
    labelled: list[int] = []
    for ray in range(values.shape[1]):
        colour = _RAY_COLOURS[ray % len(_RAY_COLOURS)]
        frame.area.line(frame.columns(ago), frame.rows(values[:, ray]), colour, str(ray + 1))
        last = values[np.isfinite(values[:, ray]), ray][-1:]
        row = int(frame.rows(last)[0]) if last.size else -1
        canvas.write(canvas.width - 4 + labelled.count(row), row, str(ray + 1), colour)
        labelled.append(row)


def _ago(unit: str, count: float) -> str:
    return f"{count:g} {unit}" if count else _("now")
