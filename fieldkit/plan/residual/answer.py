"""The text, tables and JSON of `plan residual`."""

from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from fieldkit.answer import Answer, Progress, Table, WarningMessage, no_progress
from fieldkit.forward.model import errors_with_filename
from fieldkit.forward.residual import tolerances
from fieldkit.i18n import _
from fieldkit.plan.on_wires import on_wires_warnings
from fieldkit.plan.out_of_range import solver_commands
from fieldkit.plan.residual.accuracy_answer import accuracy_body, accuracy_data
from fieldkit.plan.residual.corrections_answer import corrections_body, corrections_data
from fieldkit.plan.residual.plot import DEFECT_TITLES, draw_residual
from fieldkit.plan.residual.study import TRIALS, ResidualStudy, study_residual
from fieldkit.plan.tables import (
    coil_note,
    no_pickets_note,
    rough_metres,
    spaced_gates,
    voltage_cell,
)
from fieldkit.plan.transmitter_limits import source_warnings
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import gates_of
from fieldkit.units import metres, seconds, significant, volts
from planning.residual import ZONE_RADII, Defect, Zone, first_clean_gates

_ROWS = 9
_NAMES = 4
_DEFECTS = 16


def residual_answer(survey: Survey, progress: Progress = no_progress) -> Answer:
    with errors_with_filename(survey):
        study = study_residual(survey, progress)
    body: list[str | Table] = [
        *residual_findings(study),
        _decay_table(study),
        *([_defect_table(study)] if study.defects else []),
        _clean_table(study),
        _zone_text(study),
        *_tolerance_body(study),
        *(corrections_body(study.corrections) if study.corrections else []),
        _ray_table(study),
    ]
    warnings: list[WarningMessage] = [*on_wires_warnings(study.on_wires), *source_warnings(survey)]
    if study.accuracy:
        warnings += [*study.accuracy.caveats, *solver_commands(study.accuracy.caveats)]
    start = survey.tolerance.clean_from_s
    if start is not None and start > max(gates_of(survey).closes_s):
        late = _(
            "clean_from_s, {time}, is after the last gate, so the last gate is used instead.",
            time=seconds(start),
        )
        warnings.append(late)
    if not study.survey.pickets:
        warnings.append(no_pickets_note())
    return Answer(
        _("Residual TE field: {survey}", survey=survey.title),
        body,
        _data(study),
        warnings,
        partial(draw_residual, study),
    )


def residual_findings(study: ResidualStudy) -> list[str | Table]:
    """The accuracy that the target needs, and the size of the residual."""
    found, count = study.accuracy, len(study.names)
    return [*(accuracy_body(study.survey, found, count) if found else []), *_summary(study)]


def _gate_time(study: ResidualStudy, gate: int | np.intp) -> str:
    return seconds(study.times[gate]) if gate < len(study.times) else _("never")


def _gates(study: ResidualStudy) -> list[int]:
    return sorted({*spaced_gates(len(study.times), _ROWS), study.clean_gate})


def _summary(study: ResidualStudy) -> list[str]:
    size = np.abs(study.levels.signal)
    picket, gate = divmod(int(size.argmax()), len(study.times))
    gone = first_clean_gates(size, study.noise).max()
    if gone == 0:
        summary = _("The residual is below the noise at every picket and gate.")
    else:
        peak = {
            "size": volts(size.max()),
            "name": study.names[picket],
            "time": _gate_time(study, gate),
        }
        if gone < len(study.times):
            summary = _(
                "The residual reaches {size} (picket {name}, {time}) and is below the noise at "
                "every picket from {gone} on.",
                **peak,
                gone=_gate_time(study, gone),
            )
        else:
            summary = _(
                "The residual reaches {size} (picket {name}, {time}) and is still above the "
                "noise at the last gate.",
                **peak,
            )
    counts = _(
        "From {time} on, the residual is below the noise at {count} of {all} pickets. With random "
        "errors as large as the tolerances, this holds at {with_tolerances} of them.",
        time=_gate_time(study, study.clean_gate),
        count=int((study.first_clean <= study.clean_gate).sum()),
        all=len(study.names),
        with_tolerances=int((study.first_clean_with_tolerances <= study.clean_gate).sum()),
    )
    stacking = seconds(study.survey.stacking.time_limit_s)
    noise = _("The noise is that after stacking for {time}.", time=stacking)
    return [summary, counts, f"{coil_note(study.survey)} {noise}"]


