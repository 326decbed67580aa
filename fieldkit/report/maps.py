"""Maps: the verdicts with tomorrow's route, and time slices."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fieldkit.i18n import _
from fieldkit.plotting.figures import new_figure
from fieldkit.plotting.maps import draw_layout, map_axes, marker_size
from fieldkit.plotting.scales import (
    SIGNED_COLOURS,
    asinh_scale,
    decade_ticks,
)
from fieldkit.qc.next_day import PlannedVisit
from fieldkit.qc.result import QcResult
from fieldkit.qc.slices import TimeSlice, places_of, time_slice
from fieldkit.report.verdict_styles import GRADE_MARKS, is_usable
from fieldkit.survey.schema import Survey
from fieldkit.units import seconds, volts

MAX_NUMBERED = 60
ROUTE_COLOUR = "#174a8b"


def verdict_map(result: QcResult, visits: Sequence[PlannedVisit]) -> Figure:
    figure = new_figure(5.6)
    axes = figure.subplots()
    for grade, marks in GRADE_MARKS.items():
        graded = [c for c in result.curves if c.at and result.verdict(c).grade == grade]
        axes.plot(*places_of(graded).T, linestyle="", label=grade.word, zorder=3, **marks)
    if route := [visit.at for visit in visits if visit.at]:
        axes.plot(
            *np.array(route).T,
            "o--",
            label=_("tomorrow's route"),
            color=ROUTE_COLOUR,
            lw=0.9,
            ms=11,
            fillstyle="none",
        )
        for number, at in enumerate(route if len(route) <= MAX_NUMBERED else route[:1], 1):
            axes.annotate(str(number), at, (6, 6), textcoords="offset points", color=ROUTE_COLOUR)
    _draw_survey(axes, result.day.survey)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def slice_maps(result: QcResult, component: str, gates: Sequence[int], compensate: bool) -> Figure:
    rows = -(-len(gates) // 2)
    figure = new_figure(3.4 * rows)
    for place, gate in enumerate(gates, 1):
        axes = figure.add_subplot(rows, 2, place)
        _draw_slice(axes, result, time_slice(result, component, gate, compensate))
        _draw_survey(axes, result.day.survey)
        axes.set(xlabel="", ylabel="")
        axes.tick_params(labelsize=7)
    return figure


def _draw_survey(axes: Axes, survey: Survey | None) -> None:
    if survey:
        draw_layout(axes, survey, source=bool(survey.ced or survey.wires))
    else:
        map_axes(axes)


def _draw_slice(axes: Axes, result: QcResult, data: TimeSlice) -> None:
    """Unusable readings are crossed out, so that they neither look anomalous nor set the scale."""
    unusable = ~is_usable(result, data.curves)
    shown = ~unusable & np.isfinite(data.values_v)
    values = data.values_v[shown]
    top = max(float(np.abs(values).max(initial=0)), 3 * data.linear_v)
    colours = asinh_scale(data.linear_v, top)
    strength = np.abs(2 * np.asarray(colours(values)) - 1)
    sizes = marker_size(len(values)) * (0.12 + 0.88 * strength)
    x, y = data.xy[shown].T
    marks = axes.scatter(
        x, y, sizes, values, norm=colours, cmap=SIGNED_COLOURS, ec="0.4", lw=0.3, zorder=3
    )
    axes.plot(*data.xy[unusable].T, "x", color="0.3", markersize=4)
    ticks = decade_ticks(data.linear_v / 2, -top, top)
    bar = axes.figure.colorbar(marks, ax=axes, pad=0.02, aspect=28)
    bar.set_ticks(ticks, labels=[volts(tick) if tick else "0" for tick in ticks], fontsize=8)
    bar.minorticks_off()
    axes.set_title(seconds(data.time_s), fontsize=11)
