"""Session files of raw blocks with a transmitter's log, written directly."""

import numpy as np

from devices.messages import Block, TransmitterRecord
from fieldkit.session.reading import Position, Setup, Status
from fieldkit.session.records import Note
from fieldkit.session.store import Session
from planning import Gates

START_S = 1_750_000_000.0
GATES = Gates.windows(1e-3, 1e-1, 6)
DECAY_V = 1e-3 * (GATES.times / 1e-3) ** -1.5
SIGNS = np.array([1, -1, 1, -1])[:, None]


def add_reading(
    session, uid, picket="P1", start_s=START_S, signals=None, at=(0, 0), unsynced=(),
    saturated_gates=0, noise_v=1e-8, status=Status.KEPT, **setup,
):  # fmt: skip
    """`signals` is (blocks, gates); each block lasts a second."""
    setup = {"gates": GATES, "current_a": 80, "sensor_area_m2": 1e4, "component": "z", **setup}
    session.begin_reading(Setup(picket, uid=uid, time_s=start_s, simulated=True, **setup))
    signals = np.tile(DECAY_V, (10, 1)) if signals is None else signals
    noise = noise_v * np.random.default_rng(uid).normal(size=(len(signals), 4, signals.shape[1]))
    saturated = np.arange(signals.shape[1]) < saturated_gates
    for number, rows in enumerate((SIGNS * signals[:, None] + noise).astype(np.float32)):
        synced = number not in unsynced
        session.add_block(Block(uid, number, start_s + number, 1.0, 4, synced, saturated, rows))
    session.add_position(Position(*at), uid)
    session.add_note(Note(status, reading=uid, time_s=start_s, uid=uid))


def record(second, currents_a=(10.0,) * 8, unstable=(), running=True, targets_a=(10.0,) * 8):
    supply = (0.0,) * 3
    return TransmitterRecord(
        *(1, second, START_S + second, 1.0, True, running, targets_a, tuple(currents_a)),
        *((100.0,) * 8, supply, supply, supply, 1e6, unstable, ()),
    )


def write_log(path, records):
    with Session(path, write=True) as session, session.transaction():
        for one in records:
            session.add_transmitter_record(one)
    return path


def write_readings(path, *readings):
    """Each reading is the keywords of `add_reading`."""
    with Session(path, write=True) as session, session.transaction():
        for keywords in readings:
            add_reading(session, **keywords)
    return path


def write_day(path, day):
    with Session(path, write=True) as session, session.transaction():
        if day.survey:
            session.add_survey(day.survey)
        for reading in day.readings:
            session.add_reading(reading)
    return path
