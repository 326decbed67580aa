"""Linear, logarithmic and asinh axes, and the frame and legend around a plot."""

import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.theme import Colour
from planning.arrays import FloatArray

Formatter = Callable[[float], str]
LegendEntry = tuple[str, Colour, str]
"""A sample of the marker, its colour and its name."""


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: Sequence[float]
    label: Formatter
    transform: Callable[[FloatArray], FloatArray] = np.asarray

    def fraction(self, values: ArrayLike) -> FloatArray:
        """The position of values on the axis, from 0 at the low end to 1 at the high end."""
        with np.errstate(divide="ignore", invalid="ignore"):
            low, high = self.transform(np.array([self.low, self.high]))
            return (self.transform(np.asarray(values, float)) - low) / (high - low)


def round_step(minimum: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is at least `minimum`."""
    power = 10.0 ** math.floor(math.log10(minimum))
    return next(
        power * factor for factor in (1, 2, 5, 10) if power * factor >= minimum * (1 - 1e-9)
    )


def linear(low: float, high: float, label: Formatter, ticks: int = 5) -> Axis:
    if high <= low:
        low, high = low - 1, high + 1
    step = round_step((high - low) / ticks)
    marks = np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step
    return Axis(low, high, marks.tolist(), label)


def logarithmic(low: float, high: float, label: Formatter) -> Axis:
    if high < 2 * low:
        low, high = low / 2, high * 2
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    factors = (1,) if high / low > 30 else (1, 2, 5)
    marks = [factor * 10.0**power for power in powers for factor in factors]
    within = [mark for mark in marks if low * 0.999 <= mark <= high * 1.001]
    return Axis(low, high, within, label, np.log10)


def asinh(limit: float, knee: float, label: Formatter) -> Axis:
    """Linear within `knee` of zero and logarithmic beyond it, for signed values."""
    decades = logarithmic(knee, max(limit, 2 * knee), label).ticks
    marks = [sign * mark for mark in reversed(decades) if mark <= limit for sign in (1, -1)]
    return Axis(-limit, limit, [0.0, *marks], label, lambda values: np.arcsinh(values / knee))


@dataclass(frozen=True)
class PlotFrame:
    """The area inside a pair of axes."""

    area: Canvas
    x: Axis
    y: Axis

    def columns(self, values: ArrayLike) -> FloatArray:
        return 0.5 + self.x.fraction(values) * (self.area.width - 1)

    def rows(self, values: ArrayLike) -> FloatArray:
        return 0.5 + (1 - self.y.fraction(values)) * max(self.area.height - 1, 1)


def framed(canvas: Canvas, x: Axis, y: Axis) -> PlotFrame:
    """Draw both axes with as many labels as fit."""
    gutter = max((len(y.label(tick)) for tick in y.ticks), default=0)
    base = canvas.height - 2
    frame = PlotFrame(canvas.part(gutter + 1, 0, canvas.width, base), x, y)
    canvas.mark(gutter, np.arange(base), "│", Colour.FAINT)
    canvas.write(gutter, base, "└" + "─" * frame.area.width, Colour.FAINT)
    taken: set[int] = set()
    for tick, row in zip(y.ticks, frame.rows(y.ticks).astype(int), strict=True):
        if row not in taken:
            canvas.write(0, row, y.label(tick).rjust(gutter) + "┤", Colour.FAINT)
            taken.add(row)
    free = 0
    for tick, column in zip(x.ticks, frame.columns(x.ticks).astype(int) + gutter + 1, strict=True):
        canvas.write(column, base, "┬", Colour.FAINT)
        text = x.label(tick)
        start = min(column - len(text) // 2, canvas.width - len(text))
        if start >= free:
            canvas.write(start, base + 1, text, Colour.FAINT)
            free = start + len(text) + 1
    return frame


def above_legend(canvas: Canvas, entries: Iterable[LegendEntry], max_rows: int = 2) -> Canvas:
    """Draw the legend along the bottom, and return the part of the canvas above it."""
    placed, column, row = [], 0, 0
    for sample, colour, name in entries:
        length = len(sample) + 1 + len(name)
        if column and column + length > canvas.width:
            column, row = 0, row + 1
        if row < max_rows:
            placed.append((column, row, sample, colour, name))
        column += length + 2
    top = canvas.height - (placed[-1][1] + 1 if placed else 0)
    for column, row, sample, colour, name in placed:
        canvas.write(column, top + row, sample, colour)
        canvas.write(column + len(sample) + 1, top + row, name, Colour.FAINT)
    return canvas.part(0, 0, canvas.width, top)


def line_sample(canvas: Canvas, plain: str) -> str:
    return plain if canvas.theme.plain else "⠒⠒"


def draw_message(canvas: Canvas, text: str) -> None:
    """Write a centred sentence in place of a plot that has no data yet."""
    lines = textwrap.wrap(text, max(canvas.width - 4, 1))
    for row, line in enumerate(lines, (canvas.height - len(lines)) // 2):
        canvas.write((canvas.width - len(line)) // 2, row, line, Colour.FAINT)
