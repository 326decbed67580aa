"""How far a section is from the data, and Levenberg and Marquardt's descent on that."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import leastsq

from planning.host.decay import Decay
from planning.host.forward import Forward
from planning.host.section import Layering, measured

Real = NDArray[np.float64]

# Pulls on the logarithms, in standard errors per unit: towards a plain section, so that what the
# data do not see stays ordinary; back inside the limits; and onto a measure that is held.
GENTLE, WALL, HOLD = 0.1, 100.0, 300.0
_BEYOND = 0.02


@dataclass(frozen=True, eq=False)
class Model:
    """A trial section. ``chi2`` is its sum of squared residuals, in standard errors."""

    layering: Layering
    vector: Real
    chi2: float


class Misfit:
    """The data of several decays, end to end.

    Residuals are taken in asinh(V/3σ). Near a fit that is (predicted − measured)/σ; far from one
    it is a ratio's logarithm, which keeps decades of decay from swamping each other.
    """

    def __init__(self, decays: Sequence[Decay], polarizable: bool = False) -> None:
        self.forward = Forward(decays, polarizable)
        self.volts = np.concatenate([decay.volts for decay in decays])
        self.errors = np.concatenate([decay.errors for decay in decays])
        self._knees = 3 * self.errors
        self._scales = np.hypot(self.volts, self._knees) / self.errors
        self._measured = np.arcsinh(self.volts / self._knees)
        times = np.concatenate([decay.gates.times for decay in decays])
        apparent = np.concatenate([d.apparent_resistivity(d.volts) for d in decays])
        known = apparent[np.isfinite(apparent)]
        self.usual_ohm_m = (
            float(np.clip(np.percentile(known, 25), 0.5, 5e3)) if len(known) else 30.0
        )
        self.depths_m = np.array([300, 600]) * np.sqrt(
            self.usual_ohm_m * np.array([times.min(), times.max()])
        )

    def plain(self, layering: Layering) -> Real:
        """The vector of the section that is assumed where the data say nothing."""
        thickness = math.sqrt(self.depths_m.prod()) / 2
        values = [self.usual_ohm_m] * layering.layers + [thickness] * (layering.layers - 1)
        return np.log(values + [0.2, 1e-3, 0.5] * len(layering.polarizable))

    def sensitivities(self, model: Model) -> Real:
        """The residuals' derivatives, shaped (data, parameters)."""
        volts, jacobian = self.forward(model.layering, model.vector)
        return jacobian() * (self._scales / np.hypot(volts, self._knees))[:, None]

    def descend(
        self, layering: Layering, start: Real, held: Mapping[str, float], steps: int
    ) -> Model:
        """The best section within so many steps, with some measures' logarithms ``held``."""
        names, measures, plain = layering.names, layering.measures(), self.plain(layering)
        low, high = layering.bounds
        start = np.array(
            [
                held.get(name, value)
                for name, value in zip(names, np.clip(start, low, high), strict=True)
            ]
        )
        free = np.array([name not in held for name in names])
        sums = [(measures[name], value) for name, value in held.items() if name not in names]
        tried: dict[bytes, tuple[Real, Real, Real, Callable[[], Real]]] = {}

        def trial(step: Real) -> tuple[Real, Real, Real, Callable[[], Real]]:
            if (key := step.tobytes()) not in tried:
                vector = start.copy()
                vector[free] += step
                inside = np.where(free, np.clip(vector, low - _BEYOND, high + _BEYOND), vector)
                tried[key] = vector, inside, *self.forward(layering, inside)
            return tried[key]

        def residuals(step: Real) -> Real:
            vector, inside, volts, _ = trial(step)
            return np.concatenate(
                [
                    self._scales * (np.arcsinh(volts / self._knees) - self._measured),
                    GENTLE * (vector - plain)[free],
                    WALL * (vector - np.clip(vector, low, high))[free],
                    [HOLD * (measured(rows, inside)[0] - value) for rows, value in sums],
                ]
            )

        def slopes(step: Real) -> Real:
            vector, inside, volts, jacobian = trial(step)
            data = jacobian() * (self._scales / np.hypot(volts, self._knees))[:, None]
            pulls = [HOLD * measured(rows, inside)[1] for rows, _ in sums]
            walls = np.diag(WALL * ((vector < low) | (vector > high)))[free]
            rows = [data * (vector == inside), GENTLE * np.eye(len(free))[free], walls, *pulls]
            return np.vstack(rows)[:, free]

        step = np.zeros(free.sum())
        if free.any():
            options = {"maxfev": steps, "ftol": 1e-3, "factor": 1.0, "diag": np.ones(len(step))}
            step = leastsq(residuals, step, Dfun=slopes, full_output=True, **options)[0]
        chi2 = float(np.square(residuals(step)[: len(self.volts)]).sum())
        vector = np.where(free, np.clip(trial(step)[1], low, high), start)
        return Model(layering, vector, chi2 if math.isfinite(chi2) else math.inf)
