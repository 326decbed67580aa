"""One reading being stacked: keeping the receiver running until the stack is good enough."""

import time
from dataclasses import replace

from devices.link import LinkState
from devices.messages import Output, ReceiverStatus
from devices.receiver import Receiver
from fieldkit.acquire.block_store import MAX_BLOCKS, reading_of
from fieldkit.acquire.context import StationContext
from fieldkit.acquire.controllers.gps import apart_m, averaged
from fieldkit.acquire.settings import AcquisitionSettings
from fieldkit.acquire.snapshots import Level, Phase, Task
from fieldkit.acquire.stop_rule import forecast, limit_in_blocks
from fieldkit.i18n import N_, _
from fieldkit.session.reading import Position, Reading, Setup, Status

RESUME_WITHIN_S = 600.0
"""After a longer break the sensor may have been moved, so going on is the operator's choice."""
_RESTACK_CPU_SHARE = 0.03
_SAVE_POSITION_EVERY = 30
_STRAYED_FIXES = 5

NO_LINK = N_("Waiting for the link. The receiver goes on stacking, and its blocks will follow.")
NO_SYNC = N_("Paused: the receiver has lost GPS sync. Stacking goes on when it is back.")
NO_CURRENT = N_("Paused until the transmitter reports that it is running.")
AT_TARGET = N_("The target error is reached. Accept, or repeat.")
AT_LIMIT = N_("The time limit is reached. Accept, repeat, or stack more.")
BY_HAND = N_("Stacking ended. Accept, repeat, or stack more.")
INTERRUPTED = N_("This reading was interrupted. Accept, repeat, or stack more.")
MOVED = N_("Stacking ended: the GPS has left the picket. Accept, or go back and repeat.")
NEW_SOURCE = N_(
    "Stacking ended: the transmitter's current or pulse has changed. Accept, or repeat."
)


