"""The transmitter's rays: bars of their deviations, and their history."""

from collections.abc import Collection

import numpy as np

from fieldkit import units
from fieldkit.language import _
from fieldkit.ui.look import WASH, Ink
from fieldkit.ui.plots.axes import Floats, Label, above_legend, framed, linear, say
from fieldkit.ui.plots.canvas import Canvas

_RAY_INKS = (
    Ink.POSITIVE,
    Ink.RESIDUAL,
    Ink.RELIEF,
    Ink.TARGET,
    Ink.NEGATIVE,
    Ink.PIPELINE,
    Ink.TEXT,
    Ink.FAINT,
)
_FULL_SCALE = 2.0
"""Bars end at twice the tolerance."""


def draw_bar(canvas: Canvas, deviation: float, tolerance: float, ink: Ink) -> None:
    """A bar from the middle of the canvas, against the band of ± `tolerance`."""
    half = (canvas.width - 1) // 2
    band = round(half / _FULL_SCALE)
    rows = np.arange(canvas.height)[:, None]
    canvas.shades[..., half - band : half + band + 1] = WASH
    canvas.mark([half - band, half + band], rows, "│", Ink.FAINT)
    canvas.mark(half, rows, "┼", Ink.FAINT)
    if not np.isfinite(deviation):
        return
    length, side = round(abs(deviation) / tolerance * band), 1 if deviation > 0 else -1
    canvas.mark(half + side * np.arange(min(length, half) + 1), rows, "■", ink)
    if length > half:
        canvas.mark(half + side * half, rows, "►" if side > 0 else "◄", ink)


def label_bars(canvas: Canvas, tolerance: float) -> None:
    half = (canvas.width - 1) // 2
    for side in (-1, 1):
        text = f"{side * tolerance * 100:+g} %"
        canvas.write(half + side * round(half / _FULL_SCALE) - 1, 0, text, Ink.FAINT)


def draw_history(
    canvas: Canvas,
    times_s: Floats,
    values: Floats,
    label: Label,
    least_span: Collection[float] = (),
) -> None:
    """A line per column of `values`, against the time before the last record."""
    known = values[np.isfinite(values)]
    if len(times_s) < 2 or not known.size:
        say(canvas, _("The history appears once current has flowed."))
        return
    low, high = min([known.min(), *least_span]), max([known.max(), *least_span])
    margin = 0.05 * (high - low)
    minutes = (times_s - times_s[-1]) / 60
    entries = [(str(ray + 1), ink, "") for ray, ink in enumerate(_RAY_INKS)]
    frame = framed(
        canvas if canvas.look.plain or canvas.height < 9 else above_legend(canvas, entries, 1),
        linear(min(minutes[0], -2.0), 0, _ago),
        linear(low - margin, high + margin, label),
    )
    for ray, ink in enumerate(_RAY_INKS[: values.shape[1]]):
        frame.area.line(frame.columns(minutes), frame.rows(values[:, ray]), ink, str(ray + 1))


def _ago(minutes: float) -> str:
    return units.seconds(60 * minutes) if minutes else _("now")
