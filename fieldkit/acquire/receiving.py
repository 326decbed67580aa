"""A receiver and its operator: start, accept, repeat, and the questions in between."""

import math
from contextlib import suppress
from dataclasses import asdict, dataclass, replace

from devices.link import LinkState
from devices.messages import Block, Identity, Output, ReceiverStatus
from devices.receiver import Receiver
from devices.settings import COMPONENTS, FULL_SCALE_V
from fieldkit.acquire.links import link_view, teller
from fieldkit.acquire.locating import guidance, planned_position
from fieldkit.acquire.measuring import NO_SYNC, Measurement
from fieldkit.acquire.post import PicketPost
from fieldkit.acquire.programme import Programme
from fieldkit.acquire.runs import new_reading_uid
from fieldkit.acquire.site import Site
from fieldkit.acquire.views import Level, Phase, ReceiverView, Task
from fieldkit.errors import InputError
from fieldkit.language import N_, _
from fieldkit.session.reading import Position, Reading, Setup, Status
from fieldkit.units import metres

SELF_TEST_EVERY_S = 3600.0
_DRAIN_S = 10.0

_DOING = {
    Phase.READY: N_("Ready. Set the sensor and start."),
    Phase.TESTING: N_("Self-test and calibration."),
    Phase.TRIAL: N_("Trial measurement, to pick the gain."),
    Phase.STACKING: N_("Stacking."),
}


@dataclass(frozen=True)
class _Question:
    """Objections by name, with their words. Confirming stores the names with the reading."""

    objections: dict[str, str]
    agreed: frozenset[str] = frozenset()
    noise: bool = False


