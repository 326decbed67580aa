"""A measured decay, with all that is needed to predict it."""

import math
from dataclasses import dataclass

import numpy as np

from planning.arrays import FloatArray
from planning.earth import MU0
from planning.geometry import Point, swept_area
from planning.sources import Wire
from planning.timing import Gates, Pulse


@dataclass(frozen=True)
class Coil:
    """A small coil along x, y or z."""

    at: Point
    area_m2: float
    axis: str = "z"


@dataclass(frozen=True)
class SameLoop:
    """A receiver loop that lies on the source's; its area includes its turns."""

    area_m2: float


@dataclass(frozen=True)
class GroundedLine:
    m: Point
    n: Point


@dataclass(frozen=True, eq=False)
class Decay:
    """Volts and their standard errors at the gates.

    The receiver has a first-order low-pass filter at each of ``cut_offs_hz``.
    """

    wires: tuple[Wire, ...]
    receiver: Coil | SameLoop | GroundedLine
    gates: Gates
    pulse: Pulse
    volts: FloatArray
    errors: FloatArray
    cut_offs_hz: tuple[float, ...] = ()

    @property
    def late_moment(self) -> float:
        """Current × source area × receiver area in A·m⁴; NaN unless the receiver lies flat.

        A grounded line acts at late times as the loop that it forms with the receiver's place.
        """
        receiver = self.receiver
        if isinstance(receiver, GroundedLine) or (
            isinstance(receiver, Coil) and receiver.axis != "z"
        ):
            return math.nan
        at = receiver.at if isinstance(receiver, Coil) else self.wires[0].path[0]
        return receiver.area_m2 * sum(w.current_a * swept_area(w, at) for w in self.wires)

    def apparent_resistivity(self, volts: FloatArray) -> FloatArray:
        """ρa = μ/πt · [μ I A a/(20 t V)]^(2/3), the half-space's late-time limit (Spies and
        Frischknecht, 1991); NaN where the voltage has the wrong sign for it."""
        times = self.gates.times
        ratio = MU0 * self.late_moment / (20 * times * np.where(volts == 0, np.nan, volts))
        return MU0 / (math.pi * times) * np.where(ratio > 0, ratio, np.nan) ** (2 / 3)

    def apparent_depths(self, volts: FloatArray) -> FloatArray:
        """z = 800 √(ρa t): roughly the depth down to which ρa is the section's mean."""
        return 800 * np.sqrt(self.apparent_resistivity(volts) * self.gates.times)

    def apparent_conductances(self, volts: FloatArray) -> FloatArray:
        """In siemens, down to each of `apparent_depths`."""
        return self.apparent_depths(volts) / self.apparent_resistivity(volts)


def rectangle(sides_m: tuple[float, float], current_a: float) -> Wire:
    """A loop around the origin, anticlockwise, so that an ordinary decay is positive."""
    corners = np.array([(1, -1), (1, 1), (-1, 1), (-1, -1), (1, -1)]) * sides_m / 2
    return Wire(corners, current_a)
