"""Figures of time slices, depth slices, sections and grounded lines."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fieldkit.i18n import _
from fieldkit.interpret.maps.cube import DataCube
from fieldkit.interpret.maps.grounded_lines import LineResults
from fieldkit.interpret.maps.selection import Section
from fieldkit.interpret.maps.slices import GriddedSlices
from fieldkit.interpret.maps.study import ComponentMap, MapStudy
from fieldkit.plotting.contours import (
    contour_map,
    filled_contours,
    positive_levels,
    signed_levels,
)
from fieldkit.plotting.figures import literal, new_figure
from fieldkit.plotting.scales import time_axis
from fieldkit.qc.decisions import named_parts
from fieldkit.survey.schema import Survey
from fieldkit.units import metres, seconds, significant, volts
from planning.arrays import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

RELATIVE_LEVELS = np.arange(-5, 6) / 5
MAX_NAMED_LINES = 10


def slice_levels(slices: GriddedSlices, gate: int) -> FloatArray:
    return signed_levels(slices.values[gate], slices.noise[gate])


def time_slices_figure(
    study: MapStudy, component_map: ComponentMap, gates: Sequence[int]
) -> "Figure":
    slices = component_map.slices
    notes = [_("Voltage per ampere and per m² of coil")]
    if study.power:
        notes.append(_("multiplied by (distance / radius)^{power:g}", power=study.power))
    if len(component_map.positions) > 1:
        notes.append(_("blank where the signs disagree"))
    if parts := {part for position in component_map.positions for part in position.subtracted}:
        notes.append(_("subtracted: {parts}", parts=named_parts(parts)))
    title = f"{_title(study, component_map.title)}\n{'; '.join(notes)}"
    figure, panels = _map_panels(len(gates), slices.x, slices.y, title)
    for axes, gate in zip(panels, gates, strict=True):
        grid, levels = slices.grid(gate), slice_levels(slices, gate)
        contour_map(axes, grid, levels, _volts, slices.pickets_xy, component_map.surveys)
        axes.set_title(seconds(slices.times_s[gate]), fontsize=10)
    return figure


def depth_slices_figure(
    study: MapStudy, component_map: ComponentMap, cube: DataCube, depths_m: Sequence[float]
) -> "Figure":
    figure, panels = _map_panels(len(depths_m), cube.x, cube.y, _cube_title(study, component_map))
    pickets_xy, surveys = component_map.slices.pickets_xy, component_map.surveys
    for axes, depth_m in zip(panels, depths_m, strict=True):
        grid = cube.depth_slice(depth_m)
        contour_map(axes, grid, RELATIVE_LEVELS, significant, pickets_xy, surveys)
        axes.set_title(metres(depth_m), fontsize=10)
    return figure


def sections_figure(
    study: MapStudy, component_map: ComponentMap, cube: DataCube, sections: Sequence[Section]
) -> "Figure":
    figure = new_figure(0.6 + 3 * len(sections))
    figure.suptitle(_cube_title(study, component_map), fontsize=10)
    for place, (start, end) in enumerate(sections, 1):
        axes = figure.add_subplot(len(sections), 1, place)
        distances_m, values = cube.section(start, end)
        filled_contours(axes, distances_m, cube.depths_m, values, RELATIVE_LEVELS, significant)
        axes.invert_yaxis()
        axes.set(xlabel=_("Distance, m"), ylabel=_("Apparent depth, m"))
        axes.set_title("({:.0f}, {:.0f}) → ({:.0f}, {:.0f})".format(*start, *end), fontsize=10)
    return figure


def line_maps_figure(
    title: str, survey: Survey, slices: GriddedSlices, gates: Sequence[int], of_time: bool
) -> "Figure":
    """Maps of the apparent resistivity or, if `of_time`, the one map of a time."""
    figure, panels = _map_panels(len(gates), slices.x, slices.y, title)
    for axes, gate in zip(panels, gates, strict=True):
        grid, label = slices.grid(gate), seconds if of_time else significant
        contour_map(axes, grid, positive_levels(grid.z), label, slices.pickets_xy, [survey])
        axes.set_title("" if of_time else seconds(slices.times_s[gate]), fontsize=10)
    return figure


def line_curves_figure(title: str, lines: LineResults) -> "Figure":
    figure = new_figure(5)
    axes = figure.subplots()
    for name, curve in zip(lines.decays.names, lines.resistivities_ohm_m, strict=True):
        axes.plot(lines.decays.times_s, curve, marker=".", label=literal(name))
    axes.set(yscale="log", ylabel=_("Apparent resistivity, Ω·m"), title=title)
    time_axis(axes)
    if len(lines.decays.names) <= MAX_NAMED_LINES:
        axes.legend(fontsize="small")
    return figure


def _title(study: MapStudy, title: str) -> str:
    return _("{title} (simulated)", title=title) if study.season.simulated else title


def _cube_title(study: MapStudy, component_map: ComponentMap) -> str:
    note = _("Share of the peak at each apparent depth. This is a picture, not an inversion.")
    return f"{_title(study, component_map.title)}\n{note}"


def _volts(value: float) -> str:
    return volts(value) if value else "0"


def _map_panels(
    count: int, x: FloatArray, y: FloatArray, title: str
) -> tuple["Figure", list["Axes"]]:
    """A figure as wide as a page, with panels in the proportions of the grid."""
    aspect = float(np.clip(np.ptp(y) / np.ptp(x), 0.3, 1.6))
    columns = min(count, 3 if aspect > 0.7 and count != 4 else 2)
    rows = math.ceil(count / columns)
    figure = new_figure(0.7 + rows * (0.55 + min(aspect * (9.6 / columns - 1.25), 6.0)))
    figure.set_layout_engine("compressed")
    figure.suptitle(title, fontsize=10, wrap=True)
    figure.supxlabel(_("Easting, m"), fontsize=10)
    figure.supylabel(_("Northing, m"), fontsize=10)
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
