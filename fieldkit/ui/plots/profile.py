"""A signed value along a line of pickets, on an asinh axis."""

import numpy as np

from fieldkit import units
from fieldkit.language import _
from fieldkit.ui.look import Ink
from fieldkit.ui.plots.axes import Floats, Label, asinh, framed, linear, say
from fieldkit.ui.plots.canvas import Canvas


def draw_profile(
    canvas: Canvas,
    distances_m: Floats,
    values: Floats,
    errors: Floats,
    cursor: int | None = None,
    label: Label = units.volts,
) -> None:
    """The axis is linear within the typical error, so that noise does not look like signal."""
    known = np.isfinite(values)
    if not values[known].any():
        say(canvas, _("No signal to show."))
        return
    limit = 1.1 * np.abs(values[known]).max()
    noise = np.median(errors[np.isfinite(errors)]) if np.isfinite(errors).any() else 0.0
    frame = framed(
        canvas,
        linear(distances_m.min(), distances_m.max(), units.metres),
        asinh(limit, float(np.clip(3 * noise, limit / 30, limit / 3)), label),
    )
    area, columns, rows = frame.area, frame.columns(distances_m), frame.rows(values)
    area.write(0, float(frame.rows(0.0)), "─" * area.width, Ink.FAINT)
    area.line(columns[known], rows[known], Ink.TEXT)
    for index in np.flatnonzero(known):
        glyph, ink = ("○", Ink.NEGATIVE) if values[index] < 0 else ("●", Ink.POSITIVE)
        area.write(columns[index], rows[index], glyph, ink, loud=bool(index == cursor))
