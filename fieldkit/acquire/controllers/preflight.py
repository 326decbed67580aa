"""The steps before the first block: checks, self-test, trial, and storing the setup."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict

from devices.link import LinkState
from devices.messages import Output, ReceiverStatus
from devices.receiver import Receiver
from devices.settings import COMPONENTS, FULL_SCALE_V
from fieldkit.acquire.block_store import new_reading_uid
from fieldkit.acquire.context import StationContext
from fieldkit.acquire.controllers.gps import guidance, planned_position
from fieldkit.acquire.controllers.measurement import Measurement
from fieldkit.acquire.settings import AcquisitionSettings
from fieldkit.acquire.snapshots import Level, Phase, Task
from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.session.details import SetupDetails, without_empty
from fieldkit.session.reading import Position, Setup, Status
from fieldkit.units import metres

SELF_TEST_EVERY_S = 3600.0


class Preflight:
    """Checks return objections: a text by name, which the operator may override.

    The names of the overridden objections are stored with the reading.
    """

    def __init__(self, context: StationContext, receiver: Receiver, number: int) -> None:
        self.phase = Phase.READY
        self.cancelled = False
        self._context, self._link, self._number = context, receiver, number
        self._tested: tuple[int, float] | None = None
        self._agreed_to_contaminated = False

    def objections(self, task: Task, noise: bool, agreed: frozenset[str]) -> dict[str, str]:
        """The objections not yet `agreed` to. If there are none, a due self-test is run."""
        status, source = self._status(), self._context.transmitter_status
        if task.component not in COMPONENTS:
            raise InputError(
                _(
                    "The receiver has no component {name}; it has {choices}.",
                    name=task.component,
                    choices=", ".join(COMPONENTS),
                )
            )
        if source and source.output is not Output.RUNNING and not noise:
            raise InputError(_("This needs the transmitter. Arm and start it, or record noise."))
        found = {} if noise else self._objections(task, status)
        if found.keys() <= agreed and "self_test" not in agreed and self._test_due(status):
            found |= self.self_test()
        return {name: text for name, text in found.items() if name not in agreed}

    def begin(self, task: Task, noise: bool, agreed: frozenset[str]) -> Measurement | None:
        """Run the trial and begin the reading. Returns None if that was cancelled."""
        with self._showing(Phase.TRIAL):
            setup = self._begin(task, noise, agreed)
            return Measurement(self._context, self._link, setup, task) if setup else None

    def self_test(self) -> dict[str, str]:
        """Run the receiver's self-test, and return an objection if it fails."""
        status = self._status()
        with self._showing(Phase.TESTING):
            result = self._link.self_test()
        self._context.journal.log("self_test", slot=self._number, **asdict(result))
        self._tested = (status.boot_id, status.time_s) if result.passed else None
        if result.passed:
            return {}
        message = _(
            "The receiver has failed its self-test: calibration {factor:.3f}, battery "
            "{battery:.1f} V. Its readings may be wrong.",
            factor=result.calibration,
            battery=result.battery_v,
        )
        self._context.journal.notify(message, Level.ALARM)
        return {"self_test": message}

    def has_gps(self, task: Task | None, here: Position) -> bool:
        """Whether the laptop's GPS position is that of this task's sensor.

        It never is for a line. With receivers at several pickets, it is only for the one nearby.
        """
        if task is None or task.ends:
            return False
        if all(
            other.picket == task.picket for other in self._context.route.claimed(but=self._number)
        ):
            return True
        return guidance(self._context.survey, task, here.at).arrived

    @contextmanager
    def _showing(self, phase: Phase) -> Iterator[None]:
        self.phase = phase
        try:
            yield
        finally:
            self.phase = Phase.READY

    def _status(self) -> ReceiverStatus:
        status = self._link.status
        if self._link.state is not LinkState.UP or status is None:
            raise InputError(_("The receiver is not connected. Check its cable and power."))
        return status

    def _objections(self, task: Task, status: ReceiverStatus) -> dict[str, str]:
        context, here, found = self._context, self._context.position, {}
        if not status.synced:
            found["sync"] = sync_objection()
        if here and self.has_gps(task, here):
            way = guidance(context.survey, task, here.at)
            if way.distance_m is not None and not way.arrived:
                found["far"] = _(
                    "You are {distance} from {picket}.",
                    distance=metres(way.distance_m),
                    picket=task.picket,
                )
            elif task.at is None and here.at:
                other = context.route.picket_at(here.at, context.survey.sensor.near_m)
                if other is not None:
                    found["far"] = _(
                        "You are standing at {here}, and {picket} is not in the plan.",
                        here=other.picket,
                        picket=task.picket,
                    )
        if task.key in context.route.view.done:
            found["repeat"] = _(
                "{picket} is already recorded; this will be a repeat reading.", picket=task.picket
            )
        route = context.route.view
        # If most pickets are contaminated, the crew is asked only once.
        is_ordinary = self._agreed_to_contaminated and 2 * len(route.contaminated) > len(
            route.tasks
        )
        if (why := route.contaminated.get(task.key)) and not is_ordinary:
            found["spoilt"] = why
        return found

    def _test_due(self, status: ReceiverStatus) -> bool:
        boot_id, tested_s = self._tested or (None, -math.inf)
        return boot_id != status.boot_id or abs(status.time_s - tested_s) > SELF_TEST_EVERY_S

    def _begin(self, task: Task, noise: bool, agreed: frozenset[str]) -> Setup | None:
        context, source = self._context, self._context.transmitter_status
        running = source.settings if source and source.output is Output.RUNNING else None
        acquisition = AcquisitionSettings.of(context.survey, running)
        trial = self._link.trial(acquisition.settings(task.component))
        if self.cancelled:
            return None
        if trial.peak_v >= FULL_SCALE_V:
            message = _("The signal saturates the receiver even at the lowest gain.")
            context.journal.notify(message, Level.WARNING)
        setup = self._setup(task, acquisition, trial.gain, noise, agreed)
        here = context.position
        position = here if here and self.has_gps(task, here) else planned_position(task)
        with context.journal.session.transaction():
            for stale in [] if noise else context.block_store.abandon(task.key):
                context.journal.note(
                    _("Interrupted and measured again."), Status.DISCARDED, stale.uid
                )
            context.block_store.begin(setup)
            context.journal.session.add_position(position, setup.uid)
        self._agreed_to_contaminated |= "spoilt" in agreed
        return setup

    def _setup(
        self,
        task: Task,
        acquisition: AcquisitionSettings,
        gain: int,
        noise: bool,
        agreed: frozenset[str],
    ) -> Setup:
        context, identity = self._context, self._link.identity
        assert identity is not None
        status = self._status()
        time_s, gps_time = (status.time_s, True) if status.synced else context.journal.now()
        timing = acquisition.timing
        details = SetupDetails(
            slot=self._number, gps_time=gps_time, on_s=timing.on_s, off_s=timing.off_s
        )
        optional = {"overrides": sorted(agreed), "line": task.ends}
        return Setup(
            task.picket,
            task.component,
            acquisition.gates,
            uid=new_reading_uid(),
            visit=1 if noise else context.route.new_visit(task),
            pulse=acquisition.pulse,
            current_a=acquisition.current_a,
            sensor_area_m2=None if task.component == "line" else context.survey.sensor.area_m2,
            is_noise=noise,
            time_s=time_s,
            receiver=identity.serial,
            gain=gain,
            sync_overridden="sync" in agreed,
            simulated=identity.simulated,
            survey=context.survey_digest,
            details=details | without_empty(optional),
        )


def sync_objection() -> str:
    return _("The receiver has no GPS sync, so its gates may slip. The override will be stored.")
