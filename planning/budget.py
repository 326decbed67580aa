"""The voltage and power that a CED needs from its transmitter."""

import math
from dataclasses import dataclass

import numpy as np

from planning.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Load:
    """A CED as an electrical load. All current returns through the central electrode.

    The arrays are shaped (rays,): currents in A, and the resistances of the wires and of the outer
    electrodes in Ω.
    """

    currents_a: FloatArray
    wires_ohm: FloatArray
    electrodes_ohm: FloatArray
    centre_ohm: float

    @property
    def volts(self) -> FloatArray:
        """The voltage that each ray needs: I_ray (R_wire + R_electrode) + I_total R_centre."""
        own = self.currents_a * (self.wires_ohm + self.electrodes_ohm)
        return own + self.currents_a.sum() * self.centre_ohm

    @property
    def power_w(self) -> float:
        """The power in watts while the current flows."""
        return float(self.volts @ self.currents_a)

    def max_balanced_current(self, max_v: float, max_w: float) -> tuple[float, float]:
        """The highest total currents in A, with equal rays, that the voltage and power allow."""
        rays = len(self.currents_a)
        unit = Load(np.full(rays, 1 / rays), self.wires_ohm, self.electrodes_ohm, self.centre_ohm)
        if not unit.power_w:
            return math.inf, math.inf
        return max_v / float(unit.volts.max()), math.sqrt(max_w / unit.power_w)


def whole_periods(time_s: float, mains_hz: float) -> float:
    """The duration in seconds of the fewest whole mains periods that last at least ``time_s``.

    Stacking pulses of alternating sign cancels the mains if they follow each other at this
    interval.
    """
    return max(1, math.ceil(time_s * mains_hz - 1e-9)) / mains_hz
