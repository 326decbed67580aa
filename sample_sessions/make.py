"""Make the simulated days in this folder from their survey files: `python sample_sessions/make.py`.

Signals come from the product's own models and noise from its simulated receiver, so these days
show how QC and interpretation work and prove nothing about a real instrument.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from devices.messages import Alarm, Block, TransmitterRecord
from devices.settings import gain_for
from devices.simulators.noise import Channel
from fieldkit.acquire.settings import AcquisitionSettings
from fieldkit.demo.signal_model import field_noise
from fieldkit.forward.causes import TARGETS
from fieldkit.forward.model import predict
from fieldkit.forward.types import Receivers
from fieldkit.session.reading import Position, Reading, Setup, Status
from fieldkit.session.records import Note
from fieldkit.session.store import Session
from fieldkit.survey.load import load_survey
from fieldkit.survey.tables import TargetConfig
from fieldkit.survey.to_model import ced_of, earth_of, points_of
from planning.engine import dbdt

HERE = Path(__file__).parent
BLOCKS = 16
LOG_EVERY_S = 10.0

VEIN = TargetConfig(
    centre=(500980, 6100020),
    size_m=(80, 450, 200),
    top_m=80,
    azimuth_deg=30,
    dip_deg=60,
    resistivity_ohm_m=2,
)
"""The body of the season. Its survey files leave it out, as if it were still to be found."""
SEASON_DAYS = {
    "west": datetime(2025, 8, 11, 2, tzinfo=UTC),
    "south": datetime(2025, 8, 14, 2, tzinfo=UTC),
}
NOISE_AT_1_MS_V = 2e-6


@dataclass(frozen=True)
class Story:
    """What happens on a day. `mishaps` are by picket; `hidden` are ray errors that no log shows."""

    name: str
    start: datetime
    crews: int
    picket_s: float
    mishaps: dict[str, str]
    repeats: tuple[str, ...]
    unread: tuple[str, ...]
    hidden: dict[int, float] = field(default_factory=dict)


STORIES = (
    Story(
        "ore",
        datetime(2025, 7, 15, 6, tzinfo=UTC),
        crews=2,
        picket_s=300,
        mishaps={
            "P3-8": "upside down",
            "P7-4": "smaller coil",
            "P8-9": "power line",
            "P2-7": "saturated",
            "P2-3": "no sync",
            "P6-10": "off the stake",
            "P1-7": "ray lost briefly",
        },
        repeats=("P3-8", "P4-4", "P5-8", "P6-3", "P7-7"),
        unread=("P9-10", "P9-11"),
    ),
    Story(
        "oil",
        datetime(2025, 9, 9, 4, tzinfo=UTC),
        crews=3,
        picket_s=800,
        mishaps={
            "P4-4": "upside down",
            "P2-9": "power line",
            "P6-6": "ray lost",
            "P3-2": "smaller coil",
        },
        repeats=("P2-5", "P4-8", "P5-3", "P6-9"),
        unread=("P7-13",),
        hidden={3: 0.03},
    ),
)


class SimulatedDay:
    def __init__(self, story: Story, folder: Path) -> None:
        self.story, self.folder = story, folder
        self.survey = load_survey(HERE / story.name / "survey.toml")
        self.programme, self.ced = AcquisitionSettings.of(self.survey), ced_of(self.survey)
        self.random = np.random.default_rng(list(story.name.encode()))
        self.start_s = story.start.timestamp()
        self.lost_rays: list[tuple[float, float]] = []
        self.phases = self.random.uniform(0, 2 * np.pi, 8)

        names = [picket.name for picket in self.survey.pickets]
        stood = points_of(self.survey) + self.random.normal(0, 1.0, (len(names), 2))
        stood[[story.mishaps.get(name) == "off the stake" for name in names]] += (38, -20)
        timing, area = (self.programme.gates, self.programme.pulse), self.survey.sensor.area_m2
        rays = dbdt(earth_of(self.survey), self.ced, stood, *timing).per_ampere("z")
        body = predict(self.survey, Receivers(stood, *timing), only=TARGETS).volts()
        per_ampere = -area * rays + body / self.ced.current_a
        self.stood = dict(zip(names, stood, strict=True))
        self.per_ampere = dict(zip(names, per_ampere.swapaxes(0, 1), strict=True))

    def write(self) -> None:
        rounds = list(self.rounds())
        for crew, visits in enumerate(rounds):
            for number, (_picket, mishap) in enumerate(visits):
                if share := {"ray lost": 1.0, "ray lost briefly": 0.3}.get(mishap):
                    begin_s = self.time_of(crew, number)
                    self.lost_rays.append((begin_s, begin_s + share * BLOCKS * self.block_s))
        for crew, visits in enumerate(rounds):
            with self.new_session(f"receiver-{crew + 1}.fks") as session, session.transaction():
                for number, (picket, mishap) in enumerate(visits):
                    self.read(session, crew, self.time_of(crew, number), picket, mishap)
        with self.new_session("transmitter.fks") as session, session.transaction():
            session.add_survey(self.survey)
            end_s = self.time_of(len(rounds), max(map(len, rounds)))
            for number, time_s in enumerate(np.arange(self.start_s - 60, end_s, LOG_EVERY_S)):
                session.add_transmitter_record(self.record(number, float(time_s)))
            session.add_note(self.note("Simulated day: no instrument was used.", self.start_s))

    def rounds(self) -> Iterator[list[tuple[str, str]]]:
        """Each crew takes its share of the profiles, then repeats pickets of the crew before it."""
        names = [name for name in self.stood if name not in self.story.unread]
        shares = [share.tolist() for share in np.array_split(names, self.story.crews)]
        for crew, own in enumerate(shares):
            repeats = [(name, "") for name in self.story.repeats if name in shares[crew - 1]]
            yield [(name, self.story.mishaps.get(name, "")) for name in own] + repeats

    @property
    def block_s(self) -> float:
        return self.programme.settings("z").block_s

    def time_of(self, crew: int, number: int) -> float:
        return self.start_s + (number + crew / self.story.crews) * self.story.picket_s

    def currents_a(self, time_s: float) -> np.ndarray:
        """As the transmitter logs them: a slow sag, a little wander, and ray 5 when it is lost."""
        hours = (time_s - self.start_s) / 3600
        shares = 1 - 0.002 * hours + 0.002 * np.sin(hours + self.phases)
        shares[4] *= 0.8 if self.is_lost(time_s) else 1.0
        return self.ced.currents_a * shares

    def is_lost(self, time_s: float) -> bool:
        """Stabilisation comes and goes with whole records of the log."""
        begin_s = time_s - (time_s - self.start_s) % LOG_EVERY_S
        return any(a < begin_s + LOG_EVERY_S and begin_s < b for a, b in self.lost_rays)

    def record(self, number: int, time_s: float) -> TransmitterRecord:
        currents, lost = self.currents_a(time_s), self.is_lost(time_s)
        phase_w = float(currents @ currents) * 22 / 3
        return TransmitterRecord(
            boot_id=1,
            sequence=number,
            start_s=time_s,
            duration_s=LOG_EVERY_S,
            synced=True,
            running=True,
            targets_a=tuple(self.ced.currents_a),
            currents_a=tuple(currents),
            voltages_v=tuple(22 * currents + 40),
            supply_v=(220.0,) * 3,
            supply_a=(phase_w / 220,) * 3,
            supply_w=(phase_w,) * 3,
            insulation_ohm=5e6,
            unstable_rays=(5,) if lost else (),
            alarms=(Alarm.STABILISATION,) if lost else (),
        )

    def read(self, session: Session, crew: int, time_s: float, picket: str, mishap: str) -> None:
        uid = self.new_uid()
        factor = {"upside down": -1.0, "smaller coil": 0.25}.get(mishap, 1.0)
        response = (
            self.per_ampere[picket] * factor * (1 + 0.012 * crew + self.random.normal(0, 0.008))
        )
        white_v = self.survey.noise.coil_v * (
            12 if mishap == "power line" else self.random.lognormal(0, 0.15)
        )
        channel = Channel(field_noise(self.survey, white_v), uid)
        gain = gain_for(
            channel.peak_v(self.programme.settings("z"), self.ced.currents_a @ response)
        )
        settings = self.programme.settings("z", 1024 if mishap == "saturated" else gain)
        timing = self.programme.timing
        setup = Setup(
            picket,
            "z",
            self.programme.gates,
            uid,
            pulse=self.programme.pulse,
            current_a=self.ced.current_a,
            sensor_area_m2=self.survey.sensor.area_m2,
            time_s=time_s,
            receiver=f"SIM-R{crew + 1}",
            gain=settings.gain,
            sync_overridden=mishap == "no sync",
            simulated=True,
            survey=session.add_survey(self.survey),
            details={"on_s": timing.on_s, "off_s": timing.off_s},
        )
        session.begin_reading(setup)
        hidden = 1 + np.array([self.story.hidden.get(ray, 0.0) for ray in range(1, 9)])
        for sequence in range(BLOCKS):
            begin_s = time_s + sequence * self.block_s
            signal = self.currents_a(begin_s + self.block_s / 2) * hidden @ response
            rows, saturated = channel.measure(settings, signal, begin_s - time_s)
            pulses, synced = settings.pulses_per_block, mishap != "no sync"
            session.add_block(
                Block(uid, sequence, begin_s, self.block_s, pulses, synced, saturated, rows)
            )
        fix = (self.stood[picket] + self.random.normal(0, 0.7, 2)).tolist()
        degrees = self.survey.frame.to_degrees(*fix)
        session.add_position(Position(*fix, *degrees, time_s=time_s, quality="gps", fixes=20), uid)
        session.add_note(self.note("", time_s + 90, uid, Status.KEPT))
        if mishap == "power line":
            session.add_note(self.note("A power line passes 30 m away.", time_s + 95, uid))

    def note(
        self, text: str, time_s: float, reading: int | None = None, kind: str = "note"
    ) -> Note:
        return Note(
            kind, text, "simulator", reading, time_s=time_s, gps_time=True, uid=self.new_uid()
        )

    def new_uid(self) -> int:
        return int(self.random.integers(1, 2**46)) << 16

    def new_session(self, name: str) -> Session:
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / name).unlink(missing_ok=True)
        return Session(self.folder / name, write=True)


def write_season_day(name: str, start: datetime, folder: Path) -> None:
    """One CED position beside `VEIN`. Its readings are stored already stacked, to keep it small."""
    survey = load_survey(HERE / "season" / f"{name}.toml")
    random = np.random.default_rng(list(name.encode()))
    planned = Receivers.of(survey)
    stood = replace(planned, points=planned.points + random.normal(0, 1.5, planned.points.shape))
    prediction = predict(survey.model_copy(update={"targets": (VEIN,)}), stood)
    error_v = NOISE_AT_1_MS_V * (planned.gates.times / 1e-3) ** -0.5
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.fks").unlink(missing_ok=True)
    with Session(folder / f"{name}.fks", write=True) as session, session.transaction():
        digest = session.add_survey(survey)
        for number, component in enumerate(survey.sensor.components):
            for row, signal_v in enumerate(prediction.volts(component=component)):
                setup = Setup(
                    planned.names[row],
                    component,
                    planned.gates,
                    int(random.integers(1, 2**62)),
                    pulse=planned.pulse,
                    current_a=survey.ced.current_a,
                    sensor_area_m2=survey.sensor.area_m2,
                    time_s=start.timestamp() + 420 * row + 150 * number,
                    simulated=True,
                    survey=digest,
                )
                voltage_v = signal_v * random.normal(1, 0.01) + random.normal(0, error_v)
                at = stood.points[row].tolist()
                position = Position(*at, *survey.frame.to_degrees(*at), quality="gps")
                masked = np.zeros(len(error_v), bool)
                session.add_reading(Reading(setup, voltage_v, error_v, masked, position))


if __name__ == "__main__":
    root = Path(sys.argv[1] if sys.argv[1:] else HERE)
    for story in STORIES:
        SimulatedDay(story, root / story.name).write()
    for name, start in SEASON_DAYS.items():
        write_season_day(name, start, root / "season")
