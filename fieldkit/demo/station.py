"""A station connected to simulators, with a simulated crew that walks the pickets."""

import math
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import numpy as np

from devices.link import LinkState
from devices.messages import Output
from devices.settings import ReceiverSettings
from devices.simulators.clock import Clock
from devices.simulators.gps import ReplayedGps, SimulatedGps
from devices.simulators.receiver import SimulatedReceiver
from devices.simulators.transmitter import SimulatedTransmitter
from fieldkit.acquire.settings import AcquisitionSettings
from fieldkit.acquire.snapshots import Phase, ReceiverView, StationView, Task
from fieldkit.acquire.station import Station
from fieldkit.acquire.worker import Worker
from fieldkit.demo.faults import Instruments, faults_of
from fieldkit.demo.replay import GpsLog, Replay
from fieldkit.demo.signal_model import CURRENT_ERRORS, SignalModel, demo_survey, field_noise
from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.session.store import Session
from fieldkit.survey.schema import Survey
from planning.arrays import FloatArray

BY_HAND_SPEED = 6.0
WALKING_SPEED = 50.0
"""How many times faster than real time the instruments run."""
_WALK_S = 0.2
_LOG_EVERY_S = 3.0
_MODELS_S = 600.0


class Demo:
    """As with real instruments, the transmitter is off until the operator arms and starts it."""

    def __init__(
        self,
        into: Path | None = None,
        *,
        replay: Path | None = None,
        gps_log: Path | None = None,
        planning: bool = True,
    ) -> None:
        self.walking = False
        self.is_kept = into is not None
        self.caused: frozenset[str] = frozenset()
        self._log = GpsLog.read(gps_log) if gps_log else None
        survey = demo_survey()
        self.replay = Replay.read(replay, *self._place(survey)) if replay else None
        survey = self.replay.survey if self.replay else survey
        self.remarks = list(self.replay.remarks if self.replay else ())
        if self._log and not self._log.first_fix:
            self.remarks.append(
                _("The log has no fix that can be trusted; planned places are stored.")
            )
        self._model = SignalModel(survey, coarse=True)
        self._modelled: object = None
        self._asked_to_start = False
        self._pickets_left = math.inf
        with ExitStack() as cleanup:
            into = into or Path(cleanup.enter_context(tempfile.TemporaryDirectory())) / "demo.fks"
            latest_s, at = _earlier_demo(into, survey)
            self.clock = Clock(BY_HAND_SPEED, max(time.time(), latest_s + 1))
            self._task = Task("", "z", at or survey.pickets[0].at)
            self.instruments = self._switch_on(survey, cleanup)
            self.faults = faults_of(self.instruments)
            laptop_time = time.time if self._log else self.clock.now
            self.station = cleanup.enter_context(
                Station(survey, into, laptop_time=laptop_time, planning=planning)
            )
            self._connect()
            self._crew = Worker("crew", self.station.journal, self._poll, every_s=0.1)
            self._crew.open()
            cleanup.callback(self._crew.close, 2.0)
            self._cleanup = cleanup.pop_all()

    def close(self) -> None:
        self.walking = False
        self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def walk(self, on: bool = True, pickets: float = math.inf) -> None:
        """Start and accept picket after picket, answering yes to all but a lack of sync."""
        self._pickets_left, self._asked_to_start, self.walking = pickets, False, on
        self.clock.speed = WALKING_SPEED if on else BY_HAND_SPEED

    def cause(self, name: str) -> None:
        fault = next(fault for fault in self.faults if fault.name == name)
        if fault.lasts:
            self.caused |= {name}
        self._crew.submit(fault.switch, True)

    def clear_faults(self) -> None:
        caused, self.caused = self.caused, frozenset()
        for fault in self.faults:
            if fault.name in caused:
                self._crew.submit(fault.switch, False)

    def _place(self, survey: Survey) -> tuple[float, float]:
        fix = self._log.first_fix if self._log else None
        if fix and fix.longitude_deg is not None and fix.latitude_deg is not None:
            return fix.longitude_deg, fix.latitude_deg
        return survey.frame.to_degrees(*survey.pickets[0].at)

    def _switch_on(self, survey: Survey, cleanup: ExitStack) -> Instruments:
        assert self._task.at
        longitude, latitude = survey.frame.to_degrees(*self._task.at)
        noise = field_noise(survey, self.replay.white_v if self.replay else None)
        instruments = Instruments(
            SimulatedReceiver(self.clock, self._signal_v, noise=noise),
            ReplayedGps(self.clock, self._log.data, repeat=True)
            if self._log
            else SimulatedGps(self.clock, (latitude, longitude)),
            None
            if self.replay
            else SimulatedTransmitter(
                self.clock, current_errors=CURRENT_ERRORS, log_every_s=_LOG_EVERY_S
            ),
        )
        for simulator in filter(None, vars(instruments).values()):
            cleanup.enter_context(simulator)
        return instruments

    def _connect(self) -> None:
        if transmitter := self.instruments.transmitter:
            self.station.attach_transmitter(transmitter.port)
        self.station.attach_gps(self.instruments.gps.port)
        self._receiver = self.station.attach_receiver(self.instruments.receiver.port)
        for remark in self.remarks:
            self.station.journal.notify(remark)

    def _signal_v(self, settings: ReceiverSettings, _time_s: float) -> FloatArray:
        if self.replay:
            return self.replay.sounding.voltage_v
        assert self.instruments.transmitter
        task = Task(self._task.picket, settings.component, self._task.at)
        if settings.component == "line":
            return np.zeros(len(settings.opens_s))
        return self._model.signal_v(task, settings, self.instruments.transmitter.currents_a())

    def _poll(self) -> None:
        view = self.station.view()
        receiver = next(
            (r for r in view.receivers if r.link.port == self._receiver.link.port), None
        )
        if receiver is None:
            return
        if receiver.task and receiver.task.at and receiver.task.at != self._task.at:
            self._carry_to(receiver.task)
        self._run_models(view)
        if self.walking and self._receiver.idle and receiver.link.state is LinkState.UP:
            self._press_keys(self.station.view())

    def _run_models(self, view: StationView) -> None:
        """Compute the signal model before the first trial needs it.

        The receiver's time-outs are raised meanwhile, since its simulator may wait for the model.
        """
        seen = view.transmitter
        if seen is None or (settings := seen.settings) is None or settings.pulse == self._modelled:
            return
        if seen.output in (None, Output.OFF) and self.station.is_opening:
            return
        link, self._modelled = self._receiver.link, settings.pulse
        link.silence_s = link.answer_s = _MODELS_S
        try:
            with self.station.journal.doing(
                _("Computing the demo's signals. The first run takes longer.")
            ):
                asked = AcquisitionSettings.of(self.station.survey, settings).settings("z")
                self._model.signal_v(self._task, asked)
        finally:
            self._crew.submit(time.sleep, _WALK_S)
            self._crew.submit(delattr, link, "silence_s")
            self._crew.submit(delattr, link, "answer_s")

    def _carry_to(self, task: Task) -> None:
        gps, before, self._task = self.instruments.gps, self._task.at, task
        if isinstance(gps, SimulatedGps) and task.at and before:
            longitude, latitude = self.station.survey.frame.to_degrees(*task.at)
            speed_m_s = math.dist(before, task.at) / (_WALK_S * self.clock.speed)
            gps.walk_to(latitude, longitude, speed_m_s)

    def _press_keys(self, view: StationView) -> None:
        receiver = next(r for r in view.receivers if r.number == self._receiver.number)
        if receiver.phase is Phase.STACKED and receiver.reading:
            self._receiver.accept()
            self._pickets_left -= 1
        elif receiver.phase is Phase.STACKED:
            self._receiver.discard()
        elif receiver.phase is not Phase.READY:
            return
        elif receiver.task is None or self._pickets_left <= 0:
            self.walk(False)
        elif view.transmitter and view.transmitter.output is not Output.RUNNING:
            if not self._asked_to_start:
                self._asked_to_start = True
                self.station.journal.notify(
                    _("The crew waits for you to arm and start the transmitter.")
                )
        elif receiver.link.synced and self._has_arrived(view, receiver):
            (self._receiver.confirm if receiver.question else self._receiver.start)()

    def _has_arrived(self, view: StationView, receiver: ReceiverView) -> bool:
        if receiver.task and receiver.task.at not in (None, self._task.at):
            return False
        if view.gps is None or "gps" in self.caused:
            return True
        if isinstance(self.instruments.gps, ReplayedGps):
            gps = self.station.gps
            return bool(gps and gps.recent) or not (self._log and self._log.first_fix)
        at = view.gps.at
        is_there = at and self._task.at and math.dist(at, self._task.at) < 5
        return bool(is_there and self.instruments.gps.arrived)


def _earlier_demo(path: Path, survey: Survey) -> tuple[float, tuple[float, float] | None]:
    """When and where an earlier demo in this file ended. A file of real data is refused."""
    if not path.exists():
        return 0.0, None
    with Session(path) as session:
        setups, stored = session.setups(), session.survey()
        if not all(setup.simulated for setup in setups) or (stored and stored.name != survey.name):
            message = _("this session is not the demo's; simulated data needs a file of its own")
            raise InputError(message, place=path)
        places = {picket.name: picket.at for picket in survey.pickets}
        return session.latest_time_s(), places.get(setups[-1].picket) if setups else None
