"""Robust least squares by the Levenberg-Marquardt method, with bounds and a weak prior.

Each derivative costs a forward model, so the iterations are counted and the same Jacobian serves
all trial steps. Huber's loss is minimised by reweighting the residuals at each iteration.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import lsq_linear

from fieldkit.interpret.fit.data import FitData
from fieldkit.interpret.fit.forward import Accuracy, BodySignals
from fieldkit.interpret.fit.parameters import TrialModel
from planning.arrays import FloatArray

HUBER_LIMIT = 2.0
"""A residual of more standard errors than this counts linearly instead of quadratically."""
DIFFERENCE_STEP = 0.03
"""Large enough to step over the small jumps of a model whose number of cells changes."""
_LONGEST_STEP, _TRIAL_STEPS = 0.8, 4


def huber_loss(residuals: FloatArray) -> FloatArray:
    size = np.abs(residuals)
    return np.where(size < HUBER_LIMIT, size**2, HUBER_LIMIT * (2 * size - HUBER_LIMIT))


def huber_weights(residuals: FloatArray) -> FloatArray:
    """The factors by which reweighting multiplies the residuals."""
    return np.sqrt(HUBER_LIMIT / np.maximum(np.abs(residuals), HUBER_LIMIT))


@dataclass(frozen=True, eq=False)
class Objective:
    """The cost of a model at one accuracy. `defect` is added to the modelled signal."""

    data: FitData
    signals: BodySignals
    accuracy: Accuracy
    defect: FloatArray | float = 0.0

    def corrected(self, model: TrialModel, better: Accuracy) -> "Objective":
        """An objective that is as cheap as this one, but agrees with a better one at `model`."""
        return replace(
            self, defect=self.signals(model, better) - self.signals(model, self.accuracy)
        )

    def residuals(self, model: TrialModel) -> FloatArray:
        return self.data.whiten(self.data.values - self.signals(model, self.accuracy) - self.defect)

    def misfit(self, model: TrialModel) -> float:
        """The robust root mean square of the residuals, in standard errors."""
        return math.sqrt(huber_loss(self.residuals(model)).mean())

    def cost(self, model: TrialModel) -> float:
        means, weights = model.prior
        prior = np.square(weights * (model.unknowns - means)).sum()
        return float(huber_loss(self.residuals(model)).sum() + prior)


def jacobian_of(
    signals: BodySignals, model: TrialModel, accuracy: Accuracy, is_free: np.ndarray
) -> FloatArray:
    """The signal's derivatives, shaped (unknowns, values); zero for unknowns that are not free."""
    signal, (lower, upper) = signals(model, accuracy), model.bounds
    jacobian = np.zeros((len(model.unknowns), len(signal)))
    for n in np.flatnonzero(is_free):
        above, below = upper[n] - model.unknowns[n], lower[n] - model.unknowns[n]
        step = np.zeros(len(model.unknowns))
        step[n] = np.clip(max(above, below, key=abs), -DIFFERENCE_STEP, DIFFERENCE_STEP)
        jacobian[n] = (signals(model.moved(step), accuracy) - signal) / step[n]
    return jacobian


def minimise(
    objective: Objective,
    model: TrialModel,
    iterations: int,
    is_free: np.ndarray | None = None,
    tolerance: float = 0.01,
) -> TrialModel:
    """Iterate until the cost falls by less than the share `tolerance`."""
    is_free = model.is_free if is_free is None else is_free & model.is_free
    cost, damping = objective.cost(model), 1.0
    for _iteration in range(iterations if is_free.any() else 0):
        jacobian = jacobian_of(objective.signals, model, objective.accuracy, is_free)
        model, damping = descend(objective, model, jacobian, is_free, damping)
        before, cost = cost, objective.cost(model)
        if before - cost < tolerance * cost:
            break
    return model


def descend(
    objective: Objective,
    model: TrialModel,
    jacobian: FloatArray,
    is_free: np.ndarray,
    damping: float = 1.0,
) -> tuple[TrialModel, float]:
    """One step that lowers the cost, or the same model if none does; and the next damping."""
    residuals, cost = objective.residuals(model), objective.cost(model)
    weights = huber_weights(residuals)
    design = objective.data.whiten(jacobian[is_free]) * weights
    means, prior_weights = model.prior[:, is_free]
    normal = design @ design.T + np.diag(prior_weights**2)
    gradient = design @ (weights * residuals) + prior_weights**2 * (means - model.unknowns[is_free])
    room = (model.bounds - model.unknowns)[:, is_free]
    for _trial in range(_TRIAL_STEPS if is_free.any() else 0):
        step = np.zeros(len(model.unknowns))
        while True:
            root = np.linalg.cholesky(normal + damping * np.eye(len(normal)))
            step[is_free] = lsq_linear(root.T, np.linalg.solve(root, gradient), room, "bvls").x
            if np.abs(step).max() <= _LONGEST_STEP:
                break
            damping *= 2
        if objective.cost(trial := model.moved(step)) < cost:
            return trial, damping / 5
        # This much damping about halves the step along its own direction.
        curvature = step[is_free] @ normal @ step[is_free] / max(step @ step, 1e-12)
        damping = max(4 * damping, curvature)
    return model, damping
