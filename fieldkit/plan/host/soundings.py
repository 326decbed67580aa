"""Prepares readings for fitting: selects the gates and assigns their errors."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fieldkit.errors import InputError
from fieldkit.files.measurements.sounding import time_unit_problem
from fieldkit.i18n import _, ngettext
from fieldkit.plan.host.arrays import ArrayGeometry, array_geometry
from fieldkit.plan.host.options import UNSTATED_ERROR, HostFitOptions
from fieldkit.session.reading import Reading
from fieldkit.survey.schema import Survey
from planning import Gates, Pulse
from planning.arrays import BoolArray, FloatArray
from planning.host.decay import Coil, Decay, SameLoop

SETTLING = 0.3  # time for the current and receiver to settle, as a fraction of the ramp time
MAX_DECAYS = 200
_MIN_ERROR = 1e-4


@dataclass(frozen=True, eq=False)
class FitData:
    """One reading: the decay to fit, the errors that its file states, and the unused gates."""

    sounding: str
    channel: str
    geometry: ArrayGeometry
    decay: Decay
    stated_v: FloatArray
    unused_s: FloatArray
    unused_v: FloatArray

    @property
    def label(self) -> str:
        return f"{self.sounding}/{self.channel}" if self.channel else self.sounding


@dataclass
class FitDataset:
    """`notes` say what was assumed, and `warnings` which readings were left out, and why."""

    curves: list[FitData] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def curves_of(
    readings: Iterable[tuple[Reading, Survey | None]], options: HostFitOptions
) -> FitDataset:
    """Raises InputError if no reading can be fitted."""
    pairs, dataset = list(readings), FitDataset()
    refused: dict[str, list[str]] = {}
    if not pairs:
        raise InputError(_("there is no reading to fit"))
    names = _names([reading for reading, _survey in pairs])
    known = {*names, *(reading.setup.picket for reading, _survey in pairs)}
    if unknown := [name for name in options.names if name not in known]:
        listed = ", ".join(list(dict.fromkeys(names))[:30])
        message = _("there is no {name}; there are: {names}", name=unknown[0], names=listed)
        raise InputError(message, place="--sounding")
    for name, (reading, survey) in zip(names, pairs, strict=True):
        if not options.names or {name, reading.setup.picket} & {*options.names}:
            try:
                geometry = array_geometry(reading, survey, options)
                dataset.curves.append(_curve(name, reading, geometry, options, dataset.notes))
            except InputError as error:
                file = reading.setup.details.get("file")
                refused.setdefault(error.message, []).append(f"{file}, {name}" if file else name)
    if not dataset.curves:
        message, places = next(iter(refused.items()))
        raise InputError(message, place=places[0])
    if len(dataset.curves) > MAX_DECAYS:
        raise InputError(
            _(
                "there are {count} decays and at most {most} are fitted; choose with --sounding",
                count=len(dataset.curves),
                most=MAX_DECAYS,
            )
        )
    dataset.warnings = [
        ngettext(
            "{count} reading was left out ({name}): {why}.",
            "{count} readings were left out (the first is {name}): {why}.",
            len(at),
            name=at[0],
            why=why,
        )
        for why, at in refused.items()
    ]
    dataset.notes = list(dict.fromkeys(dataset.notes))
    return dataset


def _names(readings: list[Reading]) -> list[str]:
    """Name each sounding by its picket, adding the file or visit if the name is repeated."""
    keys = [(r.setup.picket, r.setup.details.get("file", ""), r.setup.visit) for r in readings]
    files = Counter(picket for picket, _file in {key[:2] for key in keys})
    visits = Counter(key[:2] for key in set(keys))
    return [
        (f"{file}:" if files[picket] > 1 and file else "")
        + picket
        + (f"#{visit}" if visits[picket, file] > 1 else "")
        for picket, file, visit in keys
    ]


def _curve(
    name: str, reading: Reading, geometry: ArrayGeometry, options: HostFitOptions, notes: list[str]
) -> FitData:
    array, given = geometry.array, reading.setup.gates
    if problem := time_unit_problem(given.times):
        raise InputError(problem)
    if (array.delay_s, array.shift_factor) != (0, 1):
        notes.append(_("The files' time delays and field shift factors were applied."))
    times, opens, closes = np.array([given.times_s, given.opens_s, given.closes_s]) + array.delay_s
    volts, stated = array.shift_factor * np.array([reading.voltage_v, reading.error_v])
    errors, pulse = _errors(volts, stated, options, notes), _pulse(geometry, options, notes)

    used = np.isfinite(volts) & ~reading.masked & (errors > 0) & _in_pause(opens, closes, pulse)
    used &= (times >= _first_s(geometry, options, notes)) & (times <= options.last_s)
    used[used] = _above_noise(volts[used], errors[used])
    if geometry.inside_loop and not (options.first_s or options.polarization):
        used[used] = _recovered(times[used], volts[used], errors[used], geometry)
    if used.sum() < 3:
        raise InputError(_("fewer than 3 of its gates lie after the ramp and above the noise"))

    poles = tuple(
        hz for hz, order in array.low_pass if hz > 0 for _n in range(min(round(order), 8))
    )
    gates = Gates(times[used], opens[used], closes[used])
    decay = Decay(geometry.wires, geometry.receiver, gates, pulse, volts[used], errors[used], poles)
    if not options.polarization and _is_upside_down(decay, geometry):
        notes.append(
            _(
                "The decay of {name} had the wrong sign throughout, so its sign was reversed.",
                name=name,
            )
        )
        decay, volts = replace(decay, volts=-decay.volts), -volts
    unused = ~used & np.isfinite(volts) & (times > 0)
    channel = reading.setup.channel
    return FitData(name, channel, geometry, decay, stated[used], times[unused], volts[unused])


def _errors(
    volts: FloatArray, stated: FloatArray, options: HostFitOptions, notes: list[str]
) -> FloatArray:
    if not (stated[np.isfinite(volts)] > 0).all():
        share = 100 * UNSTATED_ERROR
        notes.append(_("Where no error is stated, {share:g} % was taken.", share=share))
    errors = np.where(stated > 0, stated, UNSTATED_ERROR * np.abs(volts))
    return np.maximum(errors, max(options.floor, _MIN_ERROR) * np.abs(volts))


def _pulse(geometry: ArrayGeometry, options: HostFitOptions, notes: list[str]) -> Pulse:
    """The reading's pulse, with `--ramp` in place of a turn-off that takes no time."""
    pulse, array, ramp_s = geometry.pulse or Pulse.step(), geometry.array, options.ramp_s
    if array.on_s and pulse.shares[0]:
        notes.append(_("The file's on-time was not used: a steady current was assumed."))
    if array.frequency_hz and not pulse.repeat_s:
        notes.append(
            _("The file's frequency does not suit its pulse or gates, so one pulse was modelled.")
        )
    end = int(np.flatnonzero(np.diff(pulse.shares))[-1]) + 1
    if pulse.times_s[end] > 0 or pulse.times_s[end - 1] < pulse.times_s[end]:
        if ramp_s is not None:
            notes.append(_("--ramp was not applied to readings that state their own turn-off."))
        return pulse
    if ramp_s is None:
        notes.append(
            _("Where no pulse is described, an ideal turn-off was taken (see --ramp).")
            if geometry.pulse is None
            else _("The pulse has no turn-off time, so an ideal turn-off was taken (see --ramp).")
        )
        return pulse
    if pulse.repeat_s and ramp_s - pulse.times_s[0] > pulse.repeat_s:
        raise InputError(_("--ramp is longer than the pause between its pulses"))
    return Pulse((*pulse.times_s[:end], ramp_s), pulse.shares[: end + 1], pulse.repeat_s)


