"""The scales and marks that the report's pictures share."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import AsinhNorm, Normalize

from fieldkit.i18n import _
from fieldkit.plotting.common import draw_layout
from fieldkit.qc.day import MergedSessions
from fieldkit.qc.gate_matrix import GateMatrix
from fieldkit.qc.verdicts import Grade
from fieldkit.units import volts
from planning.arrays import FloatArray

GRADE_MARKS: dict[Grade, dict[str, Any]] = {
    Grade.ACCEPT: {"color": "#2e7d32", "marker": "."},
    Grade.REVIEW: {"color": "#c77700", "marker": "s"},
    Grade.REMEASURE: {"color": "#c62828", "marker": "X"},
}


def decade_ticks(knee_v: float, low_v: float, high_v: float, most: int = 4) -> list[float]:
    """Zero and at most so many powers of ten to either side of it."""
    top = max(abs(low_v), abs(high_v), knee_v)
    last = math.floor(math.log10(top))
    first = min(math.ceil(math.log10(2 * knee_v)), last)
    step = -(-(last - first + 1) // most)
    powers = [10.0**power for power in range(last, first + step // 2 - 1, -step)]
    return [tick for tick in (*(-p for p in powers), 0.0, *powers) if low_v <= tick <= high_v]


def signed_volts(axes: Axes, knee_v: float, values_v: FloatArray) -> None:
    """Make the vertical axis asinh: linear within the noise, logarithmic beyond."""
    low = 1.6 * float(np.fmin.reduce(values_v, axis=None, initial=-knee_v))
    high = 1.6 * float(np.fmax.reduce(values_v, axis=None, initial=knee_v))
    axes.set_yscale("asinh", linear_width=knee_v)
    axes.set_ylim(low, high)
    ticks = decade_ticks(knee_v, low, high)
    axes.set_yticks(ticks, [volts(tick) if tick else "0" for tick in ticks])
    axes.set_yticks([], minor=True)
    axes.axhline(0, color="0.5", linewidth=0.6)
    axes.grid(alpha=0.3)


def signed_colours(knee: float, top: float) -> Normalize:
    return AsinhNorm(knee, vmin=-top, vmax=top)


def map_frame(axes: Axes, day: MergedSessions) -> None:
    """The survey's layout, if there is one, around what has been drawn."""
    if day.survey:
        draw_layout(axes, day.survey, source=bool(day.survey.ced or day.survey.wires))
    else:
        axes.set_aspect("equal", adjustable="datalim")
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.set(xlabel=_("Easting, m"), ylabel=_("Northing, m"))


def telling_gates(sheet: GateMatrix, usable: np.ndarray, count: int) -> list[int]:
    """Gates spread over the times at which some pickets still have a signal."""
    seen = np.flatnonzero(usable.sum(axis=0) >= max(0.08 * len(sheet), min(2, len(sheet))))
    seen = seen if len(seen) else np.arange(len(sheet.times_s))
    return sorted({int(seen[round(place)]) for place in np.linspace(0, len(seen) - 1, count)})