def _decay_table(study: ResidualStudy) -> Table:
    floor = study.levels.floor.max(axis=0)
    curves = {_("Equal rays"): study.ideal}
    if study.defects:
        curves |= {
            _("Defects"): study.levels.signal - study.ideal,
            _("As built"): study.levels.signal,
        }
    curves[_("Tolerances")] = study.spread
    largest = [np.abs(curve).max(axis=0) for curve in curves.values()]
    rows = [
        [
            _gate_time(study, g),
            *(voltage_cell(c[g], floor[g]) for c in largest),
            volts(study.noise[g]),
            _zone_radius(study, study.zones[g]),
        ]
        for g in _gates(study)
    ]
    title = _("Largest residual at any picket (a dash: smaller than the numerical error)")
    return Table(title, [_("Gate"), *curves, _("Noise"), _("Zone radius")], rows)


def _defect_size(defect: Defect) -> str:
    if defect.kind == "current":
        return f"{100 * defect.size:+.2f} %"
    return f"{defect.size:+.2f}°" if defect.kind == "direction" else metres(defect.size)


def _defect_table(study: ResidualStudy) -> Table:
    def signal_to_noise(entry: tuple[Defect, int]) -> float:
        return float(np.abs(entry[0].signal / study.noise)[study.clean_gate :].max())

    ranked = sorted(study.defects, key=signal_to_noise, reverse=True)[:_DEFECTS]
    rows = [
        [
            str(defect.ray),
            _(DEFECT_TITLES[defect.kind]),
            _defect_size(defect),
            study.names[picket],
            volts(np.abs(defect.signal[study.clean_gate :]).max()),
            f"×{significant(signal_to_noise((defect, picket)), 2)}",
        ]
        for defect, picket in ranked
    ]
    return Table(
        _(
            "Signal of each defect from {time} on, largest first",
            time=_gate_time(study, study.clean_gate),
        ),
        [_("Ray"), _("Defect"), _("Size"), _("Picket"), _("Signal"), _("Signal / noise")],
        rows,
    )


def _clean_table(study: ResidualStudy) -> Table:
    first_clean, with_tolerances = study.first_clean, study.first_clean_with_tolerances
    changes = np.union1d(first_clean, with_tolerances)
    gates = {*changes[spaced_gates(len(changes), _ROWS)], first_clean.max(), changes[-1]}
    rows = []
    for gate in sorted({min(gate, len(study.times) - 1) for gate in gates} | {study.clean_gate}):
        worst_first = np.argsort(-first_clean, kind="stable")[: (first_clean > gate).sum()]
        names = [study.names[index] for index in worst_first]
        counts = [str((firsts <= gate).sum()) for firsts in (first_clean, with_tolerances)]
        listed = ", ".join(names[:_NAMES]) + (", …" if len(names) > _NAMES else "")
        rows.append([_gate_time(study, gate), *counts, listed])
    columns = [_("From"), _("As built"), _("With tolerances"), _("Not clean as built")]
    return Table(_("Number of clean pickets, out of {all}", all=len(study.names)), columns, rows)


def _zone_radius(study: ResidualStudy, zone: Zone) -> str:
    radius = zone.radii_m.max()
    return ("> " if radius >= 0.999 * ZONE_RADII * study.ced.radius_m else "") + metres(radius)


def _zone_text(study: ResidualStudy) -> str:
    zone = study.zones[study.clean_gate]
    return _(
        "For clean gates from {time} on, keep pickets out of the contaminated zone, which extends "
        "{radius} from the centre and now contains {count} of {all} pickets. With random errors "
        "as large as the tolerances it extends {with_tolerances}.",
        time=_gate_time(study, study.clean_gate),
        radius=_zone_radius(study, zone),
        count=int(study.in_zone.sum()),
        all=len(study.names),
        with_tolerances=_zone_radius(study, study.zones_with_tolerances[study.clean_gate]),
    )


