"""The signal that a survey would record, cause by cause."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldkit.answer import Answer, Progress, Table, no_progress
from fieldkit.forward.model import CAUSES, Prediction, predict
from fieldkit.forward.noise import noise_v
from fieldkit.forward.types import PartModel
from fieldkit.i18n import _
from fieldkit.plan.tables import rows_left_out, shown_v, some_gates
from fieldkit.plan.transmitter_limits import source_warnings
from fieldkit.plotting.common import decay_plot, signed_map
from fieldkit.survey.schema import Survey
from fieldkit.units import seconds, significant, volts
from planning.arrays import FloatArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS = 12


def response_answer(
    survey: Survey,
    progress: Progress = no_progress,
    models: Mapping[str, PartModel] | None = None,
) -> Answer:
    if not survey.pickets and not survey.lines:
        raise survey.input_error(
            _("there is nowhere to predict; add [[picket]], [[grid]] or [[line]]")
        )
    prediction = predict(survey, models=models, progress=progress)
    body: list[str | Table] = []
    if survey.pickets:
        body += _picket_tables(prediction)
    if survey.lines:
        body += [_line_table(prediction), *rows_left_out(len(survey.lines), _ROWS)]
    body.append(_("With --json you get every picket, line, gate and component."))
    return Answer(
        _("Predicted response: {survey}", survey=survey.title),
        body,
        _data(prediction),
        [*source_warnings(survey), *prediction.caveats],
        partial(_draw, prediction),
    )


def _data(prediction: Prediction) -> dict[str, Any]:
    stations, ced = prediction.stations, prediction.survey.ced
    components = ("x", "y", "z", "r", "phi") if ced else ("x", "y", "z")
    parts = {part: {c: prediction.dbdt(part, c) for c in components} for part in prediction.parts}
    pickets = {
        name: {part: {c: rows[i] for c, rows in axes.items()} for part, axes in parts.items()}
        for i, name in enumerate(stations.names)
    }
    lines = {
        name: {part: rows[i] for part, rows in _line_parts(prediction).items()}
        for i, name in enumerate(stations.line_names)
    }
    return {"times_s": stations.gates.times, "pickets": pickets, "lines": lines}


def _line_parts(prediction: Prediction) -> dict[str, FloatArray]:
    return {name: part.line_v for name, part in prediction.parts.items() if part.line_v is not None}


def _titled(parts: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
    """The parts under their titles, and their sum if there are several."""
    curves = {_(cause.title): parts[cause.name] for cause in CAUSES if cause.name in parts}
    return curves if len(curves) < 2 else {**curves, _("in all"): np.sum([*curves.values()], 0)}


def _highlight(prediction: Prediction) -> tuple[int, int]:
    """The picket and gate that show most: where the target stands out best, if there is one."""
    noise = noise_v(prediction.survey)
    if "target" not in prediction.parts:
        clear = np.abs(prediction.volts()) > noise
        seen = np.flatnonzero(clear.any(axis=0))
        gate = int(seen[len(seen) // 2]) if len(seen) else 0
        return int(np.abs(prediction.volts()[:, gate]).argmax()), gate
    target = prediction.volts("target")
    clarity = np.abs(target) / np.hypot(noise, prediction.volts() - target)
    picket, gate = divmod(int(clarity.argmax()), len(noise))
    return picket, gate


def _picket_tables(prediction: Prediction) -> list[str | Table]:
    survey, times = prediction.survey, prediction.stations.gates.times
    names, noise, floor = prediction.stations.names, noise_v(survey), prediction.floor_v()
    total, (picket, _gate) = prediction.volts(), _highlight(prediction)
    curves = _titled({part: prediction.volts(part)[picket] for part in prediction.parts})
    gates = some_gates(len(times), 5)
    listed = np.sort(np.argsort(-np.abs(total / noise).max(axis=1), kind="stable")[:_ROWS])
    return [
        _(
            "Volts in a coil of {area} m², component {component}. A dash stands for less than "
            "the numerical floor.",
            area=significant(survey.sensor.area_m2, 6),
            component=survey.sensor.components[0],
        ),
        Table(
            _(
                "The whole signal at the strongest pickets ({listed} of {all})",
                listed=len(listed),
                all=len(names),
            ),
            [_("Picket"), *(seconds(times[g]) for g in gates)],
            [[names[i], *(shown_v(total[i, g], floor[i, g]) for g in gates)] for i in listed],
        ),
        Table(
            _("Picket {name}", name=names[picket]),
            [_("Gate"), *curves, _("noise")],
            [
                [
                    seconds(times[g]),
                    *(shown_v(curve[g], floor[picket, g]) for curve in curves.values()),
                    volts(noise[g]),
                ]
                for g in some_gates(len(times), _ROWS)
            ],
        ),
    ]


def _on_lines(prediction: Prediction) -> tuple[FloatArray, FloatArray]:
    """The whole voltage and its numerical floor, each shaped (lines, gates)."""
    total = np.sum([*_line_parts(prediction).values()], axis=0)
    return total, prediction.line_floor_v()


def _line_table(prediction: Prediction) -> Table:
    times = prediction.stations.gates.times
    gates = some_gates(len(times), 5)
    rows = zip(prediction.stations.line_names[:_ROWS], *_on_lines(prediction), strict=False)
    return Table(
        _("Volts on the lines"),
        [_("Line"), *(seconds(times[g]) for g in gates)],
        [[name, *(shown_v(row[g], floor[g]) for g in gates)] for name, row, floor in rows],
    )


def _draw(prediction: Prediction, picture: "Figure") -> None:
    survey, stations = prediction.survey, prediction.stations
    times, noise = stations.gates.times, noise_v(survey)
    rows = [["map", "decay"]] if survey.pickets else []
    rows += [["map" if survey.pickets else "line", "line"]] if survey.lines else []
    axes = picture.subplot_mosaic(rows)  # type: ignore[arg-type]
    if survey.pickets:
        (picket, gate), floor = _highlight(prediction), prediction.floor_v()
        title = _("The whole signal at {time}", time=seconds(times[gate]))
        values = prediction.volts()[:, gate]
        signed_map(axes["map"], survey, stations.points, values, noise[gate], title, floor[:, gate])
        axes["map"].plot(*stations.points[picket], "o", mfc="none", mec="black", markersize=14)
        curves = _titled({part: prediction.volts(part)[picket] for part in prediction.parts})
        title = _("Picket {name}", name=stations.names[picket])
        decay_plot(axes["decay"], times, curves, noise, title, floor[picket])
    if survey.lines:
        total, floor = _on_lines(prediction)
        total = np.where(np.abs(total) > floor, total, np.nan)
        curves = dict(zip(stations.line_names[:8], total, strict=False))
        decay_plot(axes["line"], times, curves, noise_v(survey, line=True), _("Volts on the lines"))
