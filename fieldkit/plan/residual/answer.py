"""The residual TE field of a survey's CED, in words and tables."""

from functools import partial
from typing import Any

import numpy as np

from fieldkit.answer import Answer, Progress, Table, no_progress
from fieldkit.forward.model import errors_with_filename
from fieldkit.forward.residual import tolerances
from fieldkit.i18n import _
from fieldkit.plan.residual.corrections import remedy_report
from fieldkit.plan.residual.plot import DEFECT_TITLES, draw_residual
from fieldkit.plan.residual.study import TRIALS, ResidualStudy, study_residual
from fieldkit.plan.tables import no_pickets_note, rough_metres, spaced_gates, voltage_cell
from fieldkit.plan.transmitter_limits import source_warnings
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import gates_of
from fieldkit.units import metres, seconds, significant, volts
from planning.residual import ZONE_RADII, Defect, Zone, first_clean_gates

_ROWS = 9
_NAMES = 5
_DEFECTS = 16


def residual_answer(survey: Survey, progress: Progress = no_progress) -> Answer:
    with errors_with_filename(survey):
        study = study_residual(survey, progress)
        remedies, remedy_data = remedy_report(survey) if study.defects else ([], None)
    trials = study.monte_carlo()
    body: list[str | Table] = [
        *_summary(study),
        _decay_table(study),
        *([_defect_table(study)] if study.defects else []),
        _clean_table(study),
        _zone_words(study),
        *_tolerance_words(study, *trials),
        *remedies,
        _ray_table(study),
    ]
    warnings = source_warnings(survey)
    start = survey.tolerance.clean_from_s
    if start is not None and start > max(gates_of(survey).closes_s):
        late = _(
            "clean_from_s, {time}, is after the last gate, which is judged in its place.",
            time=seconds(start),
        )
        warnings.append(late)
    if not survey.pickets:
        warnings.append(no_pickets_note())
    return Answer(
        _("Residual TE field: {survey}", survey=survey.title),
        body,
        {**_data(study, *trials), "remedies": remedy_data},
        warnings,
        partial(draw_residual, study),
    )


def _when(study: ResidualStudy, gate: int | np.intp) -> str:
    return seconds(study.times[gate]) if gate < len(study.times) else _("never")


def _gates(study: ResidualStudy) -> list[int]:
    return sorted({*spaced_gates(len(study.times), _ROWS), study.wanted})


def _summary(study: ResidualStudy) -> list[str]:
    size, sensor = np.abs(study.levels.signal), study.survey.sensor
    picket, gate = divmod(int(size.argmax()), len(study.times))
    gone = first_clean_gates(size, study.noise).max()
    if gone == 0:
        fate = _("The residual is under the noise at every picket and gate.")
    else:
        peak = {"size": volts(size.max()), "name": study.names[picket], "time": _when(study, gate)}
        if gone < len(study.times):
            fate = _(
                "The residual reaches {size} (picket {name}, {time}) and is under the noise at "
                "every picket from {gone} on.",
                **peak,
                gone=_when(study, gone),
            )
        else:
            fate = _(
                "The residual reaches {size} (picket {name}, {time}) and is still above the "
                "noise at the last gate.",
                **peak,
            )
    setting = _(
        "Volts are in a coil of {area} m², component {component}; the noise is what is left "
        "after stacking for {stacking}.",
        area=significant(sensor.area_m2, 6),
        component=sensor.components[0],
        stacking=seconds(study.survey.stacking.time_limit_s),
    )
    counts = _(
        "Pickets clean from {time} on: {count} of {all}. With errors as large as the crew's "
        "tolerances: {loose}.",
        time=_when(study, study.wanted),
        count=int((study.clean <= study.wanted).sum()),
        all=len(study.names),
        loose=int((study.loose_clean <= study.wanted).sum()),
    )
    return [fate, counts, setting]


def _decay_table(study: ResidualStudy) -> Table:
    floor = study.levels.floor.max(axis=0)
    curves = {_("Even rays"): study.even}
    if study.defects:
        curves |= {
            _("Defects"): study.levels.signal - study.even,
            _("As built"): study.levels.signal,
        }
    curves[_("Tolerances")] = study.spread
    largest = [np.abs(curve).max(axis=0) for curve in curves.values()]
    rows = [
        [
            _when(study, g),
            *(voltage_cell(c[g], floor[g]) for c in largest),
            volts(study.noise[g]),
            _reach(study, study.zones[g]),
        ]
        for g in _gates(study)
    ]
    title = _("The largest over the pickets (a dash: under the numerical floor)")
    return Table(title, [_("Gate"), *curves, _("Noise"), _("Keep out to")], rows)


def _defect_size(defect: Defect) -> str:
    if defect.kind == "current":
        return f"{100 * defect.size:+.2f} %"
    return f"{defect.size:+.2f}°" if defect.kind == "direction" else metres(defect.size)


