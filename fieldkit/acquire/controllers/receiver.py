"""A receiver and its operator: start, accept, repeat, and the questions in between."""

from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial

from devices.link import LinkState
from devices.messages import Block, Identity, ReceiverStatus
from devices.receiver import Receiver
from fieldkit.acquire.context import StationContext
from fieldkit.acquire.controllers.gps import guidance
from fieldkit.acquire.controllers.measurement import NO_SYNC, Measurement
from fieldkit.acquire.controllers.picket import PicketController
from fieldkit.acquire.controllers.preflight import Preflight, sync_objection
from fieldkit.acquire.live.verdicts import no_signal_in
from fieldkit.acquire.snapshots import Level, LinkView, Phase, ReceiverView, Task
from fieldkit.errors import InputError
from fieldkit.i18n import N_, _
from fieldkit.session.reading import Position, Reading, Status

_DRAIN_S = 10.0

_DOING = {
    Phase.READY: N_("Ready. Set the sensor and start."),
    Phase.TESTING: N_("Self-test and calibration."),
    Phase.TRIAL: N_("Trial measurement, to pick the gain."),
    Phase.STACKING: N_("Stacking."),
}


@dataclass(frozen=True)
class _Question:
    objections: dict[str, str]
    agreed: frozenset[str] = frozenset()
    noise: bool = False


