"""How far a section is from the data, and Levenberg and Marquardt's descent on that."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import leastsq

from planning.arrays import FloatArray
from planning.host.decay import Decay
from planning.host.forward import SoundingModel
from planning.host.section import Layering, measured

# Pulls on the logarithms, in standard errors per unit: towards a plain section, so that what the
# data do not see stays ordinary; back inside the limits; and onto a measure that is held.
GENTLE, WALL, HOLD = 0.1, 100.0, 300.0
_BEYOND = 0.02  # the wall gives way a little, so that a descent feels it as a slope


@dataclass(frozen=True, eq=False)
class Model:
    """A trial section with `Misfit`'s residuals and their ``slopes`` by its parameters.

    ``misfit`` is the plain root mean square of (predicted − measured)/σ.
    """

    layering: Layering
    vector: FloatArray
    residuals: FloatArray
    slopes: FloatArray
    misfit: float

    @property
    def chi2(self) -> float:
        return float(self.residuals @ self.residuals)


class Misfit:
    """The data of several decays, end to end.

    Residuals are taken in asinh(V/3σ). Near a fit that is (predicted − measured)/σ; far from one
    it is a ratio's logarithm, which keeps decades of decay from swamping each other.
    """

    def __init__(self, decays: Sequence[Decay], polarizable: bool = False) -> None:
        self.forward = SoundingModel(decays, polarizable)
        self.volts = np.concatenate([decay.volts for decay in decays])
        self.errors = np.concatenate([decay.errors for decay in decays])
        times = np.concatenate([decay.gates.times for decay in decays])
        apparent = np.concatenate([d.apparent_resistivity(d.volts) for d in decays])
        known = apparent[np.isfinite(apparent)]
        # Early gates overstate the resistivity, so the lower quartile stands for the section.
        self.usual_ohm_m = float(np.clip(np.percentile(known, 25), 0.5, 5e3)) if len(known) else 30
        self.depths_m = np.sqrt(self.usual_ohm_m * np.percentile(times, [0, 100])) * [300, 600]

    def plain(self, layering: Layering) -> FloatArray:
        """The vector of the section that is assumed where the data say nothing."""
        thickness = math.sqrt(self.depths_m.prod()) / 2
        values = [self.usual_ohm_m] * layering.layers + [thickness] * (layering.layers - 1)
        return np.log(values + [0.2, 1e-3, 0.5] * len(layering.polarizable))

    def model(self, layering: Layering, vector: FloatArray) -> Model:
        volts, slopes = self.forward(layering, vector)
        knees = 3 * self.errors
        scales = np.hypot(self.volts, knees) / self.errors
        return Model(
            layering,
            vector,
            scales * (np.arcsinh(volts / knees) - np.arcsinh(self.volts / knees)),
            slopes * (scales / np.hypot(volts, knees))[:, None],
            math.sqrt(np.mean(((volts - self.volts) / self.errors) ** 2)),
        )

    def descend(
        self,
        layering: Layering,
        start: FloatArray,
        held: Mapping[str, float],
        steps: int,
        gain: float = 1e-3,
    ) -> Model:
        """The best section within so many steps, with some measures' logarithms ``held``.

        It ends sooner when a step gains less than this share of χ².
        """
        descent = _Descent(self, layering, start, held)
        step = np.zeros(descent.free.sum())
        if len(step):
            options = {"maxfev": steps, "ftol": gain, "factor": 1.0, "diag": np.ones(len(step))}
            step, *_ = leastsq(descent.values, step, (), descent.slopes, True, **options)
        return descent.at(step)[0]


class _Descent:
    """The data's residuals and the pulls, as functions of the free parameters' step."""

    def __init__(
        self, misfit: Misfit, layering: Layering, start: FloatArray, held: Mapping[str, float]
    ) -> None:
        names, measures = layering.names, layering.measures()
        self._misfit, self._layering, self._plain = misfit, layering, misfit.plain(layering)
        self._low, self._high = layering.bounds
        pairs = zip(names, np.clip(start, self._low, self._high), strict=True)
        self._start = np.array([held.get(name, value) for name, value in pairs])
        self._sums = [(measures[name], value) for name, value in held.items() if name not in names]
        self._tried: dict[bytes, tuple[Model, FloatArray, FloatArray]] = {}
        self.free = np.array([name not in held for name in names])

    def values(self, step: FloatArray) -> FloatArray:
        return self.at(step)[1]

    def slopes(self, step: FloatArray) -> FloatArray:
        return self.at(step)[2]

    def at(self, step: FloatArray) -> tuple[Model, FloatArray, FloatArray]:
        if (key := step.tobytes()) not in self._tried:
            vector = self._start.copy()
            vector[self.free] += step
            inside = np.clip(vector, self._low - _BEYOND, self._high + _BEYOND)
            model = self._misfit.model(self._layering, inside)
            beyond, unit = vector - np.clip(vector, self._low, self._high), np.eye(len(vector))
            sums = [(*measured(rows, inside), value) for rows, value in self._sums]
            values = [model.residuals, GENTLE * (vector - self._plain)[self.free], WALL * beyond]
            values += [[HOLD * (now - value)] for now, _gradient, value in sums]
            slopes = [model.slopes * (vector == inside), GENTLE * unit[self.free]]
            slopes += [WALL * unit * (beyond != 0), *(HOLD * gradient for _, gradient, _ in sums)]
            self._tried[key] = model, np.concatenate(values), np.vstack(slopes)[:, self.free]
        return self._tried[key]
