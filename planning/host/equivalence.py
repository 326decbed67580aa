"""The range of sections that fit about as well as the best one."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from planning.arrays import FloatArray
from planning.host.fit import HostFit
from planning.host.misfit import GENTLE, Model
from planning.host.section import measured

CONFIDENCE = 0.95
_TRIES, _STEPS, _GAIN = 9, 4, 0.03
_LONGEST_STRIDE = 2.0  # in the logarithm


@dataclass(frozen=True)
class Span:
    """The values of one measure. An end is open where the search's limits set it, not the data."""

    best: float
    least: float
    most: float
    open_below: bool
    open_above: bool


@dataclass(frozen=True, eq=False)
class Equivalents:
    """``models`` all have a χ² of at most ``chi2``; ``spans`` go by `Layering.measures`."""

    chi2: float
    models: tuple[Model, ...]
    spans: dict[str, Span]


def equivalents_of(fit: HostFit) -> Equivalents:
    """Push each measure both ways, refitting the rest, to the edge of the joint confidence region.

    That edge is the best χ² plus the quantile for the free parameters, scaled up if the best fit
    shows the errors to be understated.
    """
    best, layering = fit.best, fit.best.layering
    free = max(1, len(best.vector) - len(fit.held))
    understated = max(1.0, best.chi2 / max(1, len(fit.misfit.volts) - free))
    edge = best.chi2 + understated * float(chdtri(free, 1 - CONFIDENCE))
    models = [best, *(m for m in fit.rivals if m.layering == layering and m.chi2 <= edge)]
    measures, pushed = layering.measures(), {}
    for name, rows in measures.items():
        if rows.tobytes() not in pushed:
            pushed[rows.tobytes()] = [
                name not in fit.held and _push(fit, name, rows, sign, edge, models)
                for sign in (-1, 1)
            ]
    spans, vectors = {}, np.clip([model.vector for model in models], *layering.bounds)
    for name, rows in measures.items():
        values = np.exp([measured(rows, vector)[0] for vector in vectors])
        spans[name] = Span(values[0], values.min(), values.max(), *pushed[rows.tobytes()])
    return Equivalents(edge, tuple(models), spans)


def _push(
    fit: HostFit, name: str, rows: FloatArray, sign: int, edge: float, models: list[Model]
) -> bool:
    """Add models ever farther out in one measure; True if the data never put a stop to that."""
    layering, room = fit.best.layering, math.sqrt(edge - fit.best.chi2)

    def place(model: Model) -> float:
        return sign * measured(rows, model.vector)[0]

    def rise(model: Model) -> float:
        return math.sqrt(max(model.chi2 - fit.best.chi2, 0)) / room

    low, high = layering.bounds
    limit = sign * math.log(
        np.exp(np.where(sign * rows > 0, rows * high, rows * low).sum(axis=1)).sum()
    )
    inside, outside = max(models, key=place), None
    for _ in range(_TRIES):
        if place(inside) > limit - 0.05:
            return True
        direction, spread = _valley(fit, inside, rows)
        stride = room * spread * max(0.97 - rise(inside), 0.05)
        if outside is not None:
            share = (0.97 - rise(inside)) / (rise(outside) - rise(inside))
            stride = (place(outside) - place(inside)) * min(max(share, 0.2), 0.8)
        stride = min(stride, _LONGEST_STRIDE, limit - place(inside))
        start = inside.vector + np.clip(
            sign * stride * direction, -_LONGEST_STRIDE, _LONGEST_STRIDE
        )
        held = {**fit.held, name: sign * (place(inside) + stride)}
        found = fit.misfit.descend(layering, start, held, _STEPS, _GAIN)
        if found.chi2 > edge:
            outside = found
        elif place(found) > place(inside):
            models.append(inside := found)
        if rise(found) > 0.92 and found is inside:
            return False
        if outside is not None and place(outside) - place(inside) < 0.002:
            return False
    return outside is None and rise(inside) < 0.7


def _valley(fit: HostFit, model: Model, rows: FloatArray) -> tuple[FloatArray, float]:
    """How the parameters best follow a unit change of a measure, and its standard error."""
    free = np.array([name not in fit.held for name in model.layering.names])
    slopes = model.slopes * free
    gradient = measured(rows, model.vector)[1] * free
    response = np.linalg.solve(slopes.T @ slopes + GENTLE**2 * np.eye(len(free)), gradient)
    variance = max(float(gradient @ response), 1e-12)
    return response / variance, math.sqrt(variance)
