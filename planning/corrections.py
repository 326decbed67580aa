"""Corrections for a CED as built: moving an electrode, straightening a ray, trimming currents.

Each minimises the root mean square, over points and gates, of the defects' signal divided by
``scale``. This is the level in volts, shaped (points, gates), below which a signal does not matter.
``points`` are in metres, shaped (points, 2).
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from planning.arrays import FloatArray
from planning.geometry import Point, azimuth_of
from planning.residual import ResidualModel, with_equal_rays
from planning.sources import Ced

_NEGLIGIBLE = 1e-3  # as a fraction of the scale
_MOVES_REFINED = 3


@dataclass(frozen=True)
class LayoutCorrection:
    """The corrected CED, and the RMS of the defects' signal over the scale, before and after."""

    ced: Ced
    before: float
    after: float

    @property
    def gain(self) -> float:
        """The factor by which the defects' signal falls, ignoring any fall to negligible levels."""
        return max(self.before, _NEGLIGIBLE) / max(self.after, _NEGLIGIBLE)


@dataclass(frozen=True)
class Move(LayoutCorrection):
    """A move of one electrode. ``electrode`` is a ray's number, or 0 for the central electrode."""

    electrode: int
    start: Point
    end: Point

    @property
    def distance_m(self) -> float:
        return math.dist(self.start, self.end)

    @property
    def azimuth_deg(self) -> float:
        return azimuth_of(*np.subtract(self.end, self.start))


@dataclass(frozen=True)
class CurrentTrim(LayoutCorrection):
    """An adjustment of the rays' currents. ``ced.currents_a`` are the currents to set."""

    @property
    def factors(self) -> FloatArray:
        """Each ray's current divided by the mean, shaped (rays,)."""
        return self.ced.currents_a / self.ced.currents_a.mean()


def best_moves(model: ResidualModel, ced: Ced, points: FloatArray, scale: FloatArray) -> list[Move]:
    """Up to three alternative moves of one electrode, best first; none if no move helps."""
    ideal = model.signal(with_equal_rays(ced), points)

    def misfit(trial: Ced) -> FloatArray:
        return ((model.signal(trial, points) - ideal) / scale).ravel()

    def step(shifts: FloatArray, remaining: FloatArray) -> tuple[FloatArray, float]:
        jacobian = (shifts / scale).reshape(2, -1).T
        shift = np.linalg.lstsq(jacobian, -remaining, rcond=1e-6)[0].astype(float)
        return shift, _rms(remaining + jacobian @ shift)

    def refined(electrode: int, shift: FloatArray) -> Move:
        best, start = ced, _electrode(ced, electrode)
        level = before
        for _ in range(6):
            shift = shift * min(1, ced.radius_m / 4 / max(np.hypot(*shift), 1e-9))
            trial = _moved(best, electrode, shift)
            remaining = misfit(trial)
            if _rms(remaining) >= level:
                shift = shift / 3
                continue
            best, level = trial, _rms(remaining)
            shift = step(model.shifts(best, points)[electrode], remaining)[0]
            if np.hypot(*shift) < 0.01:
                break
        return Move(best, before, level, electrode, start, _electrode(best, electrode))

    errors = misfit(ced)
    before = _rms(errors)
    if before < _NEGLIGIBLE:
        return []
    guesses = [step(shifts, errors) for shifts in model.shifts(ced, points)]
    ranked = sorted(range(len(guesses)), key=lambda electrode: guesses[electrode][1])
    moves = [refined(electrode, guesses[electrode][0]) for electrode in ranked[:_MOVES_REFINED]]
    return sorted((move for move in moves if move.after < before), key=lambda move: move.after)


def best_straightening(
    model: ResidualModel, ced: Ced, points: FloatArray, scale: FloatArray
) -> tuple[int, LayoutCorrection] | None:
    """The number of the ray that is best straightened, and the result; None if no ray is bent."""
    ideal = model.signal(with_equal_rays(ced), points)

    def level(trial: Ced) -> float:
        return _rms((model.signal(trial, points) - ideal) / scale)

    before = level(ced)
    trials = {ray.number: ced.with_ray(replace(ray, via=())) for ray in ced.built if ray.via}
    corrections = [
        (number, LayoutCorrection(trial, before, level(trial))) for number, trial in trials.items()
    ]
    return min(corrections, key=lambda pair: pair[1].after, default=None)


def best_trim(
    model: ResidualModel,
    ced: Ced,
    points: FloatArray,
    scale: FloatArray,
    min_a: float,
    max_a: float,
) -> CurrentTrim:
    """The rays' currents that minimise the defects' signal and keep the same total.

    Each lies between ``min_a`` and ``max_a`` amperes. The currents are left equal unless their mean
    lies strictly between these limits.
    """
    total = float(ced.currents_a.sum())
    share = total / ced.rays
    ideal = model.signal(replace(ced, built=(), current_a=total), points)
    rays = np.empty((ideal.size, ced.rays), order="F")
    for column, wire in zip(rays.T, ced.wires, strict=True):
        column[:] = (model.per_ampere([wire], points, ced.centre)[0] / scale).ravel()
    wanted = (ideal / scale).ravel()
    currents = np.full(ced.rays, share)
    if min_a < share < max_a and rays.any():
        size = max(float(np.linalg.norm(column)) for column in rays.T)
        # Each block of the many rows is replaced by its triangular factor, which saves memory.
        blocks = zip(*(np.array_split(each, 16) for each in (rays, wanted)), strict=True)
        rows = [_triangular(np.column_stack([a, b - a @ currents]) / size) for a, b in blocks]
        # A heavily weighted row fixes the total. Lightly weighted ones damp the changes of current
        # that have no effect at the points. The last column is the right-hand side.
        rows += [1e-4 * np.eye(ced.rays, ced.rays + 1), np.append(np.full(ced.rays, 1e3), 0)]
        r = _triangular(np.vstack(rows))[: ced.rays]
        currents += _bounded_least_squares(r[:, :-1], r[:, -1], min_a - share, max_a - share)
    before, after = (_rms(rays @ amperes - wanted) for amperes in (ced.currents_a, currents))
    return CurrentTrim(ced.with_currents(currents), before, after)


def _triangular(matrix: FloatArray) -> FloatArray:
    """R of the matrix's QR factorisation."""
    return np.asarray(np.linalg.qr(matrix, mode="r"), float)


def _bounded_least_squares(
    matrix: FloatArray, goal: FloatArray, low: float, high: float
) -> FloatArray:
    """SciPy's optimisers take 10 MB of memory, so they are imported only if a bound is reached."""
    free = np.linalg.lstsq(matrix, goal, rcond=-1)[0].astype(float)
    if low <= free.min() and free.max() <= high:
        return free
    from scipy.optimize import lsq_linear

    return lsq_linear(matrix, goal, (low, high), method="bvls", tol=1e-14).x


def _rms(values: FloatArray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def _electrode(ced: Ced, electrode: int) -> Point:
    x, y = ced.ends[electrode - 1].tolist() if electrode else ced.centre
    return x, y


def _moved(ced: Ced, electrode: int, shift: FloatArray) -> Ced:
    x, y = (_electrode(ced, electrode) + shift).tolist()
    if electrode:
        return ced.with_ray(replace(ced.ray(electrode), end=(x, y)))
    fixed_ends = (replace(ced.ray(n), end=_electrode(ced, n)) for n in range(1, ced.rays + 1))
    return replace(ced, centre=(x, y), built=tuple(fixed_ends))