def _defect_table(study: ResidualStudy) -> Table:
    def over_noise(entry: tuple[Defect, int]) -> float:
        return float(np.abs(entry[0].signal / study.noise)[study.wanted :].max())

    ranked = sorted(study.defects, key=over_noise, reverse=True)[:_DEFECTS]
    rows = [
        [
            str(defect.ray),
            _(DEFECT_TITLES[defect.kind]),
            _defect_size(defect),
            study.names[picket],
            volts(np.abs(defect.signal[study.wanted :]).max()),
            f"×{significant(over_noise((defect, picket)), 2)}",
        ]
        for defect, picket in ranked
    ]
    return Table(
        _("What each defect adds from {time} on, the worst first", time=_when(study, study.wanted)),
        [_("Ray"), _("Defect"), _("Size"), _("Picket"), _("Signal"), _("Over the noise")],
        rows,
    )


def _clean_table(study: ResidualStudy) -> Table:
    clean, loose, rows = study.clean, study.loose_clean, []
    for gate in np.unique(clean)[::-1]:
        names = [study.names[index] for index in np.flatnonzero(clean == gate)]
        listed = ", ".join(names[:_NAMES]) + (", …" if len(names) > _NAMES else "")
        latest = _when(study, loose[clean == gate].max())
        rows.append([_when(study, gate), latest, str(len(names)), listed])
    columns = [_("As built"), _("With tolerances"), _("Count"), _("Pickets")]
    return Table(_("The first clean gate"), columns, rows)


def _reach(study: ResidualStudy, zone: Zone) -> str:
    radius = zone.radii_m.max()
    return ("> " if radius >= 0.999 * ZONE_RADII * study.ced.radius_m else "") + metres(radius)


def _zone_words(study: ResidualStudy) -> str:
    zone = study.zones[study.wanted]
    return _(
        "For clean gates from {time} on, keep pickets out of a zone that reaches {radius} from "
        "the centre. Pickets inside it now: {count}. Errors as large as the tolerances would "
        "take it to {loose}.",
        time=_when(study, study.wanted),
        radius=_reach(study, zone),
        count=int(zone.contains(study.points).sum()),
        loose=_reach(study, study.loose_zones[study.wanted]),
    )


def _tolerance_words(
    study: ResidualStudy, picket: int, linear: float, tried: float
) -> list[str | Table]:
    shares, positions = study.allowed()
    share, position = tolerances(study.survey)
    rows = [
        [
            _when(study, g),
            f"{significant(100 * shares[g], 2)} %" if shares[g] < 0.5 else _("any"),
            rough_metres(positions[g]) if positions[g] < study.ced.radius_m / 2 else _("any"),
        ]
        for g in _gates(study)
    ]
    return [
        Table(
            _("How exactly to work, for the errors to stay under the noise at every picket"),
            [_("From"), _("Currents"), _("Electrodes")],
            rows,
        ),
        _(
            "These are standard deviations; an electrode's is along each axis, measured from the "
            "central one. The tolerances now, {share} % and {position}, spread the residual by up "
            "to {linear} at {time} (picket {name}); {trials} random layouts give {tried}.",
            share=significant(100 * share),
            position=metres(position),
            linear=volts(linear),
            time=_when(study, study.wanted),
            name=study.names[picket],
            trials=TRIALS,
            tried=volts(tried),
        ),
    ]


def _ray_table(study: ResidualStudy) -> Table:
    rows = [
        [
            str(other.rays),
            voltage_cell(other.signal.max(), other.floor.max()),
            _when(study, int(first_clean_gates(other.signal, study.noise))),
            volts(other.spread[study.wanted]),
            metres(other.rays * study.ced.radius_m),
        ]
        for other in study.alternatives
    ]
    spread = _("Tolerances at {time}", time=_when(study, study.wanted))
    columns = [_("Rays"), _("Largest"), _("Under the noise from"), spread, _("Wire")]
    return Table(_("Even rays compared, at the same total current"), columns, rows)


def _data(study: ResidualStudy, picket: int, linear: float, tried: float) -> dict[str, Any]:
    zone, (shares, positions) = study.zones[study.wanted], study.allowed()
    spread, clean, inside = study.spread, study.clean, zone.contains(study.points)
    loose = study.loose_clean
    pickets = {
        name: {
            "residual_v": study.levels.signal[i],
            "even_v": study.even[i],
            "defects_v": {kind: signal[i] for kind, signal in study.by_kind.items()},
            "spread_v": spread[i],
            "floor_v": study.levels.floor[i],
            "first_clean_s": study.time_of(clean[i]),
            "first_clean_with_tolerances_s": study.time_of(loose[i]),
            "in_zone": inside[i],
        }
        for i, name in enumerate(study.names)
    }
    return {
        "times_s": study.times,
        "noise_v": study.noise,
        "clean_from_s": study.times[study.wanted],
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
        "allowed": {"current_share": shares, "position_m": positions},
        "monte_carlo": {"picket": study.names[picket], "linear_v": linear, "trials_v": tried},
        "rays": {
            str(other.rays): {"residual_v": other.signal, "spread_v": other.spread}
            for other in study.alternatives
        },
    }
