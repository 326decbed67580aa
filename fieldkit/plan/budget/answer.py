"""The text, tables and JSON of `plan budget`."""

import math
from functools import partial
from typing import Any

import numpy as np

from fieldkit.answer import Answer, Progress, Table, no_progress
from fieldkit.forward.causes import TARGETS, has_targets
from fieldkit.forward.model import predict
from fieldkit.forward.noise import PULSE_PER_GATE, noise_v, pair_s
from fieldkit.forward.types import Models
from fieldkit.i18n import N_, _, ngettext
from fieldkit.plan.budget.plot import draw_budget
from fieldkit.plan.budget.schedule import estimate_schedule
from fieldkit.plan.budget.schedule_answer import schedule_body, schedule_data, schedule_warnings
from fieldkit.plan.budget.study import BudgetStudy, study_budget
from fieldkit.plan.out_of_range import solver_commands
from fieldkit.plan.transmitter_limits import max_voltage, source_warnings
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import gates_of
from fieldkit.units import MISSING, amperes, metres, seconds, significant, volts

_LIMITS = {
    "voltage": N_("With equal rays, the voltage limits the total current to {current}."),
    "power": N_("With equal rays, the power limits the total current to {current}."),
    "current": N_("The total current can reach {current}, which is the transmitter's maximum."),
}


def budget_answer(
    survey: Survey, progress: Progress = no_progress, models: Models | None = None
) -> Answer:
    """With the 3-D solver's `models`, the stacking times rest on its signal of the targets."""
    solved = None
    if models and has_targets(survey) and survey.pickets:
        solved = predict(survey, only=TARGETS, models=models, progress=progress)
    study = study_budget(survey, progress, solved)
    schedule = estimate_schedule(study)
    body = [*budget_findings(study), *schedule_body(schedule)]
    caveats = study.prediction.caveats if study.prediction else []
    warnings = [*source_warnings(survey), *caveats, *([] if models else solver_commands(caveats))]
    if solved:
        body.append(_("The target's signal was computed with the 3-D solver."))
    elif models:
        warnings.append(_("--solver 3d has no effect without a target and pickets."))
    warnings += schedule_warnings(schedule)
    title = _("Budget: {survey}", survey=survey.title)
    data = {**_data(study), "schedule": schedule_data(schedule)}
    data |= {"solver": "3d"} if solved else {}
    return Answer(title, body, data, warnings, partial(draw_budget, study))


def budget_findings(study: BudgetStudy) -> list[str | Table]:
    """The power, the pulse and the stacking."""
    return [
        _ray_table(study),
        _power_text(study),
        _range_text(study),
        _limit_text(study),
        *_pulse_text(study),
        _stacking_table(study),
        *([_stacking_text(study)] if study.survey.pickets else []),
    ]


def _ray_table(study: BudgetStudy) -> Table:
    load = study.load
    rows = [
        [
            str(i + 1),
            metres(length),
            significant(load.wires_ohm[i]),
            significant(load.electrodes_ohm[i]),
            amperes(load.currents_a[i]),
            volts(load.volts[i]),
        ]
        for i, length in enumerate(study.ray_lengths_m)
    ]
    columns = [_("Ray"), _("Length"), _("Wire, Ω"), _("Electrode, Ω"), _("Current"), _("Voltage")]
    return Table("", columns, rows)


def _power_text(study: BudgetStudy) -> str:
    load = study.load
    return _(
        "The CED draws {power} kW while the current flows. The central electrode, {ohms} Ω, takes "
        "{share} of each ray's voltage.",
        power=significant(load.power_w / 1e3),
        ohms=significant(load.centre_ohm),
        share=volts(load.centre_ohm * load.currents_a.sum()),
    )


def _range_text(study: BudgetStudy) -> str:
    needed, span = study.load.volts, study.range_v
    if span is None:
        return _("No voltage range reaches {needed}.", needed=volts(needed.max()))
    low, high = map(significant, span)
    if needed.min() >= span[0]:
        return _("Set the voltage range to {low}–{high} V.", low=low, high=high)
    return _(
        "Set the voltage range to {low}–{high} V. Ray {number} needs only {needed}, which is "
        "below this range: raise the current or add resistance.",
        low=low,
        high=high,
        number=int(needed.argmin()) + 1,
        needed=volts(needed.min()),
    )


