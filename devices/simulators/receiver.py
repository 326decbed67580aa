"""A simulated CEI-7. Its behaviour is our reading of the instrument's description."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from devices import messages as m
from devices.codec import OWN_CODEC
from devices.settings import ReceiverSettings
from devices.simulators.clock import Clock
from devices.simulators.instrument import SimulatedInstrument
from devices.simulators.noise import Channel, FloatArray, Noise, gate_centres_s
from devices.simulators.outlets import Listen

Signal: TypeAlias = Callable[[ReceiverSettings, float], ArrayLike]
"""Volts per gate after a positive pulse, given the settings and the POSIX time."""

MEMORY_BLOCKS = 4096
_SELF_TEST_S = 2.0
_BATTERY_V = 12.6
# Seconds that the gates slip per second without GPS.
_OSCILLATOR_ERROR = 1e-7
# A clock too fast for the computer must not keep the simulator from receiving commands.
_BLOCKS_AT_ONCE = 16


@dataclass
class _Run:
    command: m.StartRun
    began_s: float
    next_s: float
    blocks: int = 0
    running: bool = True


@dataclass(frozen=True)
class _SlowCommand:
    """A command that takes time."""

    number: int
    done_s: float
    answer: m.Answer


class SimulatedReceiver(SimulatedInstrument):
    """Keeps up to `MEMORY_BLOCKS` unacknowledged blocks, and pauses while its memory is full."""

    kind = m.Kind.RECEIVER
    model = "CEI-7 simulator"

    def __init__(
        self,
        clock: Clock,
        signal: Signal,
        *,
        noise: Noise = Noise(),  # noqa: B008
        serial: str = "SIM-R1",
        seed: int = 0,
        listen: Listen = 0,
        codec: str = OWN_CODEC,
    ) -> None:
        super().__init__(clock, serial, seed, listen, codec)
        self.noise = noise
        self._signal = signal
        self._seed = seed
        self._runs = 0
        self._channel = Channel(noise, seed)
        self._faulty = False

    def strike(self) -> None:
        """Lightning hits the next block."""
        with self._fault():
            self._channel.strike_next = True

    def fail_self_test(self, faulty: bool = True) -> None:
        with self._fault():
            self._faulty = faulty

    def _boot(self) -> None:
        super()._boot()
        self._measuring: _Run | None = None
        self._slow_command: _SlowCommand | None = None

    @property
    def running(self) -> bool:
        return self._measuring is not None and self._measuring.running

    def _status(self) -> m.ReceiverStatus:
        run = self._measuring
        return m.ReceiverStatus(
            boot_id=self._boot_id,
            time_s=self.clock.now(),
            synced=self._synced,
            running=self.running,
            run_id=run.command.run_id if run else 0,
            blocks=run.blocks if run else 0,
            waiting=self.waiting,
            battery_v=_BATTERY_V,
        )

    def _obey(self, command: m.Command, number: int) -> m.Answer | None:
        if isinstance(command, m.Stop):
            if self._measuring:
                self._measuring.running = False
            self._finish_slow_command(m.Refused(m.Reason.BUSY))
            return m.Done()
        if not isinstance(command, m.SelfTest | m.Trial | m.StartRun):
            return m.Refused(m.Reason.UNSUPPORTED)
        if self.running:
            return m.Refused(m.Reason.BUSY)
        # The program that sent the unfinished command has given up or has been killed.
        self._finish_slow_command(m.Refused(m.Reason.BUSY))
        now = self.clock.steady()
        if isinstance(command, m.StartRun):
            first_s = _next_positive_pulse(command.settings, now)
            self._measuring = _Run(command, first_s, first_s)
            self._runs += 1
            self._channel = Channel(self.noise, (self._seed, self._runs))
            return m.Done()
        if isinstance(command, m.Trial):
            settings = command.settings
            peak_v = Channel(self.noise, self._seed).peak_v(
                settings, self._signal_at(settings, now)
            )
            self._slow_command = _SlowCommand(
                number, now + 4 * settings.pulse.step_s, m.TrialResult(peak_v)
            )
        else:
            calibration = 0.62 if self._faulty else 1.0004
            result = m.SelfTestResult(
                not self._faulty, calibration, self.noise.offset_v, _BATTERY_V
            )
            self._slow_command = _SlowCommand(number, now + _SELF_TEST_S, result)
        return None

    def _finish_slow_command(self, answer: m.Answer) -> None:
        if self._slow_command:
            self._answer(self._slow_command.number, answer)
        self._slow_command = None

    def _simulate(self) -> float:
        now = self.clock.steady()
        if self._slow_command:
            if now < self._slow_command.done_s:
                return self.clock.wait_s(self._slow_command.done_s)
            self._finish_slow_command(self._slow_command.answer)
        run = self._measuring
        if run is None:
            return math.inf
        block_s = run.command.settings.block_s
        for _ in range(_BLOCKS_AT_ONCE):
            if not run.running or run.next_s + block_s > now:
                break
            if len(self._outbox) >= MEMORY_BLOCKS:
                run.next_s = _next_positive_pulse(run.command.settings, now)
            else:
                self._measure(run)
        return self.clock.wait_s(run.next_s + block_s) if run.running else math.inf

    def _measure(self, run: _Run) -> None:
        settings = run.command.settings
        self._channel.noise = self.noise
        volts, saturated = self._channel.measure(
            settings, self._signal_at(settings, run.next_s), run.next_s - run.began_s
        )
        self._outbox.append(
            m.Block(
                run_id=run.command.run_id,
                sequence=run.blocks,
                start_s=self.clock.stamp(run.next_s),
                duration_s=settings.block_s,
                pulses=settings.pulses_per_block,
                synced=self._synced,
                saturated=saturated,
                volts=volts,
            )
        )
        run.blocks += 1
        run.next_s += settings.block_s
        if run.blocks == run.command.max_blocks:
            run.running, self._status_due = False, 0.0

    def _signal_at(self, settings: ReceiverSettings, steady_s: float) -> FloatArray:
        if settings.noise:
            return np.zeros(len(settings.opens_s))
        signal = np.asarray(self._signal(settings, self.clock.stamp(steady_s)), dtype=float)
        if self._sync_lost_at is None:
            return signal
        times = gate_centres_s(settings)
        early_s = _OSCILLATOR_ERROR * max(0.0, steady_s - self._sync_lost_at)
        return np.interp(times - early_s, times, signal)

    def _released(self, record: m.Record) -> None:
        if not self._outbox and not self.running:
            self._status_due = 0.0


def _next_positive_pulse(settings: ReceiverSettings, steady_s: float) -> float:
    period_s = 2 * settings.pulse.step_s
    return math.ceil(steady_s / period_s) * period_s
