"""Simulated instruments that remember what was acknowledged, and an audit of a file by it."""

from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass

from devices.messages import Block
from devices.simulators.gps import SimulatedGps
from devices.simulators.noise import Noise
from devices.simulators.receiver import SimulatedReceiver
from devices.simulators.transmitter import SimulatedTransmitter
from fieldkit.acquire.ports import Ports
from fieldkit.acquire.settings import transmitter_settings
from fieldkit.session.reading import Status
from fieldkit.session.records import statuses
from fieldkit.session.store import Session
from fieldkit.survey.load import load_survey
from tests.devices.bench import decay

# The target is out of reach, so only the time limit or the operator ends a stack.
SURVEY = """
crs = "EPSG:32644"
[ced]
centre = [500000, 6100000]
radius_m = 500
current_a = 80
[pulse]
on_s = 0.12
off_s = 0.12
[gates]
first_s = 0.001
last_s = 0.1
per_decade = 20
[[grid]]
centre = [502000, 6100000]
profiles = {side}
pickets = {side}
profile_step_m = 60
picket_step_m = 60
[stacking]
target_error = 0.0001
time_limit_s = {limit_s}
"""


class Remembering:
    def __init__(self, *arguments, **options):
        self.vouched = []
        super().__init__(*arguments, **options)

    def _released(self, record):
        self.vouched.append(record)
        super()._released(record)


class RememberingReceiver(Remembering, SimulatedReceiver):
    pass


class RememberingTransmitter(Remembering, SimulatedTransmitter):
    pass


@dataclass(frozen=True)
class Audit:
    """Of blocks and transmitter records together. `twice` counts blocks and pickets."""

    acknowledged: int
    lost: int
    twice: int
    pickets: int


class Field(ExitStack):
    def __init__(self, folder, clock, *, limit_s, side=2):
        super().__init__()
        self.survey_path, self.path = folder / "survey.toml", folder / "день 1.fks"
        self.survey_path.write_text(SURVEY.format(side=side, limit_s=limit_s), encoding="utf-8")
        self.survey = load_survey(self.survey_path)
        self.clock = clock
        place = self.survey.frame.to_degrees(*self.survey.pickets[0].at)[::-1]
        self.receiver = self.enter_context(
            RememberingReceiver(self.clock, decay, noise=Noise(white_v=1e-2))
        )
        self.transmitter = self.enter_context(RememberingTransmitter(self.clock))
        self.gps = self.enter_context(SimulatedGps(self.clock, place))
        self.transmitter.switch_on(transmitter_settings(self.survey))
        self.ports = Ports(self.transmitter.port, (self.receiver.port,), self.gps.port)

    def vouched(self):
        return [*self.receiver.vouched, *self.transmitter.vouched]

    def audit(self, path=None, vouched=None):
        """Blocks are compared by content, so that no numbering of the program's is trusted."""
        vouched = self.vouched() if vouched is None else vouched
        with Session(path or self.path) as session:
            blocks = Counter((row[2], row[-1]) for row in session.raw_rows("blocks"))
            records = {row[:3] for row in session.raw_rows("transmitter")}
            status = statuses(session.notes())
            pickets = Counter(
                setup.picket
                for setup in session.setups()
                if status.get(setup.uid) is not Status.DISCARDED
            )
        lost = sum(
            (each.start_s, each.volts.tobytes()) not in blocks
            if isinstance(each, Block)
            else (each.boot_id, each.sequence, each.start_s) not in records
            for each in vouched
        )
        twice = blocks.total() - len(blocks) + pickets.total() - len(pickets)
        return Audit(len(vouched), lost, twice, len(pickets))
