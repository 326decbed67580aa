"""Equivalence analysis: the range of layered models that fit about as well as the best one."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from planning.arrays import FloatArray
from planning.host.fit import HostFit
from planning.host.misfit import PRIOR_WEIGHT, TrialModel
from planning.host.section import log_measure

CONFIDENCE = 0.95
_MAX_TRIES, _MAX_EVALUATIONS, _TOLERANCE = 9, 4, 0.03
_MAX_STEP = 2.0  # in the logarithm


@dataclass(frozen=True)
class Span:
    """The range of one quantity. An end is open if the search limits set it, and not the data."""

    best: float
    least: float
    most: float
    open_below: bool
    open_above: bool


@dataclass(frozen=True, eq=False)
class Equivalents:
    """``models`` with a χ² of at most ``chi2``, and the range of each of `Layering.measures`."""

    chi2: float
    models: tuple[TrialModel, ...]
    spans: dict[str, Span]


def equivalents_of(fit: HostFit) -> Equivalents:
    """Vary each quantity both ways, refitting the others, to the edge of the confidence region.

    At the edge of the joint region, χ² exceeds its best value by the `CONFIDENCE` quantile for the
    number of free parameters. The quantile is scaled up if the best fit shows that the errors are
    understated.
    """
    best, layering = fit.best, fit.best.layering
    free = max(1, len(best.vector) - len(fit.held))
    error_scale = max(1.0, best.chi2 / max(1, len(fit.misfit.volts) - free))
    max_chi2 = best.chi2 + error_scale * float(chdtri(free, 1 - CONFIDENCE))
    models = [best, *(m for m in fit.alternatives if m.layering == layering and m.chi2 <= max_chi2)]
    measures, open_ends = layering.measures(), {}
    for name, rows in measures.items():
        if rows.tobytes() not in open_ends:
            open_ends[rows.tobytes()] = [
                name not in fit.held and _extend_range(fit, name, rows, sign, max_chi2, models)
                for sign in (-1, 1)
            ]
    spans, vectors = {}, np.clip([model.vector for model in models], *layering.bounds)
    for name, rows in measures.items():
        values = np.exp([log_measure(rows, vector)[0] for vector in vectors])
        spans[name] = Span(values[0], values.min(), values.max(), *open_ends[rows.tobytes()])
    return Equivalents(max_chi2, tuple(models), spans)


def _extend_range(
    fit: HostFit, name: str, rows: FloatArray, sign: int, max_chi2: float, models: list[TrialModel]
) -> bool:
    """Add models with ever more extreme values of a quantity; True if the data set no limit."""
    layering, allowed = fit.best.layering, math.sqrt(max_chi2 - fit.best.chi2)

    def position(model: TrialModel) -> float:
        return sign * log_measure(rows, model.vector)[0]

    def excess(model: TrialModel) -> float:
        return math.sqrt(max(model.chi2 - fit.best.chi2, 0)) / allowed

    low, high = layering.bounds
    limit = sign * math.log(
        np.exp(np.where(sign * rows > 0, rows * high, rows * low).sum(axis=1)).sum()
    )
    inside, outside = max(models, key=position), None
    for _ in range(_MAX_TRIES):
        if position(inside) > limit - 0.05:
            return True
        direction, standard_error = _tradeoff_direction(fit, inside, rows)
        step = allowed * standard_error * max(0.97 - excess(inside), 0.05)
        if outside is not None:
            fraction = (0.97 - excess(inside)) / (excess(outside) - excess(inside))
            step = (position(outside) - position(inside)) * min(max(fraction, 0.2), 0.8)
        step = min(step, _MAX_STEP, limit - position(inside))
        start = inside.vector + np.clip(sign * step * direction, -_MAX_STEP, _MAX_STEP)
        held = {**fit.held, name: sign * (position(inside) + step)}
        found = fit.misfit.minimise(layering, start, held, _MAX_EVALUATIONS, _TOLERANCE)
        if found.chi2 > max_chi2:
            outside = found
        elif position(found) > position(inside):
            models.append(inside := found)
        if excess(found) > 0.92 and found is inside:
            return False
        if outside is not None and position(outside) - position(inside) < 0.002:
            return False
    return outside is None and excess(inside) < 0.7


def _tradeoff_direction(
    fit: HostFit, model: TrialModel, rows: FloatArray
) -> tuple[FloatArray, float]:
    """The best-fitting change of the parameters per unit of a quantity, and its standard error."""
    free = np.array([name not in fit.held for name in model.layering.names])
    jacobian = model.jacobian * free
    gradient = log_measure(rows, model.vector)[1] * free
    response = np.linalg.solve(
        jacobian.T @ jacobian + PRIOR_WEIGHT**2 * np.eye(len(free)), gradient
    )
    variance = max(float(gradient @ response), 1e-12)
    return response / variance, math.sqrt(variance)
