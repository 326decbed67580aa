"""A measured decay curve, with the array and waveform that are needed to model it."""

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
    """A small coil at a point, with its effective area in m² and its axis: x, y or z."""

    at: Point
    area_m2: float
    axis: str = "z"


@dataclass(frozen=True)
class SameLoop:
    """A receiver loop coincident with the source loop. ``area_m2`` is its area times its turns."""

    area_m2: float


@dataclass(frozen=True)
class GroundedLine:
    """A straight receiver line from electrode M to electrode N."""

    m: Point
    n: Point


@dataclass(frozen=True, eq=False)
class Decay:
    """One sounding: ``volts`` and their standard ``errors`` in V, both shaped (gates,).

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
        """Current × source area × receiver area in A·m⁴; NaN unless the receiver measures Bz.

        At late times a grounded wire acts like the loop that it forms with the receiver's position.
        """
        receiver = self.receiver
        if isinstance(receiver, GroundedLine) or (
            isinstance(receiver, Coil) and receiver.axis != "z"
        ):
            return math.nan
        at = receiver.at if isinstance(receiver, Coil) else self.wires[0].path[0]
        return receiver.area_m2 * sum(w.current_a * swept_area(w, at) for w in self.wires)

    def apparent_resistivity(self, volts: FloatArray) -> FloatArray:
        """Late-time apparent resistivity in Ω·m; NaN where the voltage has the wrong sign.

        ρa = μ/πt · [μ I A a/(20 t V)]^(2/3), where I A a is `late_moment` (Spies and Frischknecht,
        1991). ``volts`` and the result are shaped (gates,).
        """
        times = self.gates.times
        ratio = MU0 * self.late_moment / (20 * times * np.where(volts == 0, np.nan, volts))
        return MU0 / (math.pi * times) * np.where(ratio > 0, ratio, np.nan) ** (2 / 3)

    def apparent_depths(self, volts: FloatArray) -> FloatArray:
        """z = 800 √(ρa t) in metres: roughly the depth down to which the mean resistivity is ρa."""
        return 800 * np.sqrt(self.apparent_resistivity(volts) * self.gates.times)

    def apparent_conductances(self, volts: FloatArray) -> FloatArray:
        """The conductance z/ρa in siemens down to each of `apparent_depths`."""
        return self.apparent_depths(volts) / self.apparent_resistivity(volts)


def rectangle(sides_m: tuple[float, float], current_a: float) -> Wire:
    """A rectangular loop around the origin; anticlockwise, so that a normal decay is positive."""
    corners = np.array([(1, -1), (1, 1), (-1, 1), (-1, -1), (1, -1)]) * sides_m / 2
    return Wire(corners, current_a)
