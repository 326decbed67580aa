"""What the pipelines will do to the survey, in words, tables and data."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from fieldkit.answer import Answer, Progress, Table, no_progress
from fieldkit.forward.model import predict
from fieldkit.forward.pipelines import pipe_caveats
from fieldkit.i18n import _
from fieldkit.plan.out_of_range import solver_commands
from fieldkit.plan.pipeline.plot import draw_pipelines
from fieldkit.plan.pipeline.study import COATINGS_OHM_M2, FARTHEST_M, PipelineStudy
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
    body: list[str | Table] = [*_verdict(study), _stand_off(study), _currents(study)]
    if study.spoilt_gates(study.signal_v).any():
        body += [_worst_pickets(study), _gates(study)]
    body += _coatings(study)
    data = _data(study)
    if survey.lines:
        table, data["lines"] = _lines(study)
        body += [table, *rows_left_out(len(survey.lines), _ROWS)]
    return Answer(
        _("Pipelines: {survey}", survey=survey.title),
        body,
        data,
        [
            *source_warnings(survey),
            *pipe_caveats(study.network, study.stations),
            *study.others.caveats,
            *solver_commands(study.others.caveats),
        ],
        partial(draw_pipelines, study),
    )


def _verdict(study: PipelineStudy) -> list[str]:
    survey, spoilt = study.survey, study.excess(study.signal_v) >= 1
    words = [
        _(
            "Pickets spoilt by the pipelines: {spoilt} of {all}, in component {component}. A gate "
            "is spoilt when the {share:g} % of their signal that cannot be corrected outweighs the "
            "noise, the residual TE and the relief; a picket, when {gates} gates in a row are.",
            spoilt=int(spoilt.sum()),
            all=len(spoilt),
            component=study.component,
            share=100 * survey.tolerance.pipeline_share,
            gates=min(survey.depth.gates, len(study.stations.gates)),
        )
    ]
    if not survey.pickets:
        words.append(no_pickets_note())
    if (seeing := study.seeing_target(study.signal_v)) is not None:
        words.append(
            _(
                "Pickets that see the target: {seeing}; without the pipelines: {free}.",
                seeing=seeing,
                free=study.seeing_target(0.0),
            )
        )
    return words


def _stand_off(study: PipelineStudy) -> str:
    now = metres(study.network.clearances(study.centre).min())
    if (off := study.stand_off) is None:
        return _("The source stands {now} from the nearest pipe, which is far enough.", now=now)
    if np.isinf(off.shift_m):
        return _(
            "The source stands {now} from the nearest pipe. No move of up to {farthest} towards "
            "azimuth {azimuth:.0f}° clears every picket.",
            now=now,
            farthest=metres(FARTHEST_M),
            azimuth=off.azimuth_deg,
        )
    return _(
        "The source stands {now} from the nearest pipe. For no picket to be spoilt it would have "
        "to stand {distance} away: moved with its pickets by {shift} towards azimuth "
        "{azimuth:.0f}°.",
        now=now,
        distance=rough_metres(off.distance_m),
        shift=rough_metres(off.shift_m),
        azimuth=off.azimuth_deg,
    )


def _currents(study: PipelineStudy) -> Table:
    times, rows = study.stations.gates.times, []
    gates, gaps = _three_gates(len(times)), study.network.clearances(study.centre)[:, 0]
    for index, pipe in enumerate(study.network.pipes):
        profile = study.currents.profile(index)
        steady, late = np.abs(profile.steady_a), np.abs(profile.current_a).max(axis=0)
        strong = profile.along_m[steady >= steady.max() / 10]
        rows.append(
            [
                pipe.name,
                metres(gaps[index]),
                *(amperes(float(f"{peak:.2g}")) for peak in (steady.max(), *late[gates])),
                rough_metres(np.ptp(strong)),
            ]
        )
    return Table(
        _("The largest current in each pipe, and the stretch with over a tenth of it"),
        [
            _("Pipeline"),
            _("From the source"),
            _("Source on"),
            *map(seconds, times[gates]),
            _("Stretch"),
        ],
        rows,
    )


def _worst_pickets(study: PipelineStudy) -> Table:
    times, spoilt = study.stations.gates.times, study.spoilt_gates(study.signal_v)
    worst = [i for i in np.argsort(-study.excess(study.signal_v)) if spoilt[i].any()][:_ROWS]
    rows = []
    for index in worst:
        gates = np.flatnonzero(spoilt[index])
        rows.append(
            [
                study.stations.names[index],
                metres(study.clearances_m[index]),
                str(len(gates)),
                time_range_cell(times, gates[0], gates[-1]),
                volts(_largest(study.signal_v[index, gates])),
            ]
        )
    return Table(
        _("The worst pickets; --json lists them all"),
        [_("Picket"), _("From the pipe"), _("Spoilt gates"), _("When"), _("Largest signal")],
        rows,
    )


def _gates(study: PipelineStudy) -> Table:
    times, spoilt = study.stations.gates.times, study.spoilt_gates(study.signal_v)
    return Table(
        _("Gate by gate"),
        [_("Gate"), _("Pickets spoilt"), _("Median signal"), _("Largest signal")],
        [
            [
                seconds(times[gate]),
                str(spoilt[:, gate].sum()),
                volts(float(np.median(np.abs(study.signal_v[:, gate])))),
                volts(_largest(study.signal_v[:, gate])),
            ]
            for gate in spaced_gates(len(times), _ROWS)
        ],
    )


def _coatings(study: PipelineStudy) -> list[str | Table]:
    counts = (study.excess(study.coatings_v) >= 1).sum(axis=1)
    columns = [_("Coating, Ω·m²"), _("Pickets spoilt"), _("Gates spoilt"), _("Largest signal")]
    rows = []
    for coating, count, signal in zip(COATINGS_OHM_M2, counts, study.coatings_v, strict=True):
        share = f"{100 * study.spoilt_gates(signal).mean():.0f} %"
        rows.append(
            [
                significant(coating) if coating else _("bare"),
                str(count),
                share,
                volts(_largest(signal)),
            ]
        )
        if (seeing := study.seeing_target(signal)) is not None:
            rows[-1].append(str(seeing))
    columns += [_("See the target")] * (len(rows[0]) - len(columns))
    unknown = [
        pipe
        for pipe, entry in zip(study.network.pipes, study.survey.pipelines, strict=True)
        if not entry.coating_known
    ]
    if not unknown:
        return [Table(_("If the coatings are not what the file says"), columns, rows)]
    words = _(
        "No coating is given for: {names}. The figures above take {coating} Ω·m²; from bare steel "
        "to new polyethylene the spoilt pickets number {least} to {most}.",
        names=", ".join(pipe.name for pipe in unknown),
        coating=significant(unknown[0].coating_ohm_m2),
        least=counts.min(),
        most=counts.max(),
    )
    return [words, Table("", columns, rows)]


def _lines(study: PipelineStudy) -> tuple[Table, dict[str, Any]]:
    stations = study.stations
    on_lines = replace(stations, points=np.empty((0, 2)), names=())
    parts = predict(study.survey, on_lines, only=("source", "pipeline")).parts
    own, added = (np.asarray(parts[name].line_v) for name in ("source", "pipeline"))
    gates = _three_gates(len(stations.gates))
    table = Table(
        _("What the pipelines add on the lines, and the voltage without them"),
        [_("Line"), *map(seconds, stations.gates.times[gates])],
        [
            [name, *(f"{volts(added[i, g])} ({volts(own[i, g])})" for g in gates)]
            for i, name in enumerate(stations.line_names[:_ROWS])
        ],
    )
    rows = zip(stations.line_names, added, own, strict=True)
    return table, {name: {"pipeline_v": a, "source_v": b} for name, a, b in rows}


def _three_gates(count: int) -> list[int]:
    return sorted({0, count // 2, count - 1})


def _largest(values: FloatArray) -> float:
    return float(values.flat[np.abs(values).argmax()])


def _data(study: PipelineStudy) -> dict[str, Any]:
    spoilt, excess = study.spoilt_gates(study.signal_v), study.excess(study.signal_v)
    now, off = study.network.clearances(study.centre)[:, 0], study.stand_off
    low, high = study.coatings_v.min(axis=0), study.coatings_v.max(axis=0)
    return {
        "times_s": study.stations.gates.times,
        "component": study.component,
        "pipelines": {
            pipe.name: {"distance_m": now[index], **asdict(study.currents.profile(index))}
            for index, pipe in enumerate(study.network.pipes)
        },
        "pickets": {
            name: {
                "at": study.stations.points[i],
                "distance_m": study.clearances_m[i],
                "signal_v": study.signal_v[i],
                "over_coatings_v": {"least": low[i], "most": high[i]},
                "spoilt_gates": spoilt[i],
                "spoilt": excess[i] >= 1,
            }
            for i, name in enumerate(study.stations.names)
        },
        "coatings": [
            {"coating_ohm_m2": coating, "spoilt_pickets": (study.excess(signal) >= 1).sum()}
            for coating, signal in zip(COATINGS_OHM_M2, study.coatings_v, strict=True)
        ],
        "stand_off": {
            "distance_m": off.distance_m if off else now.min(),
            "shift_m": off.shift_m if off else 0.0,
            "azimuth_deg": off and off.azimuth_deg,
        },
    }
