"""Maps: the verdicts with tomorrow's walk, and time slices."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fieldkit.i18n import _
from fieldkit.plotting.common import SIGNED_COLOURS, marker_size
from fieldkit.qc.next_day import PlannedVisit
from fieldkit.qc.result import QcResult
from fieldkit.qc.slices import TimeSlice, places_of, time_slice
from fieldkit.qc.verdicts import Grade
from fieldkit.report.axes import GRADE_MARKS, decade_ticks, map_frame, signed_colours
from fieldkit.report.markup import sheet_of_paper
from fieldkit.units import seconds, volts

MAX_NUMBERED = 60
WALK = "#174a8b"


def verdict_map(control: QcResult, stops: Sequence[PlannedVisit]) -> Figure:
    figure = sheet_of_paper(5.6)
    axes = figure.subplots()
    for grade, marks in GRADE_MARKS.items():
        graded = [c for c in control.curves if c.at and control.verdict(c).grade == grade]
        axes.plot(*places_of(graded).T, linestyle="", label=grade.word, zorder=3, **marks)
    if walk := [stop.at for stop in stops if stop.at]:
        axes.plot(
            *np.array(walk).T,
            "o--",
            label=_("tomorrow's walk"),
            color=WALK,
            lw=0.9,
            ms=11,
            fillstyle="none",
        )
        for number, at in enumerate(walk if len(walk) <= MAX_NUMBERED else walk[:1], 1):
            axes.annotate(str(number), at, (6, 6), textcoords="offset points", color=WALK)
    map_frame(axes, control.day)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def slice_maps(control: QcResult, component: str, gates: Sequence[int], compensate: bool) -> Figure:
    rows = -(-len(gates) // 2)
    figure = sheet_of_paper(3.4 * rows)
    for place, gate in enumerate(gates, 1):
        axes = figure.add_subplot(rows, 2, place)
        _draw_slice(axes, control, time_slice(control, component, gate, compensate))
        map_frame(axes, control.day)
        axes.set(xlabel="", ylabel="")
        axes.tick_params(labelsize=7)
    return figure


def _draw_slice(axes: Axes, control: QcResult, found: TimeSlice) -> None:
    """A spoilt reading is crossed out, lest it be taken for an anomaly or set the scale."""
    spoilt = np.array([control.verdict(c).grade == Grade.REMEASURE for c in found.curves], bool)
    shown = ~spoilt & np.isfinite(found.values_v)
    values = found.values_v[shown]
    top = max(float(np.abs(values).max(initial=0)), 3 * found.linear_v)
    colours = signed_colours(found.linear_v, top)
    strength = np.abs(2 * np.asarray(colours(values)) - 1)
    sizes = marker_size(len(values)) * (0.12 + 0.88 * strength)
    x, y = found.xy[shown].T
    marks = axes.scatter(
        x, y, sizes, values, norm=colours, cmap=SIGNED_COLOURS, ec="0.4", lw=0.3, zorder=3
    )
    axes.plot(*found.xy[spoilt].T, "x", color="0.3", markersize=4)
    ticks = decade_ticks(found.linear_v / 2, -top, top)
    bar = axes.figure.colorbar(marks, ax=axes, pad=0.02, aspect=28)
    bar.set_ticks(ticks, labels=[volts(tick) if tick else "0" for tick in ticks], fontsize=8)
    bar.minorticks_off()
    axes.set_title(seconds(found.time_s), fontsize=11)
