"""The text, tables and JSON of `plan response`."""

from functools import partial
from typing import Any

import numpy as np

from fieldkit.answer import Answer, Progress, Table, no_progress
from fieldkit.forward.model import Prediction
from fieldkit.forward.noise import noise_v
from fieldkit.forward.types import Models
from fieldkit.i18n import _
from fieldkit.plan.on_wires import on_wires_warnings
from fieldkit.plan.response.plot import draw_response, labelled_decays
from fieldkit.plan.response.study import ResponseStudy, ResponseView, components_of, study_response
from fieldkit.plan.tables import coil_note, rows_left_out, spaced_gates, voltage_cell
from fieldkit.plan.transmitter_limits import source_warnings
from fieldkit.survey.schema import Survey
from fieldkit.units import seconds, volts

_ROWS = 12
_GATE_COLUMNS = 5


def response_answer(
    survey: Survey,
    progress: Progress = no_progress,
    models: Models | None = None,
    view: ResponseView | None = None,
) -> Answer:
    study = study_response(survey, progress, models, view)
    survey = study.survey
    body: list[str | Table] = []
    if survey.pickets:
        dash = _("A dash marks a value smaller than the numerical error.")
        body += [f"{coil_note(survey)} {dash}", _picket_table(study), _cause_table(study)]
    if survey.lines:
        body += [_line_table(study), *rows_left_out(len(survey.lines), _ROWS)]
    body.append(_("With --json you get every picket, line, gate and component."))
    warnings = [
        *on_wires_warnings(study.on_wires),
        *source_warnings(survey),
        *study.prediction.caveats,
    ]
    title = _("Predicted response: {survey}", survey=survey.title)
    return Answer(title, body, _data(study), warnings, partial(draw_response, study))


def _picket_table(study: ResponseStudy) -> Table:
    prediction = study.prediction
    names, times = prediction.receivers.names, prediction.receivers.gates.times
    total, floor = prediction.volts(), prediction.floor_v()
    gates = spaced_gates(len(times), _GATE_COLUMNS)
    signal_to_noise = np.abs(total / noise_v(study.survey)).max(axis=1)
    listed = np.sort(np.argsort(-signal_to_noise, kind="stable")[:_ROWS])
    return Table(
        _(
            "Total signal at the pickets where it is strongest ({listed} of {all})",
            listed=len(listed),
            all=len(names),
        ),
        [_("Picket"), *map(seconds, times[gates])],
        [[names[i], *(voltage_cell(total[i, g], floor[i, g]) for g in gates)] for i in listed],
    )


def _cause_table(study: ResponseStudy) -> Table:
    receivers, (picket, _gate) = study.prediction.receivers, study.example
    times, noise = receivers.gates.times, noise_v(study.survey)
    curves, floor = labelled_decays(study, picket), study.prediction.floor_v()[picket]
    rows = [
        [
            seconds(times[g]),
            *(voltage_cell(curve[g], floor[g]) for curve in curves.values()),
            volts(noise[g]),
        ]
        for g in spaced_gates(len(times), _ROWS)
    ]
    title = _("Signal by cause at picket {name}", name=receivers.names[picket])
    return Table(title, [_("Gate"), *curves, _("noise")], rows)


def _line_table(study: ResponseStudy) -> Table:
    receivers, total = study.prediction.receivers, study.line_total_v
    times, floor = receivers.gates.times, study.prediction.line_floor_v()
    gates = spaced_gates(len(times), _GATE_COLUMNS)
    rows = [
        [name, *(voltage_cell(total[i, g], floor[i, g]) for g in gates)]
        for i, name in enumerate(receivers.line_names[:_ROWS])
    ]
    return Table(_("Voltage on the lines"), [_("Line"), *map(seconds, times[gates])], rows)


def _data(study: ResponseStudy) -> dict[str, Any]:
    prediction, receivers = study.prediction, study.prediction.receivers
    components = components_of(study.survey)
    parts = {part: {c: prediction.dbdt(part, c) for c in components} for part in prediction.parts}
    pickets = {
        name: {part: {c: rows[i] for c, rows in axes.items()} for part, axes in parts.items()}
        for i, name in enumerate(receivers.names)
    }
    lines = {
        name: {part: rows[i] for part, rows in study.line_parts_v.items()}
        for i, name in enumerate(receivers.line_names)
    }
    return {
        "times_s": receivers.gates.times,
        "pickets": pickets,
        "lines": lines,
        "floors": _floor_data(study.prediction),
        **({"pickets_on_wires": study.on_wires} if study.on_wires else {}),
    }


def _floor_data(prediction: Prediction) -> dict[str, Any]:
    """The levels of numerical error, in the units of the values."""
    receivers = prediction.receivers
    floors = (part.floor for part in prediction.parts.values() if part.floor is not None)
    x, y, z = sum(floors, np.zeros((3, len(receivers.points), len(receivers.gates))))
    horizontal = np.maximum(x, y)
    return {
        "pickets": {
            name: {"z": z[i], "horizontal": horizontal[i]} for i, name in enumerate(receivers.names)
        },
        "lines": dict(zip(receivers.line_names, prediction.line_floor_v(), strict=True)),
    }