class Measurement:
    """`poll` compares what the receiver is doing with what it should do, and corrects it.

    A dropout, a restart of the receiver and a restart of the program are therefore all handled
    alike. The stack is always read back from the file, so what is shown is on disk.
    """

    def __init__(
        self, context: StationContext, receiver: Receiver, setup: Setup, task: Task
    ) -> None:
        self.setup, self.task = setup, task
        self.acquisition = AcquisitionSettings.of_reading(setup)
        self.settings = self.acquisition.settings(
            setup.component, int(setup.gain or 1), setup.is_noise
        )
        self.reading: Reading | None = None
        self.position = context.journal.session.position(setup)
        self.phase = Phase.STACKING
        self.ending = ""
        self.obstacle = ""
        self.without_sync = setup.sync_overridden
        self._context, self._receiver = context, receiver
        rule = context.survey.stacking
        limit_s = rule.noise_s if setup.is_noise else rule.time_limit_s
        self._limit = self.max_blocks = limit_in_blocks(limit_s, self.settings.block_s)
        self._to_the_limit = setup.is_noise
        self._needed = self.max_blocks
        self._saved_fixes = self.position.fixes
        self._strayed_fixes = 0
        self._restack_at = 0.0
        self._active_s = self._last_block_s()

    @property
    def blocks(self) -> int:
        return self.reading.blocks if self.reading else 0

    @property
    def progress(self) -> float:
        return 1.0 if self.phase is Phase.STACKED else min(1.0, self.blocks / self._needed)

    def take_position(self, fix: Position) -> None:
        """Average a fix into the position, unless it is far from the mean so far."""
        if self.position.fixes and apart_m(self.position, fix) > self._context.survey.sensor.near_m:
            self._strayed_fixes += 1
            return
        self._strayed_fixes = 0
        if not self.ending:
            self.position = averaged(self.position, fix)

    def end(self, why: str = BY_HAND) -> None:
        self.ending = self.ending or why

    def stack_more(self) -> None:
        """Continue to the time limit or, if that is reached, for as long again."""
        if self.blocks >= self.max_blocks:
            self.max_blocks = min(self.blocks + self._limit, MAX_BLOCKS)
        self._to_the_limit = self._to_the_limit or self.blocks >= self._needed
        self._needed = self.max_blocks
        self._active_s = None
        self.ending, self.phase = "", Phase.STACKING

    def poll(self) -> None:
        if self.phase is Phase.STACKED and self.blocks == self._context.block_store.blocks(
            self.setup
        ):
            return
        status = self._receiver.status if self._receiver.state is LinkState.UP else None
        self.restack(at_once=status is None or not status.running)
        if self.blocks >= self._needed:
            self.end(AT_LIMIT if self.blocks >= self.max_blocks else AT_TARGET)
        if status is None:
            self._pause(NO_LINK)
        else:
            self._control_receiver(status)
        if self.position.fixes >= self._saved_fixes + min(self._saved_fixes, _SAVE_POSITION_EVERY):
            self.save_position()

    def restack(self, at_once: bool = True) -> None:
        due = at_once or time.monotonic() >= self._restack_at
        if not due or self.blocks == self._context.block_store.blocks(self.setup):
            return
        began = time.thread_time()
        if reading := self._context.journal.session.reading(self.setup, Status.OPEN):
            target = self._context.survey.stacking.target_error
            found = forecast(reading, target, self.max_blocks)
            self._needed = self.max_blocks if self._to_the_limit else found
            self.reading = replace(reading, position=self.position)
        self._restack_at = time.monotonic() + (time.thread_time() - began) / _RESTACK_CPU_SHARE

    def save_position(self) -> None:
        position = self.position
        if position.fixes > self._saved_fixes:
            self._context.journal.session.add_position(position, self.setup.uid)
            self._saved_fixes = position.fixes

    def _control_receiver(self, status: ReceiverStatus) -> None:
        is_ours = reading_of(status.run_id) == self.setup.uid
        if why := self._why_it_must_end(status, is_ours):
            self.end(why)
        obstacle = "" if self.ending else self._obstacle(status)
        if status.running and (self.ending or obstacle or not is_ours):
            self._receiver.stop()
        elif obstacle:
            self._pause(obstacle)
            self._active_s = status.time_s if status.synced else None
        elif status.running or status.waiting:
            self.phase, self.obstacle = Phase.STACKING, ""
            self._active_s = status.time_s
        elif self.blocks < self._context.block_store.blocks(self.setup):
            return
        elif self.ending:
            self.save_position()
            self.phase, self.obstacle = Phase.STACKED, ""
        else:
            run_id = self._context.block_store.next_run_id(self.setup)
            self._receiver.start(run_id, self.settings, self.max_blocks - self.blocks)
            self.phase, self.obstacle, self._active_s = Phase.STACKING, "", status.time_s

    def _why_it_must_end(self, status: ReceiverStatus, is_ours: bool) -> str:
        source = self._context.transmitter_status
        if source and source.output is Output.RUNNING and source.settings:
            now = source.settings.pulse, source.settings.current_a
            if not self.setup.is_noise and now != (self.acquisition.timing, self.setup.current_a):
                return NEW_SOURCE
        if self._strayed_fixes >= _STRAYED_FIXES:
            return MOVED
        identity = self._receiver.identity
        if identity and identity.serial != self.setup.receiver:
            return INTERRUPTED
        # Without sync, a restarted receiver's clock means nothing.
        if (is_ours and (status.running or status.waiting)) or not (
            status.synced and self._active_s
        ):
            return ""
        return INTERRUPTED if abs(status.time_s - self._active_s) > RESUME_WITHIN_S else ""

    def _obstacle(self, status: ReceiverStatus) -> str:
        if self.setup.is_noise:
            return ""
        if not status.synced and not self.without_sync:
            return NO_SYNC
        source = self._context.transmitter_status
        return NO_CURRENT if source and source.output is not Output.RUNNING else ""

    def _pause(self, obstacle: str) -> None:
        if obstacle not in (self.obstacle, NO_LINK):
            self._context.journal.notify(_(obstacle), Level.ALARM)
        self.phase, self.obstacle = Phase.PAUSED, obstacle

    def _last_block_s(self) -> float | None:
        if not self._context.block_store.blocks(self.setup):
            return self.setup.time_s
        return float(self._context.journal.session.blocks(self.setup).start_s[-1])
