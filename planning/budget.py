"""What a CED asks of its transmitter."""

import math
from dataclasses import dataclass

import numpy as np

from planning.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Load:
    """The rays' currents and resistances, and the central electrode through which all return."""

    currents_a: FloatArray
    wires_ohm: FloatArray
    electrodes_ohm: FloatArray
    centre_ohm: float

    @property
    def volts(self) -> FloatArray:
        """What each ray needs: I_ray (R_wire + R_electrode) + I_total R_centre."""
        own = self.currents_a * (self.wires_ohm + self.electrodes_ohm)
        return own + self.currents_a.sum() * self.centre_ohm

    @property
    def power_w(self) -> float:
        """While the current flows."""
        return float(self.volts @ self.currents_a)

    def most_even_current(self, most_v: float, most_w: float) -> tuple[float, float]:
        """The highest totals, shared evenly, that the voltage and that the power allow."""
        rays = len(self.currents_a)
        unit = Load(np.full(rays, 1 / rays), self.wires_ohm, self.electrodes_ohm, self.centre_ohm)
        if not unit.power_w:
            return math.inf, math.inf
        return most_v / float(unit.volts.max()), math.sqrt(most_w / unit.power_w)


def whole_periods(time_s: float, mains_hz: float) -> float:
    """The shortest whole number of mains periods that lasts ``time_s``.

    Stacking pulses of alternating sign cancels the mains if they follow at such a distance.
    """
    return max(1, math.ceil(time_s * mains_hz - 1e-9)) / mains_hz
