"""The text, tables and JSON of `plan pipeline`."""

from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from fieldkit.answer import Answer, Progress, Table, no_progress
from fieldkit.forward.pipelines import pipe_caveats
from fieldkit.i18n import _, ngettext
from fieldkit.plan.out_of_range import solver_commands
from fieldkit.plan.pipeline.plot import draw_pipelines
from fieldkit.plan.pipeline.study import COATINGS_OHM_M2, MAX_SHIFT_M, PipelineStudy
from fieldkit.plan.tables import (
    no_pickets_note,
    rough_metres,
    rows_left_out,
    spaced_gates,
    time_range_cell,
)
from fieldkit.plan.transmitter_limits import source_warnings
from fieldkit.survey.schema import Survey
from fieldkit.units import amperes, metres, seconds, significant, volts
from planning.arrays import FloatArray

_ROWS = 10


def pipeline_answer(survey: Survey, progress: Progress = no_progress) -> Answer:
    study = PipelineStudy(survey, progress)
    body = pipeline_findings(study)
    if study.contaminated_gates(study.signal_v).any():
        body += [_picket_table(study), _gate_table(study)]
    body += _coating_body(study)
    data = _data(study)
    if survey.lines:
        table, data["lines"] = _line_table(study)
        body += [table, *rows_left_out(len(survey.lines), _ROWS)]
    return Answer(
        _("Pipelines: {survey}", survey=survey.title),
        body,
        data,
        [
            *source_warnings(survey),
            *pipe_caveats(study.network, study.receivers),
            *study.others.caveats,
            *solver_commands(study.others.caveats),
        ],
        partial(draw_pipelines, study),
    )


def pipeline_findings(study: PipelineStudy) -> list[str | Table]:
    """The pickets that are contaminated, the distance needed and the currents in the pipes."""
    return [*_summary(study), _stand_off_text(study), _current_table(study)]


def _summary(study: PipelineStudy) -> list[str]:
    survey, contaminated = study.survey, study.excess(study.signal_v) >= 1
    count = ngettext(
        "The pipelines contaminate {count} picket of {all}, in component {component}.",
        "The pipelines contaminate {count} pickets of {all}, in component {component}.",
        contaminated.sum(),
        all=len(contaminated),
        component=study.component,
    )
    rule = ngettext(
        "A gate is contaminated when the {share:g} % of the pipeline signal that cannot be "
        "corrected exceeds the noise, residual TE and relief combined. A picket is contaminated "
        "when {count} gate is.",
        "A gate is contaminated when the {share:g} % of the pipeline signal that cannot be "
        "corrected exceeds the noise, residual TE and relief combined. A picket is contaminated "
        "when {count} consecutive gates are.",
        min(survey.depth.gates, len(study.receivers.gates)),
        share=100 * survey.tolerance.pipeline_share,
    )
    text = [f"{count} {rule}"]
    if not survey.pickets:
        text.append(no_pickets_note())
    if (detecting := study.pickets_detecting_target(study.signal_v)) is not None:
        text.append(
            ngettext(
                "The target is detectable at {count} picket, or at {without} without the "
                "pipelines.",
                "The target is detectable at {count} pickets, or at {without} without the "
                "pipelines.",
                detecting,
                without=study.pickets_detecting_target(0.0),
            )
        )
    return text


def _stand_off_text(study: PipelineStudy) -> str:
    now = metres(study.network.clearances(study.centre).min())
    if (stand_off := study.stand_off) is None:
        return _("The source is {now} from the nearest pipe, which is far enough.", now=now)
    if np.isinf(stand_off.shift_m):
        return _(
            "The source is {now} from the nearest pipe. No move of up to {farthest} towards "
            "azimuth {azimuth:.0f}° clears every picket.",
            now=now,
            farthest=metres(MAX_SHIFT_M),
            azimuth=stand_off.azimuth_deg,
        )
    return _(
        "The source is {now} from the nearest pipe. To leave no picket contaminated, move the "
        "source and the pickets {shift} towards azimuth {azimuth:.0f}°, which puts the source "
        "{distance} from the pipe.",
        now=now,
        distance=rough_metres(stand_off.distance_m),
        shift=rough_metres(stand_off.shift_m),
        azimuth=stand_off.azimuth_deg,
    )


def _current_table(study: PipelineStudy) -> Table:
    times, rows = study.receivers.gates.times, []
    gates, distances = _three_gates(len(times)), study.network.clearances(study.centre)[:, 0]
    for index, pipe in enumerate(study.network.pipes):
        profile = study.currents.profile(index)
        steady, late = np.abs(profile.steady_a), np.abs(profile.current_a).max(axis=0)
        strong = profile.along_m[steady >= steady.max() / 10]
        rows.append(
            [
                pipe.name,
                metres(distances[index]),
                *(amperes(float(f"{peak:.2g}")) for peak in (steady.max(), *late[gates])),
                rough_metres(np.ptp(strong)),
            ]
        )
    return Table(
        _("Peak current in each pipe, and the length that carries over a tenth of it"),
        [
            _("Pipeline"),
            _("From the source"),
            _("Source on"),
            *map(seconds, times[gates]),
            _("Length"),
        ],
        rows,
    )


