"""Driver of the CEI-7 receiver. It has run only against the simulator."""

from collections.abc import Callable

from devices import messages as m
from devices.errors import Notice
from devices.instrument import Instrument
from devices.settings import ReceiverSettings

_SELF_TEST_S = 10.0


class Receiver(Instrument[m.ReceiverStatus, m.Block]):
    """Blocks reach `on_block` in order, and each is acknowledged once that has returned.

    If `on_block` raises, the block comes again. So does a block that was stored just before the
    program was killed: storing must be idempotent on run and sequence number.
    """

    kind = m.Kind.RECEIVER

    def __init__(
        self,
        port: str,
        on_block: Callable[[m.Block], None],
        *,
        on_status: Callable[[m.ReceiverStatus], None] | None = None,
        on_notice: Callable[[Notice], None] | None = None,
        on_reboot: Callable[[], None] | None = None,
    ) -> None:
        super().__init__(port, on_block, on_status, on_notice, on_reboot)

    def self_test(self) -> m.SelfTestResult:
        return self._command(m.SelfTest(), m.SelfTestResult, _SELF_TEST_S)

    def trial(self, settings: ReceiverSettings) -> m.TrialResult:
        # Four pulses, after waiting up to two for a positive one.
        return self._command(m.Trial(settings), m.TrialResult, 6 * settings.pulse.step_s)

    def start(self, run_id: int, settings: ReceiverSettings, max_blocks: int = 0) -> None:
        """Begin a run that continues without the link or program. `run_id` is new and above 0."""
        self._command(m.StartRun(run_id, max_blocks, settings), m.Done)

    def stop(self) -> None:
        """End the run. Blocks that are already measured still arrive."""
        self._command(m.Stop(), m.Done)

    def drain(self, timeout_s: float) -> bool:
        """Wait until the run has ended and all its blocks are stored. Not for use in a callback."""
        return self._wait(
            lambda: self.status and not self.status.running and not self.status.waiting, timeout_s
        )

    def _restarted(self) -> Notice:
        return Notice(
            "The receiver on {port} has restarted, which ends any stacking. The blocks received "
            "are saved. Check its battery.",
            port=self._device,
        )
