"""Axes and colour scales for time and for signed voltages."""

import math
from typing import TYPE_CHECKING

import numpy as np

from fieldkit.i18n import _
from fieldkit.units import seconds, volts
from planning.arrays import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Normalize

SIGNED_COLOURS = "RdBu_r"
MAX_TICKS_PER_SIGN = 4


def time_axis(axes: "Axes") -> None:
    """Make the horizontal axis the logarithm of time after the turn-off."""
    axes.set(xscale="log", xlabel=_("Time after the turn-off"))
    first, last = axes.dataLim.intervalx
    if 0 < first <= last < 30 * first:  # too short to hold two labels
        low, high = math.floor(math.log10(first)), math.ceil(math.log10(last))
        axes.set_xlim(10**low / 1.2, 1.2 * 10**high)
    axes.xaxis.set_major_formatter(lambda value, _place: seconds(value))
    axes.xaxis.set_minor_formatter("")
    axes.grid(alpha=0.3)


def symlog_scale(values_v: FloatArray, noise_v: float) -> "Normalize":
    """A colour scale that is linear within the noise and logarithmic for up to 5 decades above."""
    from matplotlib.colors import SymLogNorm

    top = max(float(np.nanmax(np.abs(values_v), initial=0)), 3 * noise_v)
    linear = 10 ** math.floor(math.log10(max(noise_v, top * 1e-5)))
    return SymLogNorm(linear, vmin=-top, vmax=top)


def asinh_scale(linear_width: float, top: float) -> "Normalize":
    """A colour scale from -top to top that passes smoothly from linear to logarithmic."""
    from matplotlib.colors import AsinhNorm

    return AsinhNorm(linear_width, vmin=-top, vmax=top)


def signed_voltage_axis(axes: "Axes", linear_v: float, values_v: FloatArray) -> None:
    """Make the vertical axis linear within about `linear_v` of zero, and logarithmic beyond."""
    low = 1.6 * float(np.fmin.reduce(values_v, axis=None, initial=-linear_v))
    high = 1.6 * float(np.fmax.reduce(values_v, axis=None, initial=linear_v))
    axes.set_yscale("asinh", linear_width=linear_v)
    axes.set_ylim(low, high)
    ticks = decade_ticks(linear_v, low, high)
    axes.set_yticks(ticks, [volts(tick) if tick else "0" for tick in ticks])
    axes.set_yticks([], minor=True)
    axes.axhline(0, color="0.5", linewidth=0.6)
    axes.grid(alpha=0.3)


def decade_ticks(linear_v: float, low_v: float, high_v: float) -> list[float]:
    """Ticks for an asinh scale: zero, and a few powers of ten on each side of it."""
    top = max(abs(low_v), abs(high_v), linear_v)
    last = math.floor(math.log10(top))
    first = min(math.ceil(math.log10(2 * linear_v)), last)
    step = -(-(last - first + 1) // MAX_TICKS_PER_SIGN)
    powers = [10.0**power for power in range(last, first + step // 2 - 1, -step)]
    return [tick for tick in (*(-p for p in powers), 0.0, *powers) if low_v <= tick <= high_v]