def _picket_table(study: PipelineStudy) -> Table:
    times, contaminated = study.receivers.gates.times, study.contaminated_gates(study.signal_v)
    worst = [i for i in np.argsort(-study.excess(study.signal_v)) if contaminated[i].any()][:_ROWS]
    rows = []
    for index in worst:
        gates = np.flatnonzero(contaminated[index])
        rows.append(
            [
                study.receivers.names[index],
                metres(study.clearances_m[index]),
                str(len(gates)),
                time_range_cell(times, gates[0], gates[-1]),
                volts(_largest(study.signal_v[index, gates])),
            ]
        )
    return Table(
        _("The most contaminated pickets; --json lists all"),
        [
            _("Picket"),
            _("From the pipe"),
            _("Contaminated gates"),
            _("Time range"),
            _("Largest signal"),
        ],
        rows,
    )


def _gate_table(study: PipelineStudy) -> Table:
    times, contaminated = study.receivers.gates.times, study.contaminated_gates(study.signal_v)
    return Table(
        _("Pipeline signal by gate"),
        [_("Gate"), _("Contaminated pickets"), _("Median signal"), _("Largest signal")],
        [
            [
                seconds(times[gate]),
                str(contaminated[:, gate].sum()),
                volts(float(np.median(np.abs(study.signal_v[:, gate])))),
                volts(_largest(study.signal_v[:, gate])),
            ]
            for gate in spaced_gates(len(times), _ROWS)
        ],
    )


def _coating_body(study: PipelineStudy) -> list[str | Table]:
    counts = (study.excess(study.coatings_v) >= 1).sum(axis=1)
    columns = [
        _("Coating, Ω·m²"),
        _("Contaminated pickets"),
        _("Contaminated gates"),
        _("Largest signal"),
    ]
    rows = []
    for coating, count, signal in zip(COATINGS_OHM_M2, counts, study.coatings_v, strict=True):
        share = f"{100 * study.contaminated_gates(signal).mean():.0f} %"
        rows.append(
            [
                significant(coating) if coating else _("bare"),
                str(count),
                share,
                volts(_largest(signal)),
            ]
        )
        if (detecting := study.pickets_detecting_target(signal)) is not None:
            rows[-1].append(str(detecting))
    columns += [_("Pickets detecting the target")] * (len(rows[0]) - len(columns))
    unknown = [
        pipe
        for pipe, entry in zip(study.network.pipes, study.survey.pipelines, strict=True)
        if not entry.coating_known
    ]
    if not unknown:
        return [Table(_("The effect of other coatings"), columns, rows)]
    text = _(
        "No coating is given for: {names}. The results above assume {coating} Ω·m². For coatings "
        "from bare steel to new polyethylene, the number of contaminated pickets ranges from "
        "{least} to {most}.",
        names=", ".join(pipe.name for pipe in unknown),
        coating=significant(unknown[0].coating_ohm_m2),
        least=counts.min(),
        most=counts.max(),
    )
    return [text, Table("", columns, rows)]


def _line_table(study: PipelineStudy) -> tuple[Table, dict[str, Any]]:
    receivers = study.receivers
    added, own = study.line_voltages()
    gates = _three_gates(len(receivers.gates))
    table = Table(
        _("Pipeline voltage on the lines (in brackets: the voltage without pipelines)"),
        [_("Line"), *map(seconds, receivers.gates.times[gates])],
        [
            [name, *(f"{volts(added[i, g])} ({volts(own[i, g])})" for g in gates)]
            for i, name in enumerate(receivers.line_names[:_ROWS])
        ],
    )
    rows = zip(receivers.line_names, added, own, strict=True)
    return table, {name: {"pipeline_v": a, "source_v": b} for name, a, b in rows}


def _three_gates(count: int) -> list[int]:
    return sorted({0, count // 2, count - 1})


def _largest(values: FloatArray) -> float:
    return float(values.flat[np.abs(values).argmax()])


def _data(study: PipelineStudy) -> dict[str, Any]:
    contaminated, excess = study.contaminated_gates(study.signal_v), study.excess(study.signal_v)
    now, stand_off = study.network.clearances(study.centre)[:, 0], study.stand_off
    low, high = study.coatings_v.min(axis=0), study.coatings_v.max(axis=0)
    return {
        "times_s": study.receivers.gates.times,
        "component": study.component,
        "pipelines": {
            pipe.name: {"distance_m": now[index], **asdict(study.currents.profile(index))}
            for index, pipe in enumerate(study.network.pipes)
        },
        "pickets": {
            name: {
                "at": study.receivers.points[i],
                "distance_m": study.clearances_m[i],
                "signal_v": study.signal_v[i],
                "over_coatings_v": {"least": low[i], "most": high[i]},
                "spoilt_gates": contaminated[i],
                "spoilt": excess[i] >= 1,
            }
            for i, name in enumerate(study.receivers.names)
        },
        "coatings": [
            {"coating_ohm_m2": coating, "spoilt_pickets": (study.excess(signal) >= 1).sum()}
            for coating, signal in zip(COATINGS_OHM_M2, study.coatings_v, strict=True)
        ],
        "stand_off": {
            "distance_m": stand_off.distance_m if stand_off else now.min(),
            "shift_m": stand_off.shift_m if stand_off else 0.0,
            "azimuth_deg": stand_off and stand_off.azimuth_deg,
        },
    }