def _limit_text(study: BudgetStudy) -> str:
    limits = {key: amperes(float(f"{limit:.3g}")) for key, limit in study.current_limits_a.items()}
    sentences = [_(_LIMITS[study.limited_by], current=limits[study.limited_by])]
    values = {"current": limits["voltage"], "voltage": volts(max_voltage(study.survey))}
    if np.ptp(study.ray_resistances_ohm) <= 1e-6 * study.ray_resistances_ohm.max():
        sentences.append(
            _("All rays then reach {voltage}.", voltage=values["voltage"])
            if study.limited_by == "voltage"
            else _("All rays reach {voltage} at a total current of {current}.", **values)
        )
    else:
        sentences.append(
            _(
                "Ray {number} is the first to reach {voltage}, at a total current of {current}.",
                number=study.limiting_ray,
                **values,
            )
        )
    # Better electrodes do not help when the transmitter already gives its maximum current.
    if study.limited_by != "current":
        sentences.append(
            _("Improve the outer electrodes, those of the highest resistance first.")
            if study.electrode_to_improve
            else _("The central electrode takes more voltage than any outer one: improve it first.")
        )
    return " ".join(sentences)


def _pulse_text(study: BudgetStudy) -> list[str]:
    survey = study.survey
    last_s, mains_hz = max(gates_of(survey).times_s), survey.noise.mains_hz
    paragraphs = [
        _(
            "For a last gate at {gate}, use a pulse of {on} and a pause of {off}. This gives "
            "almost the step-off response and cancels {mains:g} Hz mains noise.",
            gate=seconds(last_s),
            on=seconds(study.recommended_on_s),
            off=seconds(study.recommended_off_s),
            mains=mains_hz,
        )
    ]
    if survey.pulse and survey.pulse.on_s < PULSE_PER_GATE * last_s:
        paragraphs.append(
            _(
                "The survey's pulse, {on}, is shorter and weakens the gates after {gate}. "
                "Predictions allow for that.",
                on=seconds(survey.pulse.on_s),
                gate=seconds(survey.pulse.on_s / PULSE_PER_GATE),
            )
        )
    if survey.pulse and abs(math.remainder(pair_s(survey) / 2 * mains_hz, 1)) > 1e-3:
        paragraphs.append(
            _(
                "The survey's pulse and pause do not add up to a whole number of mains periods, "
                "so mains noise will not cancel."
            )
        )
    return paragraphs


def _stacking_table(study: BudgetStudy) -> Table:
    survey, readings = study.survey, study.needed_s.size
    limit, pair = survey.stacking.time_limit_s, pair_s(survey)
    rows = [
        [
            seconds(time),
            str(int(time / pair + 1e-9)),
            volts(noise_v(survey, stacking_s=time)[-1]),
            seconds(time * readings) if readings else MISSING,
        ]
        for time in sorted({max(pair, limit * factor) for factor in (1 / 16, 1 / 4, 1, 4)})
    ]
    noise = _("Noise at {time}", time=seconds(gates_of(survey).times[-1]))
    columns = [_("Per reading"), _("Pulse pairs"), noise, _("All pickets")]
    return Table(_("Noise for different stacking times"), columns, rows)


def _stacking_text(study: BudgetStudy) -> str:
    stacking, times = study.survey.stacking, study.picket_times_s
    if not study.prediction:
        return _(
            "The survey has no [[target]], so each picket is stacked to the time limit: {each} "
            "per picket and {total} in total, not counting walking.",
            each=seconds(times.max()),
            total=seconds(times.sum()),
        )
    total = _(
        "Stacking until the target's signal has an error of {error} % in its three best "
        "consecutive gates takes {total} in total, not counting walking. The quickest picket "
        "takes {shortest}.",
        error=significant(100 * stacking.target_error),
        shortest=seconds(times.min()),
        total=seconds(times.sum()),
    )
    stopped = ngettext(
        "{count} picket of {all} stops at the time limit of {limit}.",
        "{count} pickets of {all} stop at the time limit of {limit}.",
        (study.needed_s > stacking.time_limit_s).any(axis=1).sum(),
        all=len(times),
        limit=seconds(stacking.time_limit_s),
    )
    return f"{total} {stopped}"


def _data(study: BudgetStudy) -> dict[str, Any]:
    load, times = study.load, study.picket_times_s
    rays = zip(study.ray_lengths_m, load.currents_a, load.volts, strict=True)
    pickets = {picket.name: time for picket, time in zip(study.survey.pickets, times, strict=True)}
    return {
        "rays": [
            {"ray": number, "length_m": length, "current_a": current, "voltage_v": voltage}
            for number, (length, current, voltage) in enumerate(rays, 1)
        ],
        "power_w": load.power_w,
        "range_v": study.range_v,
        "wire_m": sum(study.ray_lengths_m),
        "highest_current_a": study.current_limits_a[study.limited_by],
        "limited_by": study.limited_by,
        "limiting_ray": study.limiting_ray,
        "electrode_to_improve": study.electrode_to_improve,
        "pulse": {"on_s": study.recommended_on_s, "off_s": study.recommended_off_s},
        "stacking": {"pickets_s": pickets, "survey_s": times.sum()},
    }
