"""A simulated GTE-10S. Its behaviour is our reading of the instrument's description."""

import math
import random
import time
from collections.abc import Sequence

from devices import messages as m
from devices.codec import OWN_CODEC
from devices.errors import DeviceError
from devices.settings import (
    ARMED_FOR_S,
    MAX_POWER_W,
    NO_TRIM,
    RAYS,
    TransmitterSettings,
    check_trim,
)
from devices.simulators.clock import Clock
from devices.simulators.instrument import SimulatedInstrument
from devices.simulators.outlets import Listen

MEMORY_RECORDS = 100_000
RESISTANCES_OHM = (18.0, 21.5, 16.5, 23.0, 19.5, 17.0, 22.0, 20.0)
_ZEROS = (0.0,) * RAYS
_RIPPLE = 5e-4
# The ground dries around a loaded electrode: its resistance rises by this share, this slowly.
_DRYING, _DRYING_S = 0.05, 3600.0
_PHASE_V, _SAG_V_PER_W, _EFFICIENCY, _IDLE_W = 224.0, 3e-4, 0.9, 600.0
_INSULATION_OHM, _LEAK_OHM = 5e6, 2e4
_IDLE_LOG_FACTOR = 10
_RECORDS_AT_ONCE = 64


class SimulatedTransmitter(SimulatedInstrument):
    """Eight current sources. `current_errors` are their relative errors.

    A ray whose electrode needs more than the top of the voltage range loses stabilisation.
    The arming time is real time, because it is the operator's.
    """

    kind = m.Kind.TRANSMITTER
    model = "GTE-10S simulator"
    armed_for_s = ARMED_FOR_S
    _settings: TransmitterSettings | None
    _trim: tuple[float, ...]

    def __init__(
        self,
        clock: Clock,
        *,
        resistances_ohm: Sequence[float] = RESISTANCES_OHM,
        current_errors: Sequence[float] = _ZEROS,
        log_every_s: float = 1.0,
        serial: str = "SIM-T1",
        seed: int = 0,
        listen: Listen = 0,
        codec: str = OWN_CODEC,
    ) -> None:
        super().__init__(clock, serial, seed, listen, codec)
        self._resistances_ohm = tuple(resistances_ohm)
        self._current_errors = tuple(current_errors)
        self._log_every_s = log_every_s
        self._ripple = random.Random(seed)
        self._unstable_shares: dict[int, float] = {}
        self._tripped: set[m.Alarm] = set()
        self._loaded_s = 0.0

    def currents_a(self) -> tuple[float, ...]:
        """What flows in each ray now, on a pulse's top."""
        with self._lock:
            return tuple(map(min, self._wanted_a(), self._possible_a()))

    def switch_on(self, settings: TransmitterSettings) -> None:
        """Set and start it from its own front panel."""
        with self._fault():
            self._settings, self._trim = settings, NO_TRIM
            self._output = m.Output.OFF if self._tripped else m.Output.RUNNING

    def lose_stabilisation(self, ray: int, share: float = 0.8) -> None:
        """Ray number `ray`, counted from 1, carries only this share of its current."""
        with self._fault():
            self._unstable_shares[ray] = share

    def raise_alarm(self, alarm: m.Alarm) -> None:
        """Any alarm but that of stabilisation switches the output off."""
        if alarm is m.Alarm.STABILISATION:
            self.lose_stabilisation(1)
            return
        with self._fault():
            self._trip(alarm)

    def mend(self) -> None:
        """Remove the causes of all alarms. An output that went off stays off."""
        with self._fault():
            self._unstable_shares.clear()
            self._tripped.clear()

    def _boot(self) -> None:
        super()._boot()
        self._settings, self._trim = None, NO_TRIM
        self._output = m.Output.OFF
        self._token = 0
        self._armed_until = 0.0
        self._logged_s = self.clock.steady()
        self._latest: m.TransmitterRecord | None = None

    def _trip(self, alarm: m.Alarm) -> None:
        self._tripped.add(alarm)
        self._output, self._status_due = m.Output.OFF, 0.0

    def _obey(self, command: m.Command, number: int) -> m.Answer:
        match command:
            case m.Stop():
                self._output = m.Output.OFF
            case m.Trim(factors):
                try:
                    check_trim(factors)
                except DeviceError:
                    return m.Refused(m.Reason.LIMITS)
                self._trim = factors
            case m.Configure() | m.Arm() | m.Start() if self._output is m.Output.RUNNING:
                return m.Refused(m.Reason.BUSY)
            case m.Configure(settings):
                self._settings, self._trim, self._output = settings, NO_TRIM, m.Output.OFF
                self._tripped.discard(m.Alarm.OVERLOAD)
            case m.Arm() | m.Start() if self._tripped:
                return m.Refused(m.Reason.ALARM)
            case m.Arm() if self._settings is None:
                return m.Refused(m.Reason.NOT_CONFIGURED)
            case m.Arm(token):
                self._output, self._token = m.Output.ARMED, token
                self._armed_until = time.monotonic() + self.armed_for_s
            case m.Start(token):
                if self._output is not m.Output.ARMED or token != self._token:
                    return m.Refused(m.Reason.NOT_ARMED)
                self._output = m.Output.RUNNING
            case _:
                return m.Refused(m.Reason.UNSUPPORTED)
        return m.Done()

    def _status(self) -> m.TransmitterStatus:
        return m.TransmitterStatus(
            boot_id=self._boot_id,
            time_s=self.clock.now(),
            synced=self._synced,
            output=self._output,
            alarms=self._alarms(),
            settings=self._settings,
            trim=self._trim,
            waiting=self.waiting,
            latest=self._latest,
        )

    def _simulate(self) -> float:
        if self._output is m.Output.ARMED and time.monotonic() > self._armed_until:
            self._output, self._status_due = m.Output.OFF, 0.0
        for _ in range(_RECORDS_AT_ONCE):
            if self._next_log_s() > self.clock.steady():
                break
            self._log(self._next_log_s())
        return self.clock.wait_s(self._next_log_s())

    def _before_change(self) -> None:
        # Ending the record here makes every record describe one state.
        super()._before_change()
        if (now := self.clock.steady()) > self._logged_s:
            self._log(now)

    def _next_log_s(self) -> float:
        factor = 1 if self._output is m.Output.RUNNING else _IDLE_LOG_FACTOR
        return self._logged_s + factor * self._log_every_s

    def _log(self, until_s: float) -> None:
        running, duration_s = self._output is m.Output.RUNNING, until_s - self._logged_s
        currents = tuple(a * self._ripple.gauss(1, _RIPPLE) for a in self.currents_a())
        voltages = tuple(a * ohm for a, ohm in zip(currents, self._loads_ohm(), strict=True))
        load_w = math.fsum(a * v for a, v in zip(currents, voltages, strict=True))
        supply_w = _IDLE_W + load_w / _EFFICIENCY
        phases_w = tuple(supply_w / 3 * self._ripple.gauss(1, 0.01) for _ in range(3))
        phases_v = tuple(_PHASE_V - _SAG_V_PER_W * watts for watts in phases_w)
        self._latest = m.TransmitterRecord(
            boot_id=self._boot_id,
            sequence=self._latest.sequence + 1 if self._latest else 0,
            start_s=self.clock.stamp(self._logged_s),
            duration_s=duration_s,
            synced=self._synced,
            running=running,
            targets_a=self._targets_a(),
            currents_a=currents,
            voltages_v=voltages,
            supply_v=phases_v,
            supply_a=tuple(w / v for w, v in zip(phases_w, phases_v, strict=True)),
            supply_w=phases_w,
            insulation_ohm=_LEAK_OHM if m.Alarm.INSULATION in self._tripped else _INSULATION_OHM,
            unstable_rays=self._unstable_rays(),
            alarms=self._alarms(),
        )
        self._outbox.append(self._latest)
        if len(self._outbox) > MEMORY_RECORDS:
            self._outbox.popleft()
        self._logged_s = until_s
        self._loaded_s += running * duration_s
        if supply_w > MAX_POWER_W:
            self._trip(m.Alarm.OVERLOAD)

    def _targets_a(self) -> tuple[float, ...]:
        share_a = self._settings.current_a / RAYS if self._settings else 0.0
        return tuple(share_a * factor for factor in self._trim)

    def _wanted_a(self) -> tuple[float, ...]:
        if self._output is not m.Output.RUNNING:
            return _ZEROS
        pairs = zip(self._targets_a(), self._current_errors, strict=True)
        return tuple(
            target * (1 + error) * self._unstable_shares.get(ray, 1.0)
            for ray, (target, error) in enumerate(pairs, 1)
        )

    def _loads_ohm(self) -> list[float]:
        dried = 1 - _DRYING * math.expm1(-self._loaded_s / _DRYING_S)
        return [ohm * dried for ohm in self._resistances_ohm]

    def _possible_a(self) -> list[float]:
        top_v = self._settings.voltage_range_v if self._settings else 0
        return [top_v / ohm for ohm in self._loads_ohm()]

    def _unstable_rays(self) -> tuple[int, ...]:
        if self._output is not m.Output.RUNNING:
            return ()
        pairs = enumerate(zip(self._wanted_a(), self._possible_a(), strict=True), 1)
        return tuple(
            ray
            for ray, (wanted, possible) in pairs
            if wanted > possible or ray in self._unstable_shares
        )

    def _alarms(self) -> tuple[m.Alarm, ...]:
        unstable = (m.Alarm.STABILISATION,) if self._unstable_rays() else ()
        return (*unstable, *sorted(self._tripped))
