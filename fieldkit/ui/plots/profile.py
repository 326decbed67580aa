"""A signed value along a line of pickets, on an asinh axis."""

import numpy as np

from fieldkit import units
from fieldkit.i18n import _
from fieldkit.ui.plots.axes import Formatter, asinh, draw_message, framed, linear
from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.theme import Colour
from planning.arrays import FloatArray


def draw_profile(
    canvas: Canvas,
    distances_m: FloatArray,
    values: FloatArray,
    errors: FloatArray,
    cursor: int | None = None,
    label: Formatter = units.volts,
) -> None:
    """The axis is linear within the typical error, so that noise does not look like signal."""
    known = np.isfinite(values)
    if not values[known].any():
        draw_message(canvas, _("No signal to show."))
        return
    limit = 1.1 * np.abs(values[known]).max()
    noise = np.median(errors[np.isfinite(errors)]) if np.isfinite(errors).any() else 0.0
    frame = framed(
        canvas,
        linear(distances_m.min(), distances_m.max(), units.metres),
        asinh(limit, float(np.clip(3 * noise, limit / 30, limit / 3)), label),
    )
    area, columns, rows = frame.area, frame.columns(distances_m), frame.rows(values)
    area.write(0, float(frame.rows(0.0)), "─" * area.width, Colour.FAINT)
    area.line(columns[known], rows[known], Colour.TEXT)
    for index in np.flatnonzero(known):
        glyph, colour = ("○", Colour.NEGATIVE) if values[index] < 0 else ("●", Colour.POSITIVE)
        area.write(columns[index], rows[index], glyph, colour, highlight=bool(index == cursor))
