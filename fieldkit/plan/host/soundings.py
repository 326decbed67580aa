"""From readings to the decays that are fitted: which gates, and with what errors."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.plan.host.arrays import ArrayGeometry, array_geometry
from fieldkit.plan.host.options import UNSTATED_ERROR, HostFitOptions
from fieldkit.session.reading import Reading
from fieldkit.survey.schema import Survey
from planning import Gates, Pulse
from planning.arrays import BoolArray, FloatArray
from planning.host.decay import Coil, Decay, SameLoop

SETTLING = 0.3  # of the ramp's length: the current rings and the receiver recovers for so long
MAX_DECAYS = 200
_MIN_ERROR = 1e-4


@dataclass(frozen=True, eq=False)
class FitData:
    """A reading's fitted gates, with the errors that its file states, and those left out."""

    sounding: str
    channel: str
    setting: ArrayGeometry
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
    readings: Iterable[tuple[Reading, Survey | None]], request: HostFitOptions
) -> FitDataset:
    """Refused if no reading can be fitted."""
    pairs, found = list(readings), FitDataset()
    refused: dict[str, list[str]] = {}
    if not pairs:
        raise InputError(_("there is no reading to fit"))
    names = _names([reading for reading, _survey in pairs])
    known = {*names, *(reading.setup.picket for reading, _survey in pairs)}
    if unknown := [name for name in request.names if name not in known]:
        listed = ", ".join(list(dict.fromkeys(names))[:30])
        message = _("there is no {name}; there are: {names}", name=unknown[0], names=listed)
        raise InputError(message, place="--sounding")
    for name, (reading, survey) in zip(names, pairs, strict=True):
        if not request.names or {name, reading.setup.picket} & {*request.names}:
            try:
                setting = array_geometry(reading, survey, request)
                found.curves.append(_curve(name, reading, setting, request, found.notes))
            except InputError as error:
                file = reading.setup.details.get("file")
                refused.setdefault(error.message, []).append(f"{file}, {name}" if file else name)
    if not found.curves:
        message, places = next(iter(refused.items()))
        raise InputError(message, place=places[0])
    if len(found.curves) > MAX_DECAYS:
        raise InputError(
            _(
                "there are {count} decays and at most {most} are fitted; choose with --sounding",
                count=len(found.curves),
                most=MAX_DECAYS,
            )
        )
    found.warnings = [
        _("Readings left out: {count}, such as {name}: {why}.", count=len(at), name=at[0], why=why)
        for why, at in refused.items()
    ]
    found.notes = list(dict.fromkeys(found.notes))
    return found


def _names(readings: list[Reading]) -> list[str]:
    """A sounding is one visit to a picket; a name that recurs takes its file or its visit."""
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
    name: str, reading: Reading, setting: ArrayGeometry, request: HostFitOptions, notes: list[str]
) -> FitData:
    array, given = setting.array, reading.setup.gates
    if (array.delay_s, array.shift_factor) != (0, 1):
        notes.append(_("The files' time delays and field shift factors were applied."))
    times, opens, closes = np.array([given.times_s, given.opens_s, given.closes_s]) + array.delay_s
    volts, stated = array.shift_factor * np.array([reading.voltage_v, reading.error_v])
    errors, pulse = _errors(volts, stated, request, notes), _pulse(setting, request, notes)

    used = np.isfinite(volts) & ~reading.masked & (errors > 0) & _in_pause(opens, closes, pulse)
    used &= (times >= _first_s(setting, request, notes)) & (times <= request.last_s)
    used[used] = _above_noise(volts[used], errors[used])
    if setting.inside and not (request.first_s or request.polarization):
        used[used] = _recovered(times[used], volts[used], errors[used], setting)
    if used.sum() < 3:
        raise InputError(_("fewer than 3 of its gates lie after the ramp and above the noise"))

    poles = tuple(
        hz for hz, order in array.low_pass if hz > 0 for _n in range(min(round(order), 8))
    )
    gates = Gates(times[used], opens[used], closes[used])
    decay = Decay(setting.wires, setting.receiver, gates, pulse, volts[used], errors[used], poles)
    if not request.polarization and _is_upside_down(decay, setting):
        notes.append(_("A decay of the wrong sign throughout was turned over: {name}.", name=name))
        decay, volts = replace(decay, volts=-decay.volts), -volts
    unused = ~used & np.isfinite(volts) & (times > 0)
    channel = reading.setup.channel
    return FitData(name, channel, setting, decay, stated[used], times[unused], volts[unused])


