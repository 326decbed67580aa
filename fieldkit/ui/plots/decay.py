"""Signed decays on logarithmic axes, with errors, noise and curves to compare them with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fieldkit import units
from fieldkit.forward.causes import CAUSES
from fieldkit.i18n import N_, _
from fieldkit.ui.plots.axes import (
    Axis,
    Formatter,
    LegendEntry,
    PlotFrame,
    above_legend,
    draw_message,
    framed,
    line_sample,
    logarithmic,
)
from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.theme import NEUTRAL_SHADE, Colour
from planning.arrays import BoolArray, FloatArray

MAX_DECADES = 8
CONTRIBUTIONS = {
    "residual": (N_("residual"), Colour.RESIDUAL, "r"),
    **{cause.name: (cause.title, Colour[cause.colour], cause.symbol) for cause in CAUSES},
    "doubt": (N_("tolerances"), Colour.NEGATIVE, "~"),
}
"""The title, colour and plain character of each contribution to a modelled signal."""


@dataclass(frozen=True, eq=False)
class Series:
    """A curve, dashed where it is negative. The plain theme draws it with the character `plain`."""

    name: str
    times_s: FloatArray
    values: FloatArray
    colour: Colour = Colour.FAINT
    plain: str = "."


@dataclass(frozen=True, eq=False)
class MeasuredGates:
    """A reading, drawn as one marker per gate. `left_out` gates are saturated or flagged."""

    times_s: FloatArray
    values: FloatArray
    errors: FloatArray
    left_out: BoolArray


def modelled(times_s: FloatArray, parts: Mapping[str, FloatArray]) -> list[Series]:
    return [
        Series(_(name), times_s, parts[part], colour, plain)
        for part, (name, colour, plain) in CONTRIBUTIONS.items()
        if part in parts and np.any(parts[part])
    ]


def draw_decay(
    canvas: Canvas,
    measured: MeasuredGates | None = None,
    curves: Sequence[Series] = (),
    noise: Series | None = None,
    cursor_s: float | None = None,
    label: Formatter = units.volts,
) -> None:
    everything = [each for each in (measured, noise, *curves) if each is not None]
    values = _value_axis(everything, noise, label)
    if values is None:
        draw_message(canvas, _("No signal to show."))
        return
    curves = [curve for curve in curves if (np.abs(curve.values) > values.low).any()]
    times_s = np.concatenate([each.times_s for each in everything])
    times_s = times_s[times_s > 0]
    times = logarithmic(times_s.min(), times_s.max(), units.seconds)
    legend = _legend(canvas, measured, curves, noise)
    frame = framed(above_legend(canvas, legend, 2 if canvas.height > 10 else 1), times, values)
    if noise is not None:
        _shade_noise(frame, noise)
    if cursor_s is not None:
        frame.area.mark(frame.columns(cursor_s), np.arange(frame.area.height), "│", Colour.ACCENT)
    for curve in curves:
        _draw_curve(frame, curve)
    if measured is not None:
        _draw_gates(frame, measured, cursor_s)


def _amplitudes(values: FloatArray) -> FloatArray:
    return np.abs(values[np.isfinite(values) & (values != 0)])


def _value_axis(
    everything: Sequence[Series | MeasuredGates], noise: Series | None, label: Formatter
) -> Axis | None:
    """The voltage axis. Its ends are rounded to half decades, so it is steady during stacking."""
    amplitudes = np.concatenate([np.empty(0), *(_amplitudes(each.values) for each in everything)])
    if not amplitudes.size:
        return None
    floor = _amplitudes(noise.values) if noise is not None else np.empty(0)
    first = _amplitudes(everything[0].values)
    minimum = floor.min() / 2 if floor.size else first.min() if first.size else amplitudes.min()
    minimum = min(minimum, amplitudes.max() / 300)
    top = np.ceil(2 * np.log10(amplitudes.max())) / 2
    bottom = np.clip(np.floor(2 * np.log10(minimum)) / 2, top - MAX_DECADES, top - 1)
    return logarithmic(10.0**bottom, 10.0**top, label)


def _legend(
    canvas: Canvas, measured: MeasuredGates | None, curves: Sequence[Series], noise: Series | None
) -> list[LegendEntry]:
    entries: list[LegendEntry] = []
    if measured is not None:
        if not canvas.theme.plain:
            entries += [("●", Colour.POSITIVE, "+"), ("○", Colour.NEGATIVE, "−")]
        if measured.left_out.any():
            entries.append(("×", Colour.WARNING, _("excluded")))
    if noise is not None:
        entries.append(("░", Colour.FAINT, noise.name))
    named = {curve.name: curve for curve in curves}
    return entries + [(line_sample(canvas, c.plain), c.colour, name) for name, c in named.items()]


def _shade_noise(frame: PlotFrame, noise: Series) -> None:
    known = np.isfinite(noise.values) & (noise.values > 0) & (noise.times_s > 0)
    if not known.any():
        return
    area = frame.area
    columns = np.arange(area.width) + 0.5
    tops = np.interp(columns, frame.columns(noise.times_s[known]), frame.rows(noise.values[known]))
    below = area.halves()[..., 1] >= tops
    area.shades[below] = NEUTRAL_SHADE
    if area.theme.plain:
        area.fill(below[0], "░", Colour.FAINT)


def _draw_curve(frame: PlotFrame, curve: Series) -> None:
    columns, rows = frame.columns(curve.times_s), frame.rows(np.abs(curve.values))
    if frame.area.theme.plain:
        spaced = np.arange(ord(curve.plain) % 3, frame.area.width, 3) + 0.5
        heights = np.interp(spaced, columns, rows, np.nan, np.nan)
        frame.area.mark(spaced, heights, curve.plain, curve.colour)
        return
    negative = curve.values < 0
    # The step across a change of sign belongs to the dashed part.
    beside = np.convolve(negative, [1, 1, 1])[1:-1] > 0
    frame.area.line(columns, np.where(negative, np.nan, rows), curve.colour)
    frame.area.line(columns, np.where(beside, rows, np.nan), curve.colour, dashed=True)


def _draw_gates(frame: PlotFrame, measured: MeasuredGates, cursor_s: float | None) -> None:
    area, amplitudes = frame.area, np.abs(measured.values)
    columns = frame.columns(measured.times_s)
    rows = frame.rows(np.maximum(amplitudes, frame.y.low))
    errors = np.where(np.isfinite(measured.errors), measured.errors, np.nan)
    tops = frame.rows(amplitudes + errors)
    bottoms = frame.rows(np.maximum(amplitudes - errors, frame.y.low))
    bars = np.column_stack([tops, bottoms, np.full(len(rows), np.nan)])
    area.line(np.repeat(columns, 3), bars.ravel(), Colour.FAINT, "|")
    negative, left_out = measured.values < 0, measured.left_out
    plain = area.theme.plain
    for chosen, glyph, colour in (
        (~negative & ~left_out, "+" if plain else "●", Colour.POSITIVE),
        (negative & ~left_out, "-" if plain else "○", Colour.NEGATIVE),
        (left_out, "×", Colour.WARNING),
    ):
        # Without colour, reverse video marks the gates, and its absence marks the cursor.
        area.mark(columns[chosen], rows[chosen], glyph, colour, highlight=plain)
        here = chosen & (measured.times_s == cursor_s)
        area.mark(columns[here], rows[here], glyph, colour, highlight=not plain)
