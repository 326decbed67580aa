"""What a survey costs: volts, kilowatts, the pulse, and the time spent stacking."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fieldkit.answer import Answer, Progress, Table, no_progress
from fieldkit.forward.model import errors_with_filename, predict
from fieldkit.forward.noise import PULSE_PER_GATE, noise_v, pair_s
from fieldkit.forward.types import Report
from fieldkit.i18n import _
from fieldkit.plan.out_of_range import solver_commands
from fieldkit.plan.transmitter_limits import highest_currents, load_of, source_warnings, top_voltage
from fieldkit.plotting.common import draw_layout, marker_size
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, gates_of, points_of
from fieldkit.units import MISSING, amperes, metres, seconds, significant, volts
from planning.arrays import FloatArray
from planning.budget import Load, whole_periods

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RUN = 3  # consecutive gates that must reach the target error


def budget_answer(survey: Survey, progress: Progress = no_progress) -> Answer:
    with errors_with_filename(survey):
        load = load_of(survey, ced_of(survey))
    stacking, caveats = _stacking_times(survey, progress)
    reports = (
        _ray_report(survey, load),
        _limit_report(survey, load),
        _pulse_report(survey),
        _stacking_report(survey, stacking),
    )
    return Answer(
        _("Budget: {survey}", survey=survey.title),
        [item for body, _data in reports for item in body],
        {key: value for _body, data in reports for key, value in data.items()},
        [*source_warnings(survey), *caveats, *solver_commands(caveats)],
        partial(_draw, survey, load, stacking),
    )


def voltage_range(survey: Survey, load: Load) -> tuple[float, float] | None:
    """The lowest range that reaches the highest ray; of those, one that holds the lowest too."""
    reaching = [span for span in survey.transmitter.ranges_v if span[1] >= load.volts.max()]
    return min(reaching, key=lambda span: (span[0] > load.volts.min(), span[1]), default=None)


def _ray_report(survey: Survey, load: Load) -> Report:
    lengths, span = [wire.length_m for wire in ced_of(survey).wires], voltage_range(survey, load)
    rays = [
        {
            "ray": i + 1,
            "length_m": length,
            "current_a": load.currents_a[i],
            "voltage_v": load.volts[i],
        }
        for i, length in enumerate(lengths)
    ]
    rows = [
        [
            str(i + 1),
            metres(length),
            significant(load.wires_ohm[i]),
            significant(load.electrodes_ohm[i]),
            amperes(load.currents_a[i]),
            volts(load.volts[i]),
        ]
        for i, length in enumerate(lengths)
    ]
    columns = [_("Ray"), _("Length"), _("Wire, Ω"), _("Electrode, Ω"), _("Current"), _("Voltage")]
    power = _(
        "The CED draws {power} kW while the current flows. The central electrode, {ohms} Ω, takes "
        "{share} of each ray's voltage.",
        power=significant(load.power_w / 1e3),
        ohms=significant(load.centre_ohm),
        share=volts(load.centre_ohm * load.currents_a.sum()),
    )
    data = {"rays": rays, "power_w": load.power_w, "range_v": span, "wire_m": sum(lengths)}
    return [Table("", columns, rows), power, _range_words(load, span)], data


def _range_words(load: Load, span: tuple[float, float] | None) -> str:
    if span is None:
        return _("No voltage range reaches {needed}.", needed=volts(load.volts.max()))
    low, high = map(significant, span)
    if load.volts.min() >= span[0]:
        return _("Choose the range {low}–{high} V.", low=low, high=high)
    return _(
        "Choose the range {low}–{high} V, but ray {number} needs only {needed}, which is below "
        "it: raise the current or add resistance.",
        low=low,
        high=high,
        number=int(load.volts.argmin()) + 1,
        needed=volts(load.volts.min()),
    )


def _limit_report(survey: Survey, load: Load) -> Report:
    limits = highest_currents(survey, load)
    cause = min(limits, key=limits.__getitem__)
    ohms = load.wires_ohm + load.electrodes_ohm
    ray, current = int(ohms.argmax()) + 1, amperes(float(f"{limits[cause]:.3g}"))
    words = {
        "voltage": _(
            "The highest even current is {current}: the voltage limits it.", current=current
        ),
        "power": _("The highest even current is {current}: the power limits it.", current=current),
        "current": _(
            "The highest even current is {current}, the transmitter's own limit.", current=current
        ),
    }
    # The centre carries every ray's current, so each of its ohms counts once for every ray.
    central = load.centre_ohm * len(ohms) > load.electrodes_ohm[ray - 1]
    at_limit = {
        "current": amperes(float(f"{limits['voltage']:.3g}")),
        "most": volts(top_voltage(survey)),
    }
    if np.ptp(ohms) <= 1e-6 * ohms.max():
        weakest = _("All rays alike reach {most} at a total of {current}.", **at_limit)
    else:
        weakest = _(
            "Ray {number} is the first to reach {most}, at a total of {current}.",
            number=ray,
            **at_limit,
        )
    advice = (
        _("The central electrode takes more voltage than any outer one: improve it first.")
        if central
        else _("Improve the outer electrodes, those of the highest resistance first.")
    )
    data = {
        "highest_current_a": limits[cause],
        "limited_by": cause,
        "limiting_ray": ray,
        "electrode_to_improve": 0 if central else ray,
    }
    # Better electrodes buy nothing where the transmitter already gives all its current.
    said = [words[cause], weakest] + ([] if cause == "current" else [advice])
    return [" ".join(said)], data


def _pulse_report(survey: Survey) -> Report:
    gates, mains = gates_of(survey), survey.noise.mains_hz
    off = whole_periods(max(gates.closes_s), mains)
    on = whole_periods(PULSE_PER_GATE * max(gates.times_s), mains)
    body: list[str | Table] = [
        _(
            "For the latest gate, {gate}, take a pulse of {on} and a pause of {off}. That acts "
            "almost as an endless pulse, and cancels {mains:g} Hz mains.",
            gate=seconds(max(gates.times_s)),
            on=seconds(on),
            off=seconds(off),
            mains=mains,
        )
    ]
    if survey.pulse and survey.pulse.on_s < PULSE_PER_GATE * max(gates.times_s):
        body.append(
            _(
                "The survey's pulse, {on}, is shorter and weakens the gates after {gate}. "
                "Predictions allow for that.",
                on=seconds(survey.pulse.on_s),
                gate=seconds(survey.pulse.on_s / PULSE_PER_GATE),
            )
        )
    if survey.pulse and abs(math.remainder(pair_s(survey) / 2 * mains, 1)) > 1e-3:
        body.append(
            _(
                "The survey's pulse and pause make no whole number of mains periods, so the "
                "mains will not cancel."
            )
        )
    return body, {"pulse": {"on_s": on, "off_s": off}}


def _stacking_times(survey: Survey, progress: Progress) -> tuple[FloatArray, list[str]]:
    """Per picket and component, how long the target's signal takes to reach the target error.

    Where there is no target it is infinite: stacking then runs to the time limit.
    """
    components, pair = survey.sensor.components, pair_s(survey)
    if not (survey.targets and survey.pickets):
        return np.full((len(survey.pickets), len(components)), np.inf), []
    prediction = predict(survey, only=["target"], progress=progress)
    signal = np.abs(np.stack([prediction.volts("target", c) for c in components], axis=1))
    clarity = survey.stacking.target_error * signal / noise_v(survey, stacking_s=pair)
    runs = np.lib.stride_tricks.sliding_window_view(clarity, min(_RUN, clarity.shape[-1]), -1)
    return pair * np.ceil(
        np.maximum(runs.min(axis=-1).max(axis=-1), 1e-100) ** -2
    ), prediction.caveats


def _spent(survey: Survey, needed: FloatArray) -> FloatArray:
    """Seconds at each picket."""
    return np.minimum(needed, max(survey.stacking.time_limit_s, pair_s(survey))).sum(axis=1)


def _stacking_report(survey: Survey, needed: FloatArray) -> Report:
    limit, spent, last = (
        survey.stacking.time_limit_s,
        _spent(survey, needed),
        gates_of(survey).times[-1],
    )
    spans = sorted({max(pair_s(survey), limit * factor) for factor in (1 / 16, 1 / 4, 1, 4)})
    rows = [
        [
            seconds(span),
            str(int(span / pair_s(survey) + 1e-9)),
            volts(noise_v(survey, stacking_s=span)[-1]),
            seconds(span * needed.size) if needed.size else MISSING,
        ]
        for span in spans
    ]
    columns = [
        _("Per reading"),
        _("Pulse pairs"),
        _("Noise at {time}", time=seconds(last)),
        _("All pickets"),
    ]
    body: list[str | Table] = [Table(_("What stacking buys"), columns, rows)]
    if survey.targets and survey.pickets:
        body.append(
            _(
                "Stacking until the target's signal is good to {error} % at its three best gates "
                "takes {total} for the survey, without the walking. The quickest picket takes "
                "{shortest}. Pickets that stop at the time limit, {limit}: {count} of {all}.",
                error=significant(100 * survey.stacking.target_error),
                shortest=seconds(spent.min()),
                limit=seconds(limit),
                total=seconds(spent.sum()),
                count=int((needed > limit).any(axis=1).sum()),
                all=len(spent),
            )
        )
    elif survey.pickets:
        body.append(
            _(
                "With no [[target]] to expect, each picket takes the time limit: {each}, and "
                "{total} for the survey, without the walking.",
                each=seconds(spent.max()),
                total=seconds(spent.sum()),
            )
        )
    pickets = {picket.name: time for picket, time in zip(survey.pickets, spent, strict=True)}
    return body, {"stacking": {"pickets_s": pickets, "survey_s": spent.sum()}}


def _draw(survey: Survey, load: Load, needed: FloatArray, picture: "Figure") -> None:
    picture.set_size_inches(13 if survey.pickets else 7, 6)
    bars = picture.add_subplot(1, 2 if survey.pickets else 1, 1)
    numbers, base = np.arange(1, len(load.volts) + 1), np.zeros(len(load.volts))
    for label, drop in (
        (_("Central electrode"), load.centre_ohm * load.currents_a.sum()),
        (_("Wire"), load.wires_ohm * load.currents_a),
        (_("Outer electrode"), load.electrodes_ohm * load.currents_a),
    ):
        bars.bar(numbers, drop, bottom=base, label=label)
        base = base + drop
    span = voltage_range(survey, load) or max(survey.transmitter.ranges_v, key=lambda s: s[1])
    bars.axhspan(*span, color="0.9", zorder=0, label=_("Voltage range"))
    bars.set(xlabel=_("Ray"), ylabel=_("V"), title=_("Voltage"))
    bars.legend(fontsize="small")
    if survey.pickets:
        _draw_stacking(survey, needed, picture.add_subplot(1, 2, 2))


def _draw_stacking(survey: Survey, needed: FloatArray, chart: "Axes") -> None:
    x, y = points_of(survey).T
    marks = chart.scatter(x, y, marker_size(len(needed)), _spent(survey, needed), vmin=0)
    chart.figure.colorbar(marks, ax=chart, format=lambda value, _place: seconds(value))
    draw_layout(chart, survey)
    chart.set_title(_("Stacking time at each picket"))
