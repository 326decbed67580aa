"""A small recorded day, to be copied and damaged."""

import numpy as np

from devices.messages import Block, TransmitterRecord
from fieldkit.session.reading import Position, Reading, Setup, Status
from fieldkit.session.records import Note
from fieldkit.survey.load import parse_survey
from planning import Gates

EVEN = (10.0,) * 8


def record(session, pickets, blocks=20, gates=40, seed=0):
    random, times = np.random.default_rng(seed), Gates(np.geomspace(1e-3, 0.1, gates))
    session.add_survey(parse_survey("[ced]\nradius_m = 500\ncurrent_a = 80\n"))
    for picket in pickets:
        setup = Setup(picket, "z", times)
        with session.transaction():
            session.begin_reading(setup)
            session.add_position(Position(1000.0, 5.0), setup.uid)
            for n in range(blocks):
                volts = random.normal(size=(4, gates)).astype(np.float32)
                session.add_block(Block(setup.uid, n, 1e9 + n, 1.0, 4, True, volts[0] > 3, volts))
                session.add_transmitter_record(
                    TransmitterRecord(
                        setup.uid, n, 1e9 + n, 1.0, True, True, EVEN, EVEN, EVEN,
                        (220.0,) * 3, (5.0,) * 3, (1e3,) * 3, 1e6, (), (),
                    )
                )  # fmt: skip
            session.add_note(Note(Status.KEPT, reading=setup.uid))
    values = np.ones(gates)
    session.add_reading(Reading(Setup("imported", "z", times), values, values, values < 0))