class ReceiverPost(PicketPost):
    """Every action returns at once, and what goes wrong comes as a message."""

    def __init__(self, port: str, number: int, site: Site) -> None:
        self.link = Receiver(
            port,
            self._take_block,
            on_status=self._take_status,
            on_notice=teller(site.journal, Level.ALARM),
        )
        super().__init__(number, site)
        self.measurement: Measurement | None = None
        self._noise: Reading | None = None
        self._preparing = Phase.READY
        self._question: _Question | None = None
        self._met = False
        self._tested: tuple[int, float] | None = None
        self._foreign_run = 0
        self._cancelled = False
        self._agreed_to_spoilt = False

    def open(self) -> None:
        super().open()
        self.link.open()

    def close(self) -> None:
        """A run is left going: it ends at its time limit, and the next start takes it up."""
        super().close()
        self.link.close()
        if self.measurement:
            with suppress(InputError):
                self.measurement.save_position()
            self._site.runs.leave_open(self.measurement.setup)

    def start(self) -> None:
        """Record the task, or stack more onto a finished stack."""
        self._worker.ask(self._start_as_seen, self.measurement)

    def record_noise(self) -> None:
        self._worker.ask(self._start, True)

    def stop(self) -> None:
        self._cancelled = True
        self._worker.ask(self._finish)

    def accept(self) -> None:
        self._worker.ask(self._accept)

    def discard(self) -> None:
        self._worker.ask(self._discard)

    def repeat(self) -> None:
        """Discard the stack and measure anew; with none, measure the last picket once more."""
        self._worker.ask(self._repeat)

    def self_test(self) -> None:
        self._worker.ask(self._test_on_request)

    def confirm(self) -> None:
        self._worker.ask(self._confirm, self._question)

    def dismiss(self) -> None:
        self._worker.ask(setattr, self, "_question", None)

    def take_position(self, fix: Position) -> None:
        measurement = self.measurement
        if measurement and (measurement.position.fixes or self._has_gps(measurement.task, fix)):
            measurement.take_position(fix)

    def in_hand(self) -> tuple[Task | None, Reading | None]:
        measurement = self.measurement
        return (measurement.task, measurement.reading) if measurement else (self.task, None)

    def view(self) -> ReceiverView:
        status, measurement, question = self.link.status, self.measurement, self._question
        task, here = measurement.task if measurement else self.task, self._site.position
        phase = measurement.phase if measurement else self._preparing
        view = ReceiverView(
            self.number,
            link_view(self.link, status.synced if status else None),
            phase,
            self._doing(measurement, phase),
            " ".join(question.objections.values()) if question else "",
            task,
            guidance(self._site.survey, task, here.at if here else None),
            previous=self._previous,
            noise=self._noise,
            battery_v=round(status.battery_v, 1) if status else None,
        )
        if measurement is None:
            return self._with_foresight(view)
        return replace(
            self._with_foresight(replace(view, reading=measurement.reading)),
            progress=measurement.progress,
            stacked_s=measurement.blocks * measurement.settings.block_s,
            error_share=None if measurement.setup.is_noise else measurement.forecast.error_share,
        )

    def _doing(self, measurement: Measurement | None, phase: Phase) -> str:
        if measurement and phase in (Phase.PAUSED, Phase.STACKED):
            return _(measurement.obstacle or measurement.ending or _DOING[Phase.STACKING])
        if measurement and measurement.setup.is_noise:
            return _("Recording noise.")
        if phase is Phase.READY and self.link.state is not LinkState.UP:
            return _("Waiting for the receiver.")
        if phase is Phase.READY and self.task is None:
            return _("All pickets are done. Choose one to record it again.")
        if phase is Phase.READY and self.task and self.task.key in self._site.route.view.spoilt:
            return self._site.route.view.spoilt[self.task.key]
        return _(_DOING[phase])

    def _take_block(self, block: Block) -> None:
        if not self._site.runs.store(block) and block.run_id != self._foreign_run:
            self._foreign_run = block.run_id
            message = _(
                "The receiver held blocks of a reading that another session file began. They are "
                "kept in this one."
            )
            self._site.journal.say(message, Level.WARNING)
        self._worker.wake()

    def _take_status(self, status: ReceiverStatus) -> None:
        if status.synced:
            self._site.journal.set_time(status.time_s)
        if self.measurement or not self._met:
            self._worker.wake()

    def _tend(self) -> None:
        status, identity = self.link.status, self.link.identity
        is_up = self.link.state is LinkState.UP
        if not self._met and is_up and status and identity:
            self._meet(identity, status)
        if measurement := self.measurement:
            measurement.tend()
            if measurement.obstacle != NO_SYNC and self._question:
                self._question = None
            if measurement.setup.is_noise and measurement.phase is Phase.STACKED:
                self._close(measurement, Status.KEPT if measurement.blocks else Status.DISCARDED)
        elif is_up and status and status.running:
            self.link.stop()

    def _meet(self, identity: Identity, status: ReceiverStatus) -> None:
        site, self._met = self._site, True
        site.journal.mention("receiver", slot=self.number, port=self.link.port, **asdict(identity))
        if setup := site.runs.adopt(self.number, identity.serial, status.run_id):
            task = site.route.task(setup.picket, setup.component)
            self.task = site.route.claim(self.number, task)
            self.measurement = Measurement(site, self.link, setup, task)
            site.journal.say(
                _(
                    "The open reading at {picket} is taken up again. Blocks on disk: {count}.",
                    picket=setup.picket,
                    count=site.runs.blocks(setup),
                )
            )

    def _start_as_seen(self, seen: Measurement | None) -> None:
        """A key pressed before a reading appeared, or pressed twice, does not mean "stack more"."""
        if self.measurement in (None, seen):
            self._start()

    def _start(self, noise: bool = False, agreed: frozenset[str] = frozenset()) -> None:
        self._question, self._cancelled = None, False
        if measurement := self.measurement:
            if noise:
                self._require_idle()
            elif measurement.obstacle == NO_SYNC:
                self._question = _Question({"sync": _sync_objection()})
            elif measurement.phase is Phase.STACKED:
                measurement.stack_more()
            return
        status = self._status()
        task = self._task_here()
        source = self._site.source
        if source and source.output is not Output.RUNNING and not noise:
            raise InputError(_("The transmitter is off. Arm and start it, or record noise."))
        objections = {} if noise else self._objections(task, status)
        try:
            if objections.keys() <= agreed and "self_test" not in agreed and self._test_due(status):
                objections |= self._test()
            if asked := {name: text for name, text in objections.items() if name not in agreed}:
                self._question = _Question(asked, agreed, noise)
            else:
                self._begin(task, noise, agreed)
        finally:
            self._preparing = Phase.READY

    def _status(self) -> ReceiverStatus:
        status = self.link.status
        if self.link.state is not LinkState.UP or status is None:
            raise InputError(_("The receiver is not connected. Check its cable and power."))
        return status

    def _task_here(self) -> Task:
        """A crew that stands on another undone picket means that one."""
        here = self._site.position
        task = self._nearby(here.at) if here and self._has_gps(self.task, here) else self.task
        if task is None:
            raise InputError(_("All pickets are done. Choose one to record it again."))
        if task.component not in COMPONENTS:
            raise InputError(
                _(
                    "The receiver has no component {name}; it has {choices}.",
                    name=task.component,
                    choices=", ".join(COMPONENTS),
                )
            )
        return task

    def _objections(self, task: Task, status: ReceiverStatus) -> dict[str, str]:
        site, here, found = self._site, self._site.position, {}
        if not status.synced:
            found["sync"] = _sync_objection()
        if here and self._has_gps(task, here):
            way = guidance(site.survey, task, here.at)
            if way.distance_m is not None and not way.arrived:
                found["far"] = _(
                    "You are {distance} from {picket}.",
                    distance=metres(way.distance_m),
                    picket=task.picket,
                )
        if task.key in site.route.view.done:
            found["repeat"] = _(
                "{picket} is already recorded; this will be a control repeat.", picket=task.picket
            )
        route = site.route.view
        # Where most pickets are spoilt the crew is asked once, and afterwards only told.
        is_ordinary = self._agreed_to_spoilt and 2 * len(route.spoilt) > len(route.tasks)
        if (why := route.spoilt.get(task.key)) and not is_ordinary:
            found["spoilt"] = why
        return found

    def _confirm(self, question: _Question | None) -> None:
        if question is None or question is not self._question:
            return
        self._question = None
        if measurement := self.measurement:
            self._site.journal.note("", "sync_override", measurement.setup.uid)
            measurement.without_sync = True
        else:
            self._start(question.noise, question.agreed.union(question.objections))

    def _test_due(self, status: ReceiverStatus) -> bool:
        boot_id, tested_s = self._tested or (None, -math.inf)
        return boot_id != status.boot_id or abs(status.time_s - tested_s) > SELF_TEST_EVERY_S

    def _test(self) -> dict[str, str]:
        """The objection, if it fails."""
        status, self._preparing = self._status(), Phase.TESTING
        result = self.link.self_test()
        self._site.journal.log("self_test", slot=self.number, **asdict(result))
        self._tested = (status.boot_id, status.time_s) if result.passed else None
        if result.passed:
            return {}
        message = _(
            "The receiver has failed its self-test: calibration {factor:.3f}, battery "
            "{battery:.1f} V. Its readings may be wrong.",
            factor=result.calibration,
            battery=result.battery_v,
        )
        self._site.journal.say(message, Level.ALARM)
        return {"self_test": message}

    def _test_on_request(self) -> None:
        self._require_idle()
        try:
            if not self._test():
                self._site.journal.say(_("The receiver has passed its self-test."))
        finally:
            self._preparing = Phase.READY

    def _begin(self, task: Task, noise: bool, agreed: frozenset[str]) -> None:
        site, source = self._site, self._site.source
        running = source.settings if source and source.output is Output.RUNNING else None
        programme = Programme.of(site.survey, running)
        self._preparing = Phase.TRIAL
        trial = self.link.trial(programme.settings(task.component))
        if self._cancelled:
            return
        if trial.peak_v >= FULL_SCALE_V:
            message = _("The signal saturates the receiver even at the lowest gain.")
            site.journal.say(message, Level.WARNING)
        setup = self._setup(task, programme, trial.gain, noise, agreed)
        here = site.position
        position = here if here and self._has_gps(task, here) else planned_position(task)
        with site.journal.session.together():
            for stale in [] if noise else site.runs.abandon(task.key):
                site.journal.note(_("Broken off and measured again."), Status.DISCARDED, stale.uid)
            site.runs.begin(setup)
            site.journal.session.add_position(position, setup.uid)
        self._agreed_to_spoilt |= "spoilt" in agreed
        self.measurement = Measurement(site, self.link, setup, task)

    def _setup(
        self, task: Task, programme: Programme, gain: int, noise: bool, agreed: frozenset[str]
    ) -> Setup:
        site, identity = self._site, self.link.identity
        assert identity is not None
        status = self._status()
        time_s, gps_time = (status.time_s, True) if status.synced else site.journal.now()
        details = {"slot": self.number, "gps_time": gps_time, **asdict(programme.timing)}
        optional = {"overrides": sorted(agreed), "line": task.ends}
        return Setup(
            task.picket,
            task.component,
            programme.gates,
            uid=new_reading_uid(),
            visit=1 if noise else site.route.new_visit(task),
            pulse=programme.pulse,
            current_a=programme.current_a,
            sensor_area_m2=None if task.component == "line" else site.survey.sensor.area_m2,
            is_noise=noise,
            time_s=time_s,
            receiver=identity.serial,
            gain=gain,
            sync_overridden="sync" in agreed,
            simulated=identity.simulated,
            survey=site.survey_digest,
            details=details | {key: value for key, value in optional.items() if value},
        )

    def _has_gps(self, task: Task | None, here: Position) -> bool:
        """The laptop's GPS is not beside a line's middle, nor at each of several pickets."""
        if task is None or task.ends:
            return False
        if all(other.picket == task.picket for other in self._site.route.claimed(but=self.number)):
            return True
        return guidance(self._site.survey, task, here.at).arrived

    def _finish(self) -> None:
        """End the stack, and wait a little for the blocks that are on their way."""
        if (measurement := self.measurement) is None:
            return
        measurement.end()
        if self.link.state is LinkState.UP and measurement.phase is not Phase.STACKED:
            measurement.tend()
            self.link.drain(_DRAIN_S)
        measurement.restack()

    def _accept(self) -> None:
        if (measurement := self.measurement) is None or not self._site.runs.blocks(
            measurement.setup
        ):
            raise InputError(_("There is nothing to accept yet."))
        self._finish()
        self._close(measurement, Status.KEPT)

    def _discard(self) -> None:
        if measurement := self.measurement:
            self._close(measurement, Status.DISCARDED)
        else:
            self._take_back()

    def _repeat(self) -> None:
        if measurement := self.measurement:
            agreed = set(measurement.setup.details.get("overrides", ())) - {"sync", "self_test"}
            self._close(measurement, Status.DISCARDED)
            self._tend()
            self._start(measurement.setup.is_noise, frozenset(agreed))
        elif self._previous is None:
            raise InputError(_("There is nothing to repeat yet."))
        else:
            self._choose(self._previous.setup.picket, self._previous.setup.component)
            self._start()

    def _close(self, measurement: Measurement, status: Status) -> None:
        setup, reading, site = measurement.setup, measurement.reading, self._site
        blocks = measurement.blocks if status is Status.KEPT else None
        with site.journal.session.together():
            measurement.save_position()
            site.journal.note("", status, setup.uid, blocks=blocks, list=site.route.listed)
        site.runs.close(setup, blocks)
        if reading and status is Status.KEPT:
            reading = replace(reading, status=status, position=measurement.position)
            if setup.is_noise:
                self._noise = reading
            else:
                self._keep(reading, measurement.task)
                kept = _(
                    "{picket} {component} is kept. Blocks: {count}.",
                    picket=setup.picket,
                    component=setup.component,
                    count=reading.blocks,
                )
                site.journal.show(kept)
        self.measurement = self._question = None

    def _noted_reading(self) -> int | None:
        return self.measurement.setup.uid if self.measurement else super()._noted_reading()

    def _require_idle(self) -> None:
        if self.measurement:
            raise InputError(_("Accept or discard this reading first."))
        self._question = None


def _sync_objection() -> str:
    return _("The receiver has no GPS sync, so its gates may slip. The override will be stored.")
