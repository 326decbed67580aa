"""Along the profiles: the signal at a few gates, and apparent sections."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fieldkit.i18n import _
from fieldkit.plotting.common import SIGNED_COLOURS, literal
from fieldkit.qc.result import QcResult
from fieldkit.qc.slices import ProfileData, knee_v
from fieldkit.qc.verdicts import Grade
from fieldkit.report.axes import signed_colours, signed_volts
from fieldkit.report.markup import sheet_of_paper
from fieldkit.survey.tables import LayerConfig
from fieldkit.units import seconds
from planning.arrays import FloatArray

DEPTH_FACTOR = 800.0
MAX_NAMED = 6


def profile_plots(control: QcResult, lines: Sequence[ProfileData], gates: Sequence[int]) -> Figure:
    figure, panels = _panels(len(lines))
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(gates)))
    for axes, line in zip(panels, lines, strict=True):
        values, sound = line.values_v[:, gates], _sound(control, line)
        for gate, column, colour in zip(gates, values.T, colours, strict=True):
            label = seconds(line.times_s[gate]) if axes is panels[0] else None
            axes.plot(line.distances_m[sound], column[sound], ".-", color=colour, label=label)
            axes.plot(line.distances_m[~sound], column[~sound], "x", color=colour)
        signed_volts(axes, knee_v(line.curves), values)
        _along(axes, line)
    figure.legend(loc="outside upper center", ncols=len(gates), frameon=False)
    return figure


def apparent_sections(
    control: QcResult, lines: Sequence[ProfileData], last_gate: int, peaks_v: FloatArray
) -> Figure:
    """Each gate as a share of its peak over the area, blank where it is lost in the noise."""
    figure, panels = _panels(len(lines))
    layers = control.day.survey.layers if control.day.survey else ()
    colours, kept = signed_colours(0.25, 1.0), slice(last_gate + 1)
    for axes, line in zip(panels, lines, strict=True):
        sound = _sound(control, line)[:, None]
        clear = sound & ~(np.abs(line.values_v) < 2 * line.errors_v)
        shares = np.where(clear, line.values_v / peaks_v, np.where(sound, 0.0, np.nan))[:, kept]
        times = np.exp(_edges(np.log(line.times_s[kept])))
        down = apparent_depths(layers, times) if layers else times
        cells = axes.pcolormesh(_edges(line.distances_m), down, shares.T, norm=colours)
        cells.set_cmap(SIGNED_COLOURS)
        if layers:
            axes.set_ylabel(_("Apparent depth, m"))
        else:
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter(lambda value, _place: seconds(value))
            axes.minorticks_off()
        axes.set_facecolor("0.75")
        axes.invert_yaxis()
        _along(axes, line)
    ticks = [-1, -0.3, 0, 0.3, 1]
    figure.colorbar(
        cells, ax=panels, ticks=ticks, format="{x:g}", aspect=20 * len(lines) ** 0.5, pad=0.02
    )
    return figure


def apparent_depths(layers: Sequence[LayerConfig], times_s: FloatArray) -> FloatArray:
    """Metres: the rule of thumb z = 800 √(ρt), ρ being thickness over conductance down to z."""
    depths = np.geomspace(1e-2, 1e6, 800)
    conductance, top = np.zeros(len(depths)), 0.0
    for layer in layers:
        thickness = layer.thickness_m or math.inf
        conductance += np.clip(depths - top, 0, thickness) / layer.resistivity_ohm_m
        top += thickness
    reached_s = depths * conductance / DEPTH_FACTOR**2
    return np.exp(np.interp(np.log(times_s), np.log(reached_s), np.log(depths)))


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    rows, columns = -(-count // 2), min(count, 2)
    figure = sheet_of_paper(0.4 + (2.3 if count > 1 else 3.4) * rows)
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _sound(control: QcResult, line: ProfileData) -> np.ndarray:
    return np.array([control.verdict(curve).grade != Grade.REMEASURE for curve in line.curves])


def _edges(centres: FloatArray) -> FloatArray:
    if len(centres) < 2:
        return centres[0] + np.array([-0.1, 0.1])
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def _along(axes: Axes, line: ProfileData) -> None:
    named, room_m = [0], line.distances_m[-1] / MAX_NAMED
    for index, distance_m in enumerate(line.distances_m):
        if distance_m - line.distances_m[named[-1]] > room_m:
            named.append(index)
    labels = [literal(line.curves[index].picket[-11:]) for index in named]
    axes.set_xticks(line.distances_m[named], labels)
    axes.tick_params(labelsize=8)
    title = _("{name}, {length:.0f} m", name=line.name[:60], length=line.distances_m[-1])
    axes.set_title(literal(title), fontsize=10)
