"""The controller of one receiver: start, accept, repeat, and the questions before a start."""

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
from fieldkit.acquire.reading_list import no_signal_in
from fieldkit.acquire.snapshots import Level, LinkView, Phase, ReceiverView, Task
from fieldkit.errors import InputError
from fieldkit.i18n import N_, _, ngettext
from fieldkit.session.reading import Position, Reading, Status

_DRAIN_S = 10.0

_PHASE_TEXTS = {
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
    """Every action returns at once. Failures are reported as messages."""

    def __init__(self, port: str, number: int, context: StationContext) -> None:
        self._name = _("Receiver {number}", number=number)
        self.link = Receiver(
            port,
            self._take_block,
            on_status=self._take_status,
            on_notice=partial(context.journal.notify_link, self._name, Level.ALARM),
        )
        super().__init__(number, context)
        self.measurement: Measurement | None = None
        self._last_evaluated: Reading | None = None
        self._preflight = Preflight(context, self.link, number)
        self._question: _Question | None = None
        self._has_connected = False
        self._foreign_run = 0

    def open(self) -> None:
        super().open()
        self.link.open()

    def close(self) -> None:
        """The receiver is left running until its time limit; the next session resumes it."""
        super().close()
        self.link.close()
        if self.measurement:
            with suppress(InputError):
                self.measurement.save_position()
            self._context.block_store.leave_open(self.measurement.setup)

    def start(self) -> None:
        """Record the task, or stack more onto a finished stack."""
        self._worker.submit(self._start_if_unchanged, self.measurement)

    def record_noise(self) -> None:
        self._worker.submit(self._start, True)

    def stop(self) -> None:
        self._preflight.cancelled = True
        self._worker.submit(self._finish)

    def accept(self) -> None:
        self._worker.submit(self._accept)

    def discard(self) -> None:
        self._worker.submit(self._discard)

    def repeat(self) -> None:
        """Discard the stack and start again. With no stack, measure the last picket again."""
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
            measurement.position.fixes or self._preflight.has_gps(measurement.task, fix)
        ):
            measurement.take_position(fix)

    def current_reading(self) -> tuple[Task | None, Reading | None]:
        measurement = self.measurement
        if measurement is None:
            return self.task, None
        return self._context.route.placed(measurement.task), measurement.reading

    def view(self) -> ReceiverView:
        status, measurement, question = self.link.status, self.measurement, self._question
        task, here = self.current_reading()[0], self._context.position
        phase = measurement.phase if measurement else self._preflight.phase
        view = ReceiverView(
            self.number,
            LinkView.of(self.link, self._name, status.synced if status else None),
            phase,
            self._status_text(measurement, phase),
            " ".join(question.objections.values()) if question else "",
            task,
            guidance(self._context.survey, task, here.at if here else None),
            previous=self._previous,
            noise=self._noise,
            battery_v=round(status.battery_v, 1) if status else None,
        )
        if measurement is None:
            return self._with_prediction(view)
        view = replace(view, reading=measurement.reading, progress=measurement.progress)
        return self._with_prediction(self._with_verdict(view) if phase is Phase.STACKED else view)

    def _status_text(self, measurement: Measurement | None, phase: Phase) -> str:
        evaluated = self._verdict if phase is Phase.STACKED else None
        if (
            measurement
            and evaluated
            and evaluated[0] is measurement.reading
            and no_signal_in(evaluated[1])
        ):
            return _("No signal: is the transmitter on?")
        if measurement and phase in (Phase.PAUSED, Phase.STACKED):
            return _(measurement.obstacle or measurement.ending or _PHASE_TEXTS[Phase.STACKING])
        if measurement and measurement.setup.is_noise:
            return _("Recording noise.")
        if phase is Phase.READY and self.link.state is not LinkState.UP:
            return _("Waiting for the receiver.")
        if phase is Phase.READY and self.task is None:
            return _("All pickets are done. Choose one to record it again.")
        if (
            phase is Phase.READY
            and self.task
            and self.task.key in self._context.route.view.contaminated
        ):
            return self._context.route.view.contaminated[self.task.key]
        return _(_PHASE_TEXTS[phase])

    def _take_block(self, block: Block) -> None:
        if not self._context.block_store.store(block) and block.run_id != self._foreign_run:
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
        if self.measurement or not self._has_connected:
            self._worker.wake()

    def _poll(self) -> None:
        status, identity = self.link.status, self.link.identity
        is_up = self.link.state is LinkState.UP
        if not self._has_connected and is_up and status and identity:
            self._on_first_connection(identity, status)
        if measurement := self.measurement:
            measurement.poll()
            if measurement.obstacle != NO_SYNC and self._question:
                self._question = None
            if measurement.setup.is_noise and measurement.phase is Phase.STACKED:
                self._close(measurement, Status.KEPT if measurement.blocks else Status.DISCARDED)
            elif measurement.phase is Phase.STACKED:
                self._evaluate_once(measurement.reading)
        elif is_up and status and status.running:
            self.link.stop()

    def _evaluate_once(self, reading: Reading | None) -> None:
        if reading is not None and reading is not self._last_evaluated:
            self._last_evaluated = reading
            self._request_verdict(reading)

    def _on_first_connection(self, identity: Identity, status: ReceiverStatus) -> None:
        """On the first connection, log the receiver and resume any reading left open."""
        context, self._has_connected = self._context, True
        context.journal.try_log(
            "receiver", slot=self.number, port=self.link.port, **asdict(identity)
        )
        if setup := context.block_store.adopt(self.number, identity.serial, status.run_id):
            task = context.route.task(setup.picket, setup.component)
            self.task = context.route.claim(self.number, task)
            self.measurement = Measurement(context, self.link, setup, task)
            context.journal.notify(
                ngettext(
                    "The open reading at {picket} is resumed, with {count} block on disk.",
                    "The open reading at {picket} is resumed, with {count} blocks on disk.",
                    context.block_store.blocks(setup),
                    picket=setup.picket,
                )
            )

    def _start_if_unchanged(self, seen: Measurement | None) -> None:
        """Start, unless a reading has begun since the key was pressed, as on a double press."""
        if self.measurement in (None, seen):
            self._start()

    def _start(self, noise: bool = False, agreed: frozenset[str] = frozenset()) -> None:
        self._question, self._preflight.cancelled = None, False
        if measurement := self.measurement:
            if noise:
                self._require_idle()
            elif measurement.obstacle == NO_SYNC:
                self._question = _Question({"sync": sync_objection()})
            elif measurement.phase is Phase.STACKED:
                measurement.stack_more()
            return
        task = self._task_here()
        if objections := self._preflight.objections(task, noise, agreed):
            self._question = _Question(objections, agreed, noise)
        else:
            self.measurement = self._preflight.begin(task, noise, agreed)

    def _task_here(self) -> Task:
        """The task to record, which may be another undone picket at the GPS position."""
        here = self._context.position
        task = (
            self._nearby(here.at)
            if here and self._preflight.has_gps(self.task, here)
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
        if not self._preflight.self_test():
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
        if measurement is None or not self._context.block_store.blocks(measurement.setup):
            raise InputError(_("There is nothing to accept yet."))
        self._finish()
        self._close(measurement, Status.KEPT)

    def _discard(self) -> None:
        if measurement := self.measurement:
            self._close(measurement, Status.DISCARDED)
        else:
            self._discard_last()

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
        setup, reading, context = measurement.setup, measurement.reading, self._context
        blocks = measurement.blocks if status is Status.KEPT else None
        with context.journal.session.transaction():
            measurement.save_position()
            context.journal.note("", status, setup.uid, blocks=blocks, list=context.route.listed)
        context.block_store.close(setup, blocks)
        if status is Status.DISCARDED:
            self._report_discarded(setup)
        elif reading:
            reading = replace(reading, status=status, position=measurement.position)
            if setup.is_noise:
                self._keep_noise(reading)
            else:
                self._evaluate_once(measurement.reading)
                self._keep(reading, context.route.placed(measurement.task))
                kept = ngettext(
                    "{picket} {component} is kept, with {count} block.",
                    "{picket} {component} is kept, with {count} blocks.",
                    reading.blocks,
                    picket=setup.picket,
                    component=setup.component,
                )
                context.journal.display(kept)
        self.measurement = self._question = None

    def _noted_reading(self) -> int | None:
        return self.measurement.setup.uid if self.measurement else super()._noted_reading()

    def _require_idle(self) -> None:
        if self.measurement:
            raise InputError(_("Accept or discard this reading first."))
        self._question = None