def _first_s(geometry: ArrayGeometry, options: HostFitOptions, notes: list[str]) -> float:
    """TEM-FAST records from 4 µs whatever its loop, and its files do not describe the turn-off."""
    if options.first_s or not geometry.array.instrument.startswith("TEM-FAST"):
        return options.first_s
    notes.append(
        _(
            "TEM-FAST's gates before 20 µs, or 0.6 µs for each metre of the loop's side, were left "
            "out as lying in the turn-off (see --first)."
        )
    )
    return max(20e-6, 0.6e-6 * geometry.wires[0].length_m / 4)


def _is_upside_down(decay: Decay, geometry: ArrayGeometry) -> bool:
    """Whether the coil was inverted. Outside a loop either sign is valid, so this is false."""
    one_signed = geometry.inside_loop or not geometry.wires[0].closed
    opposed = (decay.volts * decay.late_moment < 0).mean() > 0.9
    return bool(isinstance(decay.receiver, Coil) and one_signed and opposed)


def _in_pause(opens: FloatArray, closes: FloatArray, pulse: Pulse) -> BoolArray:
    """Select the gates after the ramp and its settling time, and before the next pulse."""
    ramp_end = pulse.times_s[np.flatnonzero(np.diff(pulse.shares))[-1] + 1]
    following = pulse.times_s[0] + pulse.repeat_s if pulse.repeat_s else np.inf
    return (opens > max(0, (1 + SETTLING) * ramp_end)) & (closes < following)


def _above_noise(volts: FloatArray, errors: FloatArray) -> BoolArray:
    """Select gates up to the last three in a row that share a sign and exceed twice their error.

    Later gates carry no information about the layers and would only lower the misfit.
    """
    if len(volts) < 3:
        return np.zeros(len(volts), bool)
    signs = np.sign(volts) * (np.abs(volts) >= 2 * errors)
    runs = np.flatnonzero(np.abs(sliding_window_view(signs, 3).sum(axis=1)) == 3)
    return np.arange(len(volts)) < (runs[-1] + 3 if len(runs) else 0)


def _recovered(
    times: FloatArray, volts: FloatArray, errors: FloatArray, geometry: ArrayGeometry
) -> BoolArray:
    """Exclude the early gates in which the receiver is still saturated or ringing.

    Inside a loop the voltage cannot rise, and in a coincident one it falls faster than 1/√t.
    """
    if len(volts) < 3:
        return np.ones(len(volts), bool)
    weights = times ** (0.5 if isinstance(geometry.receiver, SameLoop) else 0.0)
    amplitude, tolerance = weights * volts * np.sign(np.median(volts[:8])), 3 * weights * errors
    rising = (np.diff(amplitude) > np.hypot(tolerance[:-1], tolerance[1:])) & (
        amplitude[1:] > tolerance[1:]
    )
    early = np.flatnonzero(rising[: len(volts) // 3])
    return np.arange(len(volts)) >= (early[-1] + 2 if len(early) else 0)
