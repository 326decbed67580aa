"""The instruments' settings, derived from the survey.

Laptops share nothing but the survey file, so every default here depends on that file alone.
"""

import math
from dataclasses import dataclass

import numpy as np

from devices.errors import DeviceError
from devices.settings import (
    PULSE_S,
    RAYS,
    VOLTAGE_RANGES_V,
    PulseTiming,
    ReceiverSettings,
    TransmitterSettings,
    pulses_per_block,
)
from fieldkit.i18n import _, translate
from fieldkit.plan.transmitter_limits import load_of
from fieldkit.session.reading import Setup
from fieldkit.survey.schema import Survey
from fieldkit.survey.tables import PulseConfig
from fieldkit.survey.to_model import ced_of, gates_of
from planning import Gates, Pulse

GATES_PER_DECADE = (4, 80)
_VOLTAGE_MARGIN = 1.2


@dataclass(frozen=True)
class AcquisitionSettings:
    """The gates and pulse of a receiver, and the total current that is assumed to flow."""

    gates: Gates
    timing: PulseTiming
    pulse: Pulse
    current_a: float | None

    @classmethod
    def of(cls, survey: Survey, live: TransmitterSettings | None = None) -> "AcquisitionSettings":
        """The survey's settings, or the `live` ones of a transmitter linked to this laptop."""
        timing = live.pulse if live else pulse_timing(survey)
        current_a = live.current_a if live else declared_current_a(survey)
        acquisition = cls(
            _within_pause(survey, timing), timing, pulse_with(survey, timing), current_a
        )
        try:
            acquisition.settings("z")
        except DeviceError as error:
            raise survey.input_error(f"[gates]: {translate(error)}") from None
        return acquisition

    @classmethod
    def of_reading(cls, setup: Setup) -> "AcquisitionSettings":
        assert setup.pulse is not None
        timing = PulseTiming(setup.details["on_s"], setup.details["off_s"])
        return cls(setup.gates, timing, setup.pulse, setup.current_a)

    def settings(self, component: str, gain: int = 1, noise: bool = False) -> ReceiverSettings:
        pulses = pulses_per_block(self.timing, len(self.gates))
        return ReceiverSettings(
            self.gates.opens_s, self.gates.closes_s, self.timing, pulses, component, gain, noise
        )


def declared_current_a(survey: Survey) -> float | None:
    if survey.ced:
        return survey.ced.current_a
    return max((abs(wire.current_a) for wire in survey.wires), default=0.0) or None


def pulse_timing(survey: Survey) -> PulseTiming:
    """The survey's pulse; without one, equal pulse and pause that hold the gates."""
    try:
        if survey.pulse:
            return PulseTiming(survey.pulse.on_s, survey.pulse.off_s)
        half_period_s = 0.5 / survey.noise.mains_hz
        halves = math.floor(gates_of(survey).closes_s[-1] / half_period_s + 1e-9) + 1
        return PulseTiming(*[round(halves * half_period_s, 9)] * 2)
    except DeviceError as error:
        raise survey.input_error(f"[pulse]: {translate(error)}") from None


def pulse_with(survey: Survey, timing: PulseTiming) -> Pulse:
    """The train that the transmitter sends at this timing, with the survey's edges."""
    if survey.pulse and survey.pulse.times_s:
        return _measured_pulse(survey.pulse, timing)
    rise_s, ramp_s = (survey.pulse.rise_s, survey.pulse.ramp_s) if survey.pulse else (0, 0)
    on_s, off_s = timing.on_s, timing.off_s
    return Pulse.trapezoids(on_s, off_s, min(rise_s, on_s), min(ramp_s, off_s))


def _measured_pulse(pulse: PulseConfig, timing: PulseTiming) -> Pulse:
    """The measured waveform at this timing.

    The first half of the on-time moves with the turn-on, and the rest stays with the turn-off.
    Samples that do not fit a shorter pulse or pause are left out.
    """
    shift_s, middle_s = pulse.on_s - timing.on_s, -timing.on_s / 2
    early = [(time + shift_s, share) for time, share in pulse.corners if time < -pulse.on_s / 2]
    late = [(time, share) for time, share in pulse.corners if time >= -pulse.on_s / 2]
    corners = [corner for corner in early if corner[0] < middle_s]
    corners += [corner for corner in late if middle_s <= corner[0] <= timing.off_s]
    if not corners or corners[0][1]:
        corners.insert(0, (-timing.on_s, 0.0))
    if corners[-1][1]:
        corners.append((timing.off_s, 0.0))
    times, shares = zip(*corners, strict=True)
    return Pulse(times, shares, timing.on_s + timing.off_s)


def suggested_pulse(on_s: float, off_s: float, mains_hz: float) -> PulseTiming:
    """The pulse with its pause lengthened until the two last a whole number of mains periods.

    Opposite pulses then meet the mains, and all its harmonics, in the same phase, and their
    difference is free of them.
    """
    periods = math.ceil((on_s + off_s) * mains_hz - 1e-4)
    return PulseTiming(
        on_s, round(min(periods, math.floor((on_s + PULSE_S[1]) * mains_hz)) / mains_hz - on_s, 9)
    )


def pulse_advice(timing: PulseTiming, mains_hz: float) -> str:
    """Advice on a pause that would cancel mains noise; empty if this one does."""
    if abs(math.remainder(timing.step_s * mains_hz, 1)) < 1e-3:
        return ""
    return _(
        "Pulse and pause of {step:g} s do not cancel {mains:g} Hz mains. With off_s = {off:.6g} "
        "on every laptop they would.",
        step=timing.step_s,
        mains=mains_hz,
        off=suggested_pulse(timing.on_s, timing.off_s, mains_hz).off_s,
    )


def transmitter_settings(survey: Survey) -> TransmitterSettings:
    """The survey's current and pulse, on the lowest voltage range that should drive them."""
    ced = survey.ced
    if ced is None:
        raise survey.input_error(_("there is no [ced] to take the transmitter's current from"))
    if ced.rays != RAYS:
        raise survey.input_error(
            _("[ced]: rays = {rays}, but the transmitter feeds {fed}", rays=ced.rays, fed=RAYS)
        )
    needed_v = _VOLTAGE_MARGIN * load_of(survey, ced_of(survey)).volts.max()
    top_v = min((top for top in VOLTAGE_RANGES_V if top >= needed_v), default=max(VOLTAGE_RANGES_V))
    try:
        return TransmitterSettings(ced.current_a, top_v, pulse_timing(survey))
    except DeviceError as error:
        raise survey.input_error(f"[ced]: {translate(error)}") from None


def _within_pause(survey: Survey, timing: PulseTiming) -> Gates:
    low, high = GATES_PER_DECADE
    if not survey.gates.times_s and not low <= survey.gates.per_decade <= high:
        raise survey.input_error(
            _(
                "[gates]: per_decade = {count}; the receiver allows {low} to {high}",
                count=survey.gates.per_decade,
                low=low,
                high=high,
            )
        )
    gates = gates_of(survey)
    inside = np.array(gates.closes_s) <= timing.off_s * (1 + 1e-9)
    if not inside.any():
        raise survey.input_error(
            _("[gates]: no gate ends within the pause, off_s = {off:g}", off=timing.off_s)
        )
    return gates.take(inside)
