"""The survey's features that every map shows: source, pipelines, targets and keep-out areas."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fieldkit import units
from fieldkit.forward.causes import CAUSES, Cause
from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import geometry_of, source_of
from fieldkit.ui.plots.axes import Formatter, LegendEntry, above_legend, line_sample
from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.plots.map import Map, Trace, draw_colour_bar, signed_levels
from fieldkit.ui.theme import Colour
from planning.arrays import FloatArray
from planning.sources import wires_of

MAX_ZOOM = 32.0
SCALE_COLUMNS = 16


@dataclass(frozen=True, eq=False)
class Colouring:
    """Values that colour the map within `reach_m` of their points. `limit` ends the scale."""

    points: FloatArray
    values: FloatArray
    reach_m: float
    limit: float | None = None
    label: Formatter = units.volts
    signed: bool = True


class Landmarks:
    """Over measured data, targets are labelled as planned, so that they do not read as results."""

    def __init__(self, survey: Survey | None, over_data: bool = True) -> None:
        self._planned: list[Trace] = []
        self._kinds: list[tuple[str, list[Trace]]] = []
        self._wires: list[Trace] = []
        self._own: list[FloatArray] = []
        if survey is None:
            return
        if survey.ced or survey.wires:
            paths = (np.array(wire.path) for wire in wires_of(source_of(survey)))
            self._wires = [Trace(path, Colour.TEXT, ":") for path in paths]
        bodies = [(_(cause.title), _outlines(survey, cause)) for cause in CAUSES if cause.is_target]
        if over_data:
            self._planned = [t for _name, traces in bodies for t in traces if not t.dashed]
            bodies = [(_("planned {body}", body=name), traces) for name, traces in bodies]
        outlines = (np.array([*area.path, area.path[0]]) for area in survey.keep_outs)
        self._kinds = [
            (_("keep out"), [Trace(each, Colour.WARNING, "x", dashed=True) for each in outlines]),
            (
                _("pipeline"),
                [Trace(np.array(p.path), Colour.PIPELINE, "%") for p in survey.pipelines],
            ),
            *bodies,
            (
                "MN",
                [Trace(np.array([each.m, each.n]), Colour.ACCENT, "m") for each in survey.lines],
            ),
        ]
        self._own = [wire.points for wire in self._wires]
        self._own += [trace.points for _name, traces in bodies for trace in traces]

    def extent(self, points: FloatArray) -> FloatArray:
        """The bounding box of the points, source and targets. Pipelines may extend beyond it."""
        found = np.concatenate([points.reshape(-1, 2), *self._own])
        return np.array([found.min(axis=0), found.max(axis=0)]) if len(found) else np.zeros((2, 2))

    def draw(
        self,
        canvas: Canvas,
        extent: FloatArray,
        colouring: Colouring | None,
        legend: Sequence[LegendEntry] = (),
        zoom: float = 1.0,
        focus: ArrayLike | None = None,
    ) -> Map:
        """Draw the map with its scales, and a legend if there is room. The caller adds markers."""
        if canvas.width >= 34 and canvas.height >= 12:
            own = [
                (line_sample(canvas, traces[0].plain), traces[0].colour, name)
                for name, traces in self._kinds
                if traces
            ]
            canvas = above_legend(canvas, [*legend, *own], 1 if canvas.height < 24 else 2)
        if colouring is not None and not np.isfinite(colouring.values).any():
            colouring = None
        beside = canvas.width >= SCALE_COLUMNS + 22
        foot = canvas.height - (1 if beside or colouring is None else 2)
        map_area = Map(canvas.part(0, 0, canvas.width, foot), extent, zoom, focus)
        canvas.write(0, foot, map_area.scale_bar(), Colour.FAINT)
        if colouring is not None:
            levels, limit = signed_levels(colouring.values, colouring.limit)
            if not colouring.signed:
                levels = colouring.values / (limit or 1.0)
            map_area.shade(colouring.points, levels, colouring.reach_m)
            key = canvas.part(SCALE_COLUMNS * beside, canvas.height - 1, canvas.width, 1)
            draw_colour_bar(key, -limit * colouring.signed, limit, colouring.label)
        map_area.trace(
            [*(trace for _name, traces in self._kinds for trace in traces), *self._wires]
        )
        for trace in self._planned:
            _label_as_planned(map_area, trace)
        return map_area


def _label_as_planned(map_area: Map, outline: Trace) -> None:
    """The label goes on the map, because a small map has no room for a whole legend."""
    canvas, label = map_area.canvas, _("planned")
    columns, rows = map_area.cells(outline.points)
    if columns.max() < 0 or columns.min() > canvas.width or not rows.max() > 0:
        return
    middle = (columns.min() + columns.max() - len(label)) / 2
    column = int(np.clip(middle, 0, max(canvas.width - len(label), 0)))
    map_area.label(column, max(int(rows.min()) - 1, 0), label, outline.colour)


def _outlines(survey: Survey, cause: Cause) -> list[Trace]:
    """The top of each body, and the base of a dipping one as a dashed line."""
    traces = []
    for body in map(geometry_of, getattr(survey, cause.attribute)):
        ends = [(body.top_m, cause.symbol, False), (body.bottom_m, cause.symbol.lower(), True)]
        for depth_m, plain, dashed in ends[: 1 if body.dip_deg == 90 else 2]:
            outline = body.outline(depth_m)
            traces.append(
                Trace(np.vstack([outline, outline[0]]), Colour[cause.colour], plain, dashed)
            )
    return traces


def zoomed(zoom: float, step: int) -> float:
    return min(max(zoom * 2.0**step, 1.0), MAX_ZOOM)
