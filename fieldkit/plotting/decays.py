"""Decay curves compared with the noise."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fieldkit.i18n import _
from fieldkit.plotting.figures import literal
from fieldkit.plotting.scales import time_axis
from fieldkit.units import volts
from planning.arrays import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def decay_plot(
    axes: "Axes",
    times_s: FloatArray,
    curves_v: Mapping[str, FloatArray],
    noise_v: FloatArray,
    title: str,
    floor_v: ArrayLike = 0.0,
) -> None:
    """Plot amplitudes against time over the shaded noise. Open markers are negative.

    Values below `floor_v`, the numerical error, are left out.
    """
    top = float(noise_v.max())
    for label, curve in curves_v.items():
        amplitude = np.where(np.abs(curve) > np.asarray(floor_v), np.abs(curve), np.nan)
        (line,) = axes.plot(times_s, amplitude, marker="o", markersize=4, label=literal(label))
        hollow = {"markerfacecolor": "white", "markersize": 4, "color": line.get_color()}
        axes.plot(times_s[curve < 0], amplitude[curve < 0], "o", **hollow)  # type: ignore[arg-type]
        top = max(top, float(np.nanmax(amplitude, initial=0)))
    bottom = float(noise_v.min()) / 300
    axes.fill_between(times_s, bottom, noise_v, color="0.85", label=_("noise"))
    if np.max(floor_v) > bottom:
        floor = np.broadcast_to(floor_v, times_s.shape)
        axes.plot(times_s, floor, ":", color="0.4", label=_("numerical floor"))
    axes.set(
        yscale="log", ylim=(bottom, 3 * top), ylabel=_("Amplitude (open markers are negative)")
    )
    axes.yaxis.set_major_formatter(lambda value, _place: volts(value))
    time_axis(axes)
    axes.legend(fontsize="small")
    axes.set_title(literal(title))