def _tolerance_body(study: ResidualStudy) -> list[str | Table]:
    shares, positions = study.allowed_errors()
    share, position = tolerances(study.survey)
    rows = [
        [
            _gate_time(study, g),
            f"{significant(100 * shares[g], 2)} %" if shares[g] < 0.5 else _("any"),
            rough_metres(positions[g]) if positions[g] < study.ced.radius_m / 2 else _("any"),
        ]
        for g in _gates(study)
    ]
    stricter = _(
        "The next table asks that the residual be below the noise. That is needed only to detect "
        "a body whose signal is hardly above the noise."
    )
    return [
        stricter,
        Table(
            _("Accuracy needed to keep the residual below the noise at every picket"),
            [_("From"), _("Currents"), _("Electrodes")],
            rows,
        ),
        _(
            "These are standard deviations; positions are per axis and relative to the central "
            "electrode. The survey's tolerances, {share} % and {position}, give the residual a "
            "standard deviation of up to {linear} at {time} (picket {name}). A check with "
            "{trials} random layouts gives {tried}.",
            share=significant(100 * share),
            position=metres(position),
            linear=volts(study.monte_carlo.linear_v),
            time=_gate_time(study, study.clean_gate),
            name=study.names[study.monte_carlo.picket],
            trials=TRIALS,
            tried=volts(study.monte_carlo.trials_v),
        ),
    ]


def _ray_table(study: ResidualStudy) -> Table:
    rows = [
        [
            str(other.rays),
            voltage_cell(other.signal.max(), other.floor.max()),
            _gate_time(study, int(first_clean_gates(other.signal, study.noise))),
            volts(other.spread[study.clean_gate]),
            metres(other.rays * study.ced.radius_m),
        ]
        for other in study.alternatives
    ]
    spread = _("Tolerances at {time}", time=_gate_time(study, study.clean_gate))
    columns = [_("Rays"), _("Peak"), _("Below the noise from"), spread, _("Wire")]
    return Table(
        _("CEDs with different numbers of equal rays and the same total current"), columns, rows
    )


def _data(study: ResidualStudy) -> dict[str, Any]:
    zone, (shares, positions) = study.zones[study.clean_gate], study.allowed_errors()
    spread, first_clean, inside = study.spread, study.first_clean, study.in_zone
    with_tolerances = study.first_clean_with_tolerances
    pickets = {
        name: {
            "residual_v": study.levels.signal[i],
            "even_v": study.ideal[i],
            "defects_v": {kind: signal[i] for kind, signal in study.by_kind.items()},
            "spread_v": spread[i],
            "floor_v": study.levels.floor[i],
            "first_clean_s": study.time_of(first_clean[i]),
            "first_clean_with_tolerances_s": study.time_of(with_tolerances[i]),
            "in_zone": inside[i],
        }
        for i, name in enumerate(study.names)
    }
    accuracy = study.accuracy
    return {
        "times_s": study.times,
        "noise_v": study.noise,
        "clean_from_s": study.times[study.clean_gate],
        "pickets": pickets,
        "defects": [
            {
                "ray": d.ray,
                "kind": d.kind,
                "size": d.size,
                "picket": study.names[i],
                "signal_v": d.signal,
            }
            for d, i in study.defects
        ],
        "zone": {"outline": zone.outline, "radius_m": [z.radii_m.max() for z in study.zones]},
        **({"target": accuracy_data(accuracy)} if accuracy and accuracy.modelled else {}),
        **({"pickets_on_wires": study.on_wires} if study.on_wires else {}),
        "allowed": {"current_share": shares, "position_m": positions},
        "monte_carlo": {
            **asdict(study.monte_carlo),
            "picket": study.names[study.monte_carlo.picket],
        },
        "remedies": study.corrections and corrections_data(study.corrections),
        "rays": {
            str(other.rays): {"residual_v": other.signal, "spread_v": other.spread}
            for other in study.alternatives
        },
    }
