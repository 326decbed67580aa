"""Checks a source against the transmitter's limits. Planning warns if it exceeds them."""

import numpy as np

from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, gates_of
from fieldkit.units import amperes, metres, seconds, significant, volts
from planning import Ced
from planning.budget import Load


def load_of(survey: Survey, ced: Ced) -> Load:
    transmitter = survey.transmitter
    electrodes = transmitter.electrodes_ohm or (transmitter.electrode_ohm,) * ced.rays
    if len(electrodes) != ced.rays:
        raise survey.input_error(
            _(
                "[transmitter]: electrodes_ohm has {count} values for {rays} rays",
                count=len(electrodes),
                rays=ced.rays,
            )
        )
    wires = np.array([wire.length_m for wire in ced.wires]) * transmitter.wire_ohm_per_km / 1000
    return Load(ced.currents_a, wires, np.array(electrodes), transmitter.centre_ohm)


def max_voltage(survey: Survey) -> float:
    return max(high for _low, high in survey.transmitter.ranges_v)


def highest_currents(survey: Survey, load: Load) -> dict[str, float]:
    """The highest total current, with equal rays, that each of the transmitter's limits allows."""
    limits = survey.transmitter
    by_voltage, by_power = load.max_balanced_current(max_voltage(survey), limits.most_power_w)
    return {"voltage": by_voltage, "power": by_power, "current": limits.most_current_a}


def source_warnings(survey: Survey) -> list[str]:
    """The reasons why the survey's source or timing would not work, after its own warnings."""
    warnings = [*survey.warnings, *(_ced_warnings(survey, ced_of(survey)) if survey.ced else [])]
    total = sum(abs(wire.current_a) for wire in survey.wires)
    if total > survey.transmitter.most_current_a:
        warnings.append(_current_warning(survey, total))
    if survey.pulse and max(gates_of(survey).closes_s) > survey.pulse.off_s * (1 + 1e-9):
        warnings.append(
            _(
                "The last gate closes at {time}, after the next pulse has begun, so its value "
                "includes that turn-on. Lower last_s or lengthen off_s.",
                time=seconds(max(gates_of(survey).closes_s)),
            )
        )
    return warnings


def _current_warning(survey: Survey, total: float) -> str:
    return _(
        "The total current, {current}, is outside the transmitter's range of {least} to {most}.",
        least=amperes(survey.transmitter.least_current_a),
        most=amperes(survey.transmitter.most_current_a),
        current=amperes(total),
    )


def _ced_warnings(survey: Survey, ced: Ced) -> list[str]:
    limits, load, warnings = survey.transmitter, load_of(survey, ced), []
    total, wire_m = float(ced.currents_a.sum()), sum(wire.length_m for wire in ced.wires)
    if not limits.least_current_a * (1 - 1e-6) <= total <= limits.most_current_a * (1 + 1e-6):
        warnings.append(_current_warning(survey, total))
    if ced.rays > limits.channels:
        warnings.append(
            _(
                "The CED has more rays ({rays}) than the transmitter has channels ({channels}).",
                channels=limits.channels,
                rays=ced.rays,
            )
        )
    if load.volts.max() > max_voltage(survey):
        warnings.append(
            _(
                "Ray {number} would need {needed}, and the transmitter gives at most {most}.",
                number=int(load.volts.argmax()) + 1,
                needed=volts(load.volts.max()),
                most=volts(max_voltage(survey)),
            )
        )
    if load.power_w > limits.most_power_w:
        warnings.append(
            _(
                "The CED would draw {needed} kW, and the supply gives at most {most} kW.",
                needed=significant(load.power_w / 1e3),
                most=significant(limits.most_power_w / 1e3),
            )
        )
    if limits.wire_m is not None and wire_m > limits.wire_m * (1 + 1e-9):
        warnings.append(
            _(
                "The rays need {needed} of wire, but only {most} is available.",
                needed=metres(wire_m),
                most=metres(limits.wire_m),
            )
        )
    return warnings