def _errors(
    volts: FloatArray, stated: FloatArray, request: HostFitOptions, notes: list[str]
) -> FloatArray:
    if not (stated[np.isfinite(volts)] > 0).all():
        share = 100 * UNSTATED_ERROR
        notes.append(_("Where no error is stated, {share:g} % was taken.", share=share))
    errors = np.where(stated > 0, stated, UNSTATED_ERROR * np.abs(volts))
    return np.maximum(errors, max(request.floor, _MIN_ERROR) * np.abs(volts))


def _pulse(setting: ArrayGeometry, request: HostFitOptions, notes: list[str]) -> Pulse:
    if setting.pulse is None and request.ramp_s is None:
        notes.append(_("Where no pulse is described, an ideal turn-off was taken (see --ramp)."))
    return setting.pulse or Pulse((0, request.ramp_s or 0), (1, 0))


def _first_s(setting: ArrayGeometry, request: HostFitOptions, notes: list[str]) -> float:
    """TEM-FAST records from 4 µs whatever its loop, and its files do not describe the turn-off."""
    if request.first_s or not setting.array.instrument.startswith("TEM-FAST"):
        return request.first_s
    notes.append(
        _(
            "TEM-FAST's gates before 20 µs, or 0.6 µs for each metre of the loop's side, were left "
            "out as lying in the turn-off (see --first)."
        )
    )
    return max(20e-6, 0.6e-6 * setting.wires[0].length_m / 4)


def _is_upside_down(decay: Decay, setting: ArrayGeometry) -> bool:
    """Only a coil can be, and outside a loop a decay may rightly have either sign."""
    one_signed = setting.inside or not setting.wires[0].closed
    opposed = (decay.volts * decay.late_moment < 0).mean() > 0.9
    return bool(isinstance(decay.receiver, Coil) and one_signed and opposed)


def _in_pause(opens: FloatArray, closes: FloatArray, pulse: Pulse) -> BoolArray:
    """The gates between the end of the ramp, with its settling, and the next pulse."""
    ramp_end = pulse.times_s[np.flatnonzero(np.diff(pulse.shares))[-1] + 1]
    following = pulse.times_s[0] + pulse.repeat_s if pulse.repeat_s else np.inf
    return (opens > max(0, (1 + SETTLING) * ramp_end)) & (closes < following)


def _above_noise(volts: FloatArray, errors: FloatArray) -> BoolArray:
    """Up to the last three gates in a row that have one sign and twice their error.

    Later gates say nothing about the section, and would only flatter the misfit.
    """
    if len(volts) < 3:
        return np.zeros(len(volts), bool)
    signs = np.sign(volts) * (np.abs(volts) >= 2 * errors)
    runs = np.flatnonzero(np.abs(sliding_window_view(signs, 3).sum(axis=1)) == 3)
    return np.arange(len(volts)) < (runs[-1] + 3 if len(runs) else 0)


def _recovered(
    times: FloatArray, volts: FloatArray, errors: FloatArray, setting: ArrayGeometry
) -> BoolArray:
    """Without early gates in which the receiver is still saturated or ringing.

    Inside a loop the voltage cannot rise, and in a coincident one it falls faster than 1/√t.
    """
    if len(volts) < 3:
        return np.ones(len(volts), bool)
    weights = times ** (0.5 if isinstance(setting.receiver, SameLoop) else 0.0)
    size, slack = weights * volts * np.sign(np.median(volts[:8])), 3 * weights * errors
    rising = (np.diff(size) > np.hypot(slack[:-1], slack[1:])) & (size[1:] > slack[1:])
    early = np.flatnonzero(rising[: len(volts) // 3])
    return np.arange(len(volts)) >= (early[-1] + 2 if len(early) else 0)
