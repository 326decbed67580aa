"""Applying the corrections to stacked readings."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.session.corrections.correction import (
    Correction,
    correction_id,
    corrections_in,
    corrections_of,
)
from fieldkit.session.reading import Position, Reading, Setup, label_of
from fieldkit.session.records import Note
from fieldkit.units import seconds
from planning import Gates
from planning.arrays import FloatArray

RayCurrentsOf = Callable[[Reading], FloatArray | None]
"""Gives the currents of a reading's rays, or None if they are unknown."""


def apply_corrections(
    readings: Sequence[Reading], notes: Sequence[Note], currents_of: RayCurrentsOf
) -> tuple[list[Reading], list[str]]:
    """The readings with their corrections, oldest first, and a warning for each that failed.

    A correction can fail after an earlier one has been undone, or under another survey.
    """
    by_uid = {reading.setup.uid: reading for reading in readings}
    warnings: dict[int, str] = {}
    for note in corrections_of(notes, readings):
        correction = Correction.stored_in(note)
        for uid in by_uid.keys() & note.data["readings"]:
            try:
                by_uid[uid] = corrected(by_uid[uid], correction, currents_of)
            except InputError as error:
                warnings[note.uid] = _(
                    "Correction {id} could not be applied: {cause}.",
                    id=correction_id(note),
                    cause=str(error),
                )
    return list(by_uid.values()), list(warnings.values())


def with_corrected_names(setups: Iterable[Setup], notes: Sequence[Note]) -> list[Setup]:
    """The setups with their corrected pickets and components."""
    by_uid = {setup.uid: setup for setup in setups}
    for note in corrections_in(notes):
        correction = Correction.stored_in(note)
        for uid in by_uid.keys() & note.data["readings"]:
            by_uid[uid] = _renamed(by_uid[uid], correction)
    return list(by_uid.values())


def corrected(reading: Reading, correction: Correction, currents_of: RayCurrentsOf) -> Reading:
    """The volts stay as measured, except for their sign. QC normalises them by the new values."""
    setup = reading.setup
    setup = replace(
        _renamed(setup, correction),
        sensor_area_m2=correction.area_m2 or setup.sensor_area_m2,
        current_a=correction.current_a or setup.current_a,
        gates=_shifted_gates(reading, correction.time_shift_s),
    )
    reading = replace(reading, setup=setup)
    if correction.flip:
        reading = replace(reading, voltage_v=-reading.voltage_v)
    if correction.at:
        longitude, latitude = correction.degrees or (None, None)
        position = Position(*correction.at, longitude, latitude, reading.position.elevation_m)
        reading = replace(reading, position=position)
    if correction.ray is not None:
        reading = _with_ray_current(reading, correction, currents_of(reading))
    return reading


def _renamed(setup: Setup, correction: Correction) -> Setup:
    picket, component = correction.picket or setup.picket, correction.component or setup.component
    return replace(setup, picket=picket, component=component)


def _shifted_gates(reading: Reading, shift_s: float | None) -> Gates:
    gates = reading.setup.gates
    if not shift_s:
        return gates
    if (first_s := min(gates.opens_s)) + shift_s <= 0:
        message = _(
            "the first gate opens at {time}, so this shift would put it before time zero",
            time=seconds(first_s),
        )
        raise InputError(message, place=label_of(reading))
    return Gates(*np.add([gates.times_s, gates.opens_s, gates.closes_s], shift_s))


def _with_ray_current(
    reading: Reading, correction: Correction, currents_a: FloatArray | None
) -> Reading:
    """Change one ray's current. The other rays keep theirs, so the total changes too."""
    ray = correction.ray
    if currents_a is None:
        raise InputError(_("a ray's current can be corrected only under a survey with [ced]"))
    if ray is None or not 1 <= ray <= len(currents_a):
        rays = len(currents_a)
        raise InputError(_("there is no ray {number} among {rays} rays", number=ray, rays=rays))
    true_a = np.array(currents_a)
    if correction.ray_current_a is None:
        true_a[ray - 1] *= 1 + (correction.ray_error or 0.0)
    else:
        true_a[ray - 1] = correction.ray_current_a
    setup = reading.setup
    if setup.current_a:
        setup = replace(setup, current_a=float(true_a.sum()))
    rays_corrected = reading.corrected_rays | {ray}
    return replace(reading, setup=setup, ray_currents_a=true_a, corrected_rays=rays_corrected)
