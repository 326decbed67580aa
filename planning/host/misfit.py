"""The misfit between a layered model and the data, and its Levenberg-Marquardt minimisation."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import leastsq

from planning.arrays import FloatArray
from planning.host.decay import Decay
from planning.host.forward import SoundingModel
from planning.host.section import Layering, log_measure

# Weights of the penalties on the log-parameters, in standard errors per unit. The prior keeps
# unresolved parameters at typical values; the others enforce the bounds and the fixed quantities.
PRIOR_WEIGHT, BOUND_WEIGHT, FIXED_WEIGHT = 0.1, 100.0, 300.0
_BOUND_SLACK = 0.02  # a bound may be exceeded slightly, so that its penalty has a gradient


@dataclass(frozen=True, eq=False)
class TrialModel:
    """A trial model, with the residuals of `Misfit` and their Jacobian, shaped (data, parameters).

    ``misfit`` is the root mean square of (predicted − measured)/σ.
    """

    layering: Layering
    vector: FloatArray
    residuals: FloatArray
    jacobian: FloatArray
    misfit: float

    @property
    def chi2(self) -> float:
        return float(self.residuals @ self.residuals)


class Misfit:
    """The misfit to the concatenated data of several decays.

    Residuals are differences of asinh(V/3σ), scaled so that near a fit they equal (predicted −
    measured)/σ. Far from a fit they grow as the logarithm of the ratio, so that no decade of the
    decay dominates.
    """

    def __init__(self, decays: Sequence[Decay], polarizable: bool = False) -> None:
        self.forward = SoundingModel(decays, polarizable)
        self.volts = np.concatenate([decay.volts for decay in decays])
        self.errors = np.concatenate([decay.errors for decay in decays])
        times = np.concatenate([decay.gates.times for decay in decays])
        apparent = np.concatenate([d.apparent_resistivity(d.volts) for d in decays])
        known = apparent[np.isfinite(apparent)]
        # Early gates overstate the resistivity, so the lower quartile is taken as typical.
        self.typical_ohm_m = (
            float(np.clip(np.percentile(known, 25), 0.5, 5e3)) if len(known) else 30
        )
        self.depths_m = np.sqrt(self.typical_ohm_m * np.percentile(times, [0, 100])) * [300, 600]

    def prior(self, layering: Layering) -> FloatArray:
        """The parameter vector that is assumed where the data do not constrain the model."""
        thickness = math.sqrt(self.depths_m.prod()) / 2
        values = [self.typical_ohm_m] * layering.layers + [thickness] * (layering.layers - 1)
        return np.log(values + [0.2, 1e-3, 0.5] * len(layering.polarizable))

    def model(self, layering: Layering, vector: FloatArray) -> TrialModel:
        volts, jacobian = self.forward(layering, vector)
        linear_range = 3 * self.errors
        scales = np.hypot(self.volts, linear_range) / self.errors
        return TrialModel(
            layering,
            vector,
            scales * (np.arcsinh(volts / linear_range) - np.arcsinh(self.volts / linear_range)),
            jacobian * (scales / np.hypot(volts, linear_range))[:, None],
            math.sqrt(np.mean(((volts - self.volts) / self.errors) ** 2)),
        )

    def minimise(
        self,
        layering: Layering,
        start: FloatArray,
        held: Mapping[str, float],
        max_evaluations: int,
        tolerance: float = 1e-3,
    ) -> TrialModel:
        """The best model found from ``start``; ``held`` gives the logarithms of fixed quantities.

        The search ends early when a step reduces χ² by less than the fraction ``tolerance``.
        """
        objective = _Objective(self, layering, start, held)
        step = np.zeros(objective.free.sum())
        if len(step):
            options = {
                "maxfev": max_evaluations,
                "ftol": tolerance,
                "factor": 1.0,
                "diag": np.ones(len(step)),
            }
            step, *_ = leastsq(objective.values, step, (), objective.jacobian, True, **options)
        return objective.at(step)[0]


class _Objective:
    """The data residuals and the penalties, as functions of a step in the free parameters."""

    def __init__(
        self, misfit: Misfit, layering: Layering, start: FloatArray, held: Mapping[str, float]
    ) -> None:
        names, measures = layering.names, layering.measures()
        self._misfit, self._layering, self._prior = misfit, layering, misfit.prior(layering)
        self._low, self._high = layering.bounds
        pairs = zip(names, np.clip(start, self._low, self._high), strict=True)
        self._start = np.array([held.get(name, value) for name, value in pairs])
        self._sums = [(measures[name], value) for name, value in held.items() if name not in names]
        self._cache: dict[bytes, tuple[TrialModel, FloatArray, FloatArray]] = {}
        self.free = np.array([name not in held for name in names])

    def values(self, step: FloatArray) -> FloatArray:
        return self.at(step)[1]

    def jacobian(self, step: FloatArray) -> FloatArray:
        return self.at(step)[2]

    def at(self, step: FloatArray) -> tuple[TrialModel, FloatArray, FloatArray]:
        if (key := step.tobytes()) not in self._cache:
            vector = self._start.copy()
            vector[self.free] += step
            inside = np.clip(vector, self._low - _BOUND_SLACK, self._high + _BOUND_SLACK)
            model = self._misfit.model(self._layering, inside)
            beyond, unit = vector - np.clip(vector, self._low, self._high), np.eye(len(vector))
            sums = [(*log_measure(rows, inside), value) for rows, value in self._sums]
            values = [
                model.residuals,
                PRIOR_WEIGHT * (vector - self._prior)[self.free],
                BOUND_WEIGHT * beyond,
            ]
            values += [[FIXED_WEIGHT * (current - value)] for current, _gradient, value in sums]
            jacobian = [model.jacobian * (vector == inside), PRIOR_WEIGHT * unit[self.free]]
            jacobian += [
                BOUND_WEIGHT * unit * (beyond != 0),
                *(FIXED_WEIGHT * gradient for _, gradient, _ in sums),
            ]
            self._cache[key] = model, np.concatenate(values), np.vstack(jacobian)[:, self.free]
        return self._cache[key]
