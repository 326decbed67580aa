"""Contoured maps and sections of gridded values."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from fieldkit.files.grids import Grid
from fieldkit.plotting.maps import draw_layout, marker_size
from fieldkit.plotting.scales import SIGNED_COLOURS
from fieldkit.survey.schema import Survey
from planning.arrays import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_STEPS_PER_SIGN = 8
MIN_STEPS_PER_SIGN = 4
"""With this many steps of at least twice the noise, a map of noise alone stays pale."""
_MARGIN = 0.04


def signed_levels(values: FloatArray, noise: float) -> FloatArray:
    """Even levels, symmetric about zero, whose round step is at least twice the noise."""
    peak = float(np.fmax.reduce(np.abs(values), axis=None, initial=0.0))
    least = max(peak / MAX_STEPS_PER_SIGN, 2 * noise) or 1.0
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(decade * round_step for round_step in (1, 2, 5, 10) if decade * round_step >= least)
    count = max(math.ceil(peak / step), MIN_STEPS_PER_SIGN)
    return np.asarray(step * np.arange(-count, count + 1), float)


def positive_levels(values: FloatArray) -> FloatArray:
    """About ten levels that cover the values, even in the logarithm and of three digits."""
    levels = np.geomspace(np.nanmin(values) / 1.02, np.nanmax(values) * 1.02, 11)
    return np.unique([float(f"{level:.3g}") for level in levels])


def filled_contours(
    axes: "Axes",
    x: FloatArray,
    y: FloatArray,
    values: FloatArray,
    levels: FloatArray,
    label: Callable[[float], str],
) -> None:
    """Draw values shaped (y, x) with a colour bar. Blank areas are grey."""
    from matplotlib import colormaps

    palette = colormaps[SIGNED_COLOURS if levels[0] < 0 else "viridis"]
    colours = palette((np.arange(len(levels) - 1) + 0.5) / (len(levels) - 1))
    bands = axes.contourf(x, y, np.clip(values, levels[0], levels[-1]), levels, colors=colours)
    axes.contour(x, y, values, levels, colors="0.25", linewidths=0.35, linestyles="solid")
    axes.set_facecolor("0.8")
    ticks = levels[len(levels) // 2 % 2 :: 2]
    bar = axes.figure.colorbar(bands, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
    bar.set_ticks(ticks.tolist(), labels=[label(tick) for tick in ticks], fontsize=7)


def contour_map(
    axes: "Axes",
    grid: Grid,
    levels: FloatArray,
    label: Callable[[float], str],
    pickets_xy: FloatArray,
    surveys: Sequence[Survey],
) -> None:
    """Draw a grid with its pickets, and whatever part of the surveys' layout lies on it."""
    filled_contours(axes, grid.x, grid.y, grid.z, levels, label)
    east, north = pickets_xy.T
    axes.scatter(east, north, s=marker_size(len(pickets_xy)) / 40, c="0.15", linewidths=0)
    for survey in surveys:
        draw_layout(axes, survey)
    margin_m = _MARGIN * max(np.ptp(grid.x), np.ptp(grid.y))
    axes.set_aspect("equal", adjustable="box")
    axes.set_xlim(grid.x[0] - margin_m, grid.x[-1] + margin_m)
    axes.set_ylim(grid.y[0] - margin_m, grid.y[-1] + margin_m)
    axes.set(xlabel="", ylabel="")
    # A tall, narrow map has room for fewer eastings.
    aspect = np.ptp(axes.get_xlim()) / np.ptp(axes.get_ylim())
    axes.locator_params(axis="x", nbins=int(np.clip(5 * aspect, 1, 4)), min_n_ticks=1)
    axes.tick_params(labelsize=7)
