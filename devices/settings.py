"""Settings of the two instruments. A value outside the limits is refused by name, never clamped."""

import math
from dataclasses import dataclass
from itertools import pairwise

from devices.errors import DeviceError, Notice

BAUD = 115_200
RAYS = 8
CURRENT_A = (8.0, 160.0)
VOLTAGE_RANGES_V = {250: (50, 250), 500: (150, 500), 750: (300, 750)}
MAX_POWER_W = 80e3
PULSE_S = (1e-4, 30.0)
TRIM = (0.9, 1.1)
NO_TRIM = (1.0,) * RAYS
ARMED_FOR_S = 15.0

COMPONENTS = ("z", "phi", "r", "line")
GAINS = tuple(2**power for power in range(11))
FULL_SCALE_V = 10.0
MAX_GATES = 600
MAX_PULSES = 60_000

_BITS_PER_BYTE = 10
# The rest of the line's time is for status, acknowledgements and catching up after a dropout.
_LINE_SHARE = 0.6


def _check_range(name: Notice, value: float, limits: tuple[float, float]) -> None:
    if not limits[0] <= value <= limits[1]:
        raise DeviceError(
            "{name} is {value:g}; the instrument allows {low:g} to {high:g}.",
            name=name,
            value=value,
            low=limits[0],
            high=limits[1],
        )


def _check_choice(name: Notice, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        raise DeviceError(
            "{name} is {value}; the instrument allows {choices}.",
            name=name,
            value=value,
            choices=", ".join(map(str, choices)),
        )


@dataclass(frozen=True)
class PulseTiming:
    """Current flows for `on_s`; `off_s` later the opposite pulse begins."""

    on_s: float
    off_s: float

    def __post_init__(self) -> None:
        _check_range(Notice("The pulse length (on_s, s)"), self.on_s, PULSE_S)
        _check_range(Notice("The pause (off_s, s)"), self.off_s, PULSE_S)

    @property
    def step_s(self) -> float:
        """From one pulse to the next, opposite one: half the waveform's period."""
        return self.on_s + self.off_s


@dataclass(frozen=True)
class TransmitterSettings:
    """The total current, the voltage range (identified by its upper limit), and the pulse."""

    current_a: float
    voltage_range_v: int
    pulse: PulseTiming

    def __post_init__(self) -> None:
        _check_range(Notice("The total current (current_a, A)"), self.current_a, CURRENT_A)
        _check_choice(
            Notice("The top of the voltage range (V)"),
            self.voltage_range_v,
            tuple(VOLTAGE_RANGES_V),
        )


def check_trim(factors: tuple[float, ...]) -> None:
    """Raise a `DeviceError` unless there is one factor for each ray, within `TRIM`."""
    _check_choice(Notice("The number of rays"), len(factors), (RAYS,))
    for number, factor in enumerate(factors, 1):
        _check_range(Notice("The trim of ray {number}", number=number), factor, TRIM)


@dataclass(frozen=True)
class ReceiverSettings:
    """What to measure. Gate windows count from the start of the turn-off.

    In a `noise` record the receiver sorts pulses so that the transmitter's signal cancels.
    """

    opens_s: tuple[float, ...]
    closes_s: tuple[float, ...]
    pulse: PulseTiming
    pulses_per_block: int
    component: str = "z"
    gain: int = 1
    noise: bool = False

    def __post_init__(self) -> None:
        _check_choice(Notice("The component"), self.component, COMPONENTS)
        _check_choice(Notice("The gain"), self.gain, GAINS)
        self._check_gates()
        min_pulses = pulses_per_block(self.pulse, len(self.opens_s), about_s=0)
        if self.pulses_per_block % 4 or not min_pulses <= self.pulses_per_block <= MAX_PULSES:
            raise DeviceError(
                "A block of {pulses} pulses is not possible. With these gates the link carries "
                "blocks of {low} to {high} pulses, in multiples of 4.",
                pulses=self.pulses_per_block,
                low=min_pulses,
                high=MAX_PULSES,
            )

    def _check_gates(self) -> None:
        _check_range(Notice("The number of gates"), len(self.opens_s), (1, MAX_GATES))
        _check_choice(Notice("The number of gate ends"), len(self.closes_s), (len(self.opens_s),))
        for number, (opens, closes) in enumerate(zip(self.opens_s, self.closes_s, strict=True), 1):
            if not 0 <= opens <= closes <= self.pulse.off_s * (1 + 1e-9) or closes == 0:
                raise DeviceError(
                    "Gate {number} runs from {opens:g} to {closes:g} s; it must lie within the "
                    "pause, 0 to {off:g} s (off_s).",
                    number=number,
                    opens=opens,
                    closes=closes,
                    off=self.pulse.off_s,
                )
        for number, (earlier, later) in enumerate(pairwise(self.opens_s), 2):
            if later < earlier:
                raise DeviceError(
                    "Gate {number} opens before the previous gate; list gates in order of time.",
                    number=number,
                )

    @property
    def block_s(self) -> float:
        return self.pulses_per_block * self.pulse.step_s


def line_time_s(size: float, baud: int = BAUD) -> float:
    """How long `size` bytes take on a serial line with one start and one stop bit."""
    return size * _BITS_PER_BYTE / baud


def pulses_per_block(pulse: PulseTiming, gates: int, about_s: float = 1.0) -> int:
    """The multiple of 4 pulses that lasts at least `about_s` and whose blocks fit the link."""
    # Per gate: four float32, a saturation bit and room for escaped bytes.
    shortest_s = line_time_s(16.5 * gates + 64) / _LINE_SHARE
    groups_of_four = math.ceil(max(about_s, shortest_s) / (4 * pulse.step_s) - 1e-9)
    return min(4 * groups_of_four, MAX_PULSES)


def gain_for(peak_v: float) -> int:
    """The highest gain that leaves half the converter's range free above `peak_v`."""
    return max((gain for gain in GAINS if gain * peak_v <= FULL_SCALE_V / 2), default=GAINS[0])
