"""Plots along the profiles: the signal at a few gates, and apparent sections."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fieldkit.i18n import _
from fieldkit.interpret.maps.cube import apparent_depths
from fieldkit.plotting.figures import literal, new_figure
from fieldkit.plotting.scales import (
    SIGNED_COLOURS,
    asinh_scale,
    signed_voltage_axis,
)
from fieldkit.qc.result import QcResult
from fieldkit.qc.slices import ProfileData, linear_threshold_v
from fieldkit.report.verdict_styles import is_usable
from fieldkit.units import seconds
from planning.arrays import FloatArray

MAX_LABELS = 6


def profile_plots(
    result: QcResult, profiles: Sequence[ProfileData], gates: Sequence[int]
) -> Figure:
    figure, panels = _panels(len(profiles))
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(gates)))
    for axes, profile in zip(panels, profiles, strict=True):
        values, usable = profile.values_v[:, gates], is_usable(result, profile.curves)
        for gate, column, colour in zip(gates, values.T, colours, strict=True):
            label = seconds(profile.times_s[gate]) if axes is panels[0] else None
            axes.plot(profile.distances_m[usable], column[usable], ".-", color=colour, label=label)
            axes.plot(profile.distances_m[~usable], column[~usable], "x", color=colour)
        signed_voltage_axis(axes, linear_threshold_v(profile.curves), values)
        _label_profile(axes, profile)
    figure.legend(loc="outside upper center", ncols=len(gates), frameon=False)
    return figure


def apparent_sections(
    result: QcResult, profiles: Sequence[ProfileData], last_gate: int, peaks_v: FloatArray
) -> Figure:
    """Show each gate as a fraction of its peak over the area, and white where it is noise."""
    figure, panels = _panels(len(profiles))
    layers = result.day.survey.layers if result.day.survey else ()
    colours, kept = asinh_scale(0.25, 1.0), slice(last_gate + 1)
    for axes, profile in zip(panels, profiles, strict=True):
        usable = is_usable(result, profile.curves)[:, None]
        above_noise = usable & ~(np.abs(profile.values_v) < 2 * profile.errors_v)
        shares = np.where(above_noise, profile.values_v / peaks_v, np.where(usable, 0.0, np.nan))[
            :, kept
        ]
        times = np.exp(_edges(np.log(profile.times_s[kept])))
        vertical = apparent_depths(layers, times) if layers else times
        cells = axes.pcolormesh(_edges(profile.distances_m), vertical, shares.T, norm=colours)
        cells.set_cmap(SIGNED_COLOURS)
        if layers:
            axes.set_ylabel(_("Apparent depth, m"))
        else:
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter(lambda value, _place: seconds(value))
            axes.minorticks_off()
        axes.set_facecolor("0.75")
        axes.invert_yaxis()
        _label_profile(axes, profile)
    ticks = [-1, -0.3, 0, 0.3, 1]
    figure.colorbar(
        cells, ax=panels, ticks=ticks, format="{x:g}", aspect=20 * len(profiles) ** 0.5, pad=0.02
    )
    return figure


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    rows, columns = -(-count // 2), min(count, 2)
    figure = new_figure(0.4 + (2.3 if count > 1 else 3.4) * rows)
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _edges(centres: FloatArray) -> FloatArray:
    if len(centres) < 2:
        return centres[0] + np.array([-0.1, 0.1])
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def _label_profile(axes: Axes, profile: ProfileData) -> None:
    labelled, spacing_m = [0], profile.distances_m[-1] / MAX_LABELS
    for index, distance_m in enumerate(profile.distances_m):
        if distance_m - profile.distances_m[labelled[-1]] > spacing_m:
            labelled.append(index)
    labels = [literal(profile.curves[index].picket[-11:]) for index in labelled]
    axes.set_xticks(profile.distances_m[labelled], labels)
    axes.tick_params(labelsize=8)
    title = _("{name}, {length:.0f} m long", name=profile.name[:60], length=profile.distances_m[-1])
    axes.set_title(literal(title), fontsize=10)