class ReceiverController(PicketController):
    """Every action returns at once, and what goes wrong comes as a message."""

    def __init__(self, port: str, number: int, site: StationContext) -> None:
        self._name = _("Receiver {number}", number=number)
        self.link = Receiver(
            port,
            self._take_block,
            on_status=self._take_status,
            on_notice=partial(site.journal.notify_link, self._name, Level.ALARM),
        )
        super().__init__(number, site)
        self.measurement: Measurement | None = None
        self._asked_about: Reading | None = None
        self._preparation = Preflight(site, self.link, number)
        self._question: _Question | None = None
        self._met = False
        self._foreign_run = 0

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
            self._context.runs.leave_open(self.measurement.setup)

    def start(self) -> None:
        """Record the task, or stack more onto a finished stack."""
        self._worker.submit(self._start_as_seen, self.measurement)

    def record_noise(self) -> None:
        self._worker.submit(self._start, True)

    def stop(self) -> None:
        self._preparation.cancelled = True
        self._worker.submit(self._finish)

    def accept(self) -> None:
        self._worker.submit(self._accept)

    def discard(self) -> None:
        self._worker.submit(self._discard)

    def repeat(self) -> None:
        """Discard the stack and measure anew; with none, measure the last picket once more."""
        self._worker.submit(self._repeat)

    def self_test(self) -> None:
        self._worker.submit(self._test_on_request)

    def confirm(self) -> None:
        self._worker.submit(self._confirm, self._question)

    def dismiss(self) -> None:
        self._worker.submit(setattr, self, "_question", None)

    def take_position(self, fix: Position) -> None:
        measurement = self.measurement
        if measurement and (
            measurement.position.fixes or self._preparation.has_gps(measurement.task, fix)
        ):
            measurement.take_position(fix)

    def in_hand(self) -> tuple[Task | None, Reading | None]:
        measurement = self.measurement
        if measurement is None:
            return self.task, None
        return self._context.route.placed(measurement.task), measurement.reading

    def view(self) -> ReceiverView:
        status, measurement, question = self.link.status, self.measurement, self._question
        task, here = self.in_hand()[0], self._context.position
        phase = measurement.phase if measurement else self._preparation.phase
        view = ReceiverView(
            self.number,
            LinkView.of(self.link, self._name, status.synced if status else None),
            phase,
            self._doing(measurement, phase),
            " ".join(question.objections.values()) if question else "",
            task,
            guidance(self._context.survey, task, here.at if here else None),
            previous=self._previous,
            noise=self._noise,
            battery_v=round(status.battery_v, 1) if status else None,
        )
        if measurement is None:
            return self._with_foresight(view)
        view = replace(view, reading=measurement.reading, progress=measurement.progress)
        return self._with_foresight(self._with_verdict(view) if phase is Phase.STACKED else view)

    def _doing(self, measurement: Measurement | None, phase: Phase) -> str:
        judged = self._judged if phase is Phase.STACKED else None
        if measurement and judged and judged[0] is measurement.reading and no_signal_in(judged[1]):
            return _("No signal: is the transmitter on?")
        if measurement and phase in (Phase.PAUSED, Phase.STACKED):
            return _(measurement.obstacle or measurement.ending or _DOING[Phase.STACKING])
        if measurement and measurement.setup.is_noise:
            return _("Recording noise.")
        if phase is Phase.READY and self.link.state is not LinkState.UP:
            return _("Waiting for the receiver.")
        if phase is Phase.READY and self.task is None:
            return _("All pickets are done. Choose one to record it again.")
        if phase is Phase.READY and self.task and self.task.key in self._context.route.view.spoilt:
            return self._context.route.view.spoilt[self.task.key]
        return _(_DOING[phase])

    def _take_block(self, block: Block) -> None:
        if not self._context.runs.store(block) and block.run_id != self._foreign_run:
            self._foreign_run = block.run_id
            message = _(
                "The receiver held blocks of a reading that another session file began. They are "
                "kept in this one."
            )
            self._context.journal.notify(message, Level.WARNING)
        self._worker.wake()

    def _take_status(self, status: ReceiverStatus) -> None:
        if status.synced:
            self._context.journal.set_time(status.time_s)
        if self.measurement or not self._met:
            self._worker.wake()

    def _poll(self) -> None:
        status, identity = self.link.status, self.link.identity
        is_up = self.link.state is LinkState.UP
        if not self._met and is_up and status and identity:
            self._meet(identity, status)
        if measurement := self.measurement:
            measurement.poll()
            if measurement.obstacle != NO_SYNC and self._question:
                self._question = None
            if measurement.setup.is_noise and measurement.phase is Phase.STACKED:
                self._close(measurement, Status.KEPT if measurement.blocks else Status.DISCARDED)
            elif measurement.phase is Phase.STACKED:
                self._judge_once(measurement.reading)
        elif is_up and status and status.running:
            self.link.stop()

    def _judge_once(self, reading: Reading | None) -> None:
        if reading is not None and reading is not self._asked_about:
            self._asked_about = reading
            self._ask_verdict(reading)

    def _meet(self, identity: Identity, status: ReceiverStatus) -> None:
        site, self._met = self._context, True
        site.journal.try_log("receiver", slot=self.number, port=self.link.port, **asdict(identity))
        if setup := site.runs.adopt(self.number, identity.serial, status.run_id):
            task = site.route.task(setup.picket, setup.component)
            self.task = site.route.claim(self.number, task)
            self.measurement = Measurement(site, self.link, setup, task)
            site.journal.notify(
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
        self._question, self._preparation.cancelled = None, False
        if measurement := self.measurement:
            if noise:
                self._require_idle()
            elif measurement.obstacle == NO_SYNC:
                self._question = _Question({"sync": sync_objection()})
            elif measurement.phase is Phase.STACKED:
                measurement.stack_more()
            return
        task = self._task_here()
        if objections := self._preparation.objections(task, noise, agreed):
            self._question = _Question(objections, agreed, noise)
        else:
            self.measurement = self._preparation.begin(task, noise, agreed)

    def _task_here(self) -> Task:
        """A crew that stands on another undone picket means that one."""
        here = self._context.position
        task = (
            self._nearby(here.at)
            if here and self._preparation.has_gps(self.task, here)
            else self.task
        )
        if task is None:
            raise InputError(_("All pickets are done. Choose one to record it again."))
        return task

    def _confirm(self, question: _Question | None) -> None:
        if question is None or question is not self._question:
            return
        self._question = None
        if measurement := self.measurement:
            self._context.journal.note("", "sync_override", measurement.setup.uid)
            measurement.without_sync = True
        else:
            self._start(question.noise, question.agreed.union(question.objections))

    def _test_on_request(self) -> None:
        self._require_idle()
        if not self._preparation.self_test():
            self._context.journal.notify(_("The receiver has passed its self-test."))

    def _finish(self) -> None:
        """End the stack, and wait a little for the blocks that are on their way."""
        if (measurement := self.measurement) is None:
            return
        measurement.end()
        if self.link.state is LinkState.UP and measurement.phase is not Phase.STACKED:
            measurement.poll()
            self.link.drain(_DRAIN_S)
        measurement.restack()

    def _accept(self) -> None:
        measurement = self.measurement
        if measurement is None or not self._context.runs.blocks(measurement.setup):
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
            self._poll()
            self._start(measurement.setup.is_noise, frozenset(agreed))
        elif self._previous is None:
            raise InputError(_("There is nothing to repeat yet."))
        else:
            self._choose(self._previous.setup.picket, self._previous.setup.component)
            self._start()

    def _close(self, measurement: Measurement, status: Status) -> None:
        setup, reading, site = measurement.setup, measurement.reading, self._context
        blocks = measurement.blocks if status is Status.KEPT else None
        with site.journal.session.transaction():
            measurement.save_position()
            site.journal.note("", status, setup.uid, blocks=blocks, list=site.route.listed)
        site.runs.close(setup, blocks)
        if status is Status.DISCARDED:
            self._tell_discarded(setup)
        elif reading:
            reading = replace(reading, status=status, position=measurement.position)
            if setup.is_noise:
                self._keep_noise(reading)
            else:
                self._judge_once(measurement.reading)
                self._keep(reading, site.route.placed(measurement.task))
                kept = _(
                    "{picket} {component} is kept. Blocks: {count}.",
                    picket=setup.picket,
                    component=setup.component,
                    count=reading.blocks,
                )
                site.journal.display(kept)
        self.measurement = self._question = None

    def _noted_reading(self) -> int | None:
        return self.measurement.setup.uid if self.measurement else super()._noted_reading()

    def _require_idle(self) -> None:
        if self.measurement:
            raise InputError(_("Accept or discard this reading first."))
        self._question = None
