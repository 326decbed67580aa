"""The pictures that the planning questions share: a signed map and a decay against the noise."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import lines_of, source_of
from fieldkit.units import seconds, volts
from planning.arrays import FloatArray
from planning.sources import wires_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Normalize

SIGNED_COLOURS = "RdBu_r"


def literal(text: str) -> str:
    """A user's text, safe from being read as a formula."""
    return text.replace("$", r"\$")


def draw_layout(axes: "Axes", survey: Survey, *, source: bool = True) -> None:
    """The source, lines, pipelines, targets and keep-out areas. Call it after the data."""
    from matplotlib.patches import Polygon, Rectangle

    for wire in wires_of(source_of(survey)) if source else ():
        path = np.array(wire.path)
        axes.plot(*path.T, color="black", linewidth=0.8)
        if not wire.closed:
            axes.plot(*path[[0, -1]].T, "k.", markersize=4)
    for line in lines_of(survey):
        axes.plot(*line.T, color="tab:purple", marker="|")
    for target in survey.targets:
        width, height, _thickness = target.size_m
        corner = target.centre[0] - width / 2, target.centre[1] - height / 2
        axes.add_patch(Rectangle(corner, width, height, fill=False, color="green", lw=2, zorder=4))
    axes.autoscale_view()
    # Long traces and wide areas must not widen the view, so they are added as bare artists.
    for pipeline in survey.pipelines:
        axes.add_artist(Polygon(pipeline.path, closed=False, fill=False, color="saddlebrown", lw=2))
    for area in survey.keep_outs:
        axes.add_artist(Polygon(area.path, fill=False, hatch="//", color="grey", linewidth=0.6))
    axes.set_aspect("equal", adjustable="datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=5)
    axes.set(xlabel=_("Easting, m"), ylabel=_("Northing, m"))


def signed_scale(values_v: FloatArray, noise_v: float) -> "Normalize":
    """A scale that is linear within the noise and logarithmic beyond, over at most 5 decades."""
    from matplotlib.colors import SymLogNorm

    top = max(float(np.nanmax(np.abs(values_v), initial=0)), 3 * noise_v)
    linear = 10 ** math.floor(math.log10(max(noise_v, top * 1e-5)))
    return SymLogNorm(linear, vmin=-top, vmax=top)


def signed_map(
    axes: "Axes",
    survey: Survey,
    points: FloatArray,
    values_v: FloatArray,
    noise_v: float,
    title: str,
    floor_v: ArrayLike = 0.0,
) -> None:
    """Volts at points, red for positive and blue for negative, over the survey's layout.

    Points shaped (rows, columns, 2) are drawn as a raster, others as markers.
    """
    values = np.where(np.abs(values_v) > np.asarray(floor_v), values_v, 0.0)
    scale = signed_scale(values, noise_v)
    x, y = np.moveaxis(points, -1, 0)
    if points.ndim == 3:
        marks = axes.pcolormesh(x, y, values, norm=scale, cmap=SIGNED_COLOURS, rasterized=True)
    else:
        strength = np.abs(2 * np.ma.filled(scale(values), 0.5) - 1)
        size = marker_size(len(points)) * (0.25 + 0.75 * strength)
        marks = axes.scatter(  # type: ignore[assignment]
            x, y, size, values, norm=scale, cmap=SIGNED_COLOURS, edgecolors="grey", linewidths=0.3
        )
    axes.figure.colorbar(marks, ax=axes, format=lambda value, _place: volts(value))
    draw_layout(axes, survey)
    axes.set_title(literal(title))


def marker_size(count: int) -> float:
    """In points squared, so that this many markers do not hide each other."""
    return float(np.clip(8000 / max(count, 1), 3, 90))


def decay_plot(
    axes: "Axes",
    times_s: FloatArray,
    curves_v: Mapping[str, FloatArray],
    noise_v: FloatArray,
    title: str,
    floor_v: ArrayLike = 0.0,
) -> None:
    """Sizes against time over the shaded noise; hollow markers are negative.

    What lies under `floor_v`, the numerical error, is left out.
    """
    top = float(noise_v.max())
    for label, curve in curves_v.items():
        size = np.where(np.abs(curve) > np.asarray(floor_v), np.abs(curve), np.nan)
        (line,) = axes.plot(times_s, size, marker="o", markersize=4, label=literal(label))
        hollow = {"markerfacecolor": "white", "markersize": 4, "color": line.get_color()}
        axes.plot(times_s[curve < 0], size[curve < 0], "o", **hollow)  # type: ignore[arg-type]
        top = max(top, float(np.nanmax(size, initial=0)))
    bottom = float(noise_v.min()) / 300
    axes.fill_between(times_s, bottom, noise_v, color="0.85", label=_("noise"))
    if np.max(floor_v) > bottom:
        floor = np.broadcast_to(floor_v, times_s.shape)
        axes.plot(times_s, floor, ":", color="0.4", label=_("numerical floor"))
    axes.set(yscale="log", ylim=(bottom, 3 * top), ylabel=_("Size (hollow: negative)"))
    axes.yaxis.set_major_formatter(lambda value, _place: volts(value))
    time_axis(axes)
    axes.legend(fontsize="small")
    axes.set_title(literal(title))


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
