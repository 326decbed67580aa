"""What best cancels the defects of a CED as built: moving one electrode, or trimming currents.

Both make the signal of the defects small in the root mean square over points and gates, in
units of ``scale``: the level, shaped (points, gates), under which a signal no longer matters.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import lsq_linear

from planning.arrays import FloatArray
from planning.geometry import Point, azimuth_of
from planning.residual import ResidualModel, with_equal_rays
from planning.sources import Ced

_NEGLIGIBLE = 1e-3  # of the scale
_MOVES_REFINED = 3


@dataclass(frozen=True)
class LayoutCorrection:
    """The CED afterwards, and the level of its defects before and after, in units of scale."""

    ced: Ced
    before: float
    after: float

    @property
    def gain(self) -> float:
        """How many times weaker the defects become; what is negligible counts as no weaker."""
        return max(self.before, _NEGLIGIBLE) / max(self.after, _NEGLIGIBLE)


@dataclass(frozen=True)
class Move(LayoutCorrection):
    """``electrode`` is the number of a ray, or 0 for the central one."""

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
class Trim(LayoutCorrection):
    """``ced.currents_a`` are the currents to set."""

    @property
    def factors(self) -> FloatArray:
        """Each current over an even share of the total."""
        return self.ced.currents_a / self.ced.currents_a.mean()


def best_moves(coil: ResidualModel, ced: Ced, points: FloatArray, scale: FloatArray) -> list[Move]:
    """The few electrodes whose move helps most, the best first; none if nothing needs help."""
    even = coil.signal(with_equal_rays(ced), points)

    def misfit(trial: Ced) -> FloatArray:
        return ((coil.signal(trial, points) - even) / scale).ravel()

    def step(shifts: FloatArray, left: FloatArray) -> tuple[FloatArray, float]:
        slopes = (shifts / scale).reshape(2, -1).T
        shift = np.linalg.lstsq(slopes, -left, rcond=1e-6)[0].astype(float)
        return shift, _level(left + slopes @ shift)

    def refined(electrode: int, shift: FloatArray) -> Move:
        best, start = ced, _electrode(ced, electrode)
        level = before
        for _ in range(6):
            shift = shift * min(1, ced.radius_m / 4 / max(np.hypot(*shift), 1e-9))
            trial = _moved(best, electrode, shift)
            left = misfit(trial)
            if _level(left) >= level:
                shift = shift / 3
                continue
            best, level = trial, _level(left)
            shift = step(coil.shifts(best, points)[electrode], left)[0]
            if np.hypot(*shift) < 0.01:
                break
        return Move(best, before, level, electrode, start, _electrode(best, electrode))

    errors = misfit(ced)
    before = _level(errors)
    if before < _NEGLIGIBLE:
        return []
    guesses = [step(shifts, errors) for shifts in coil.shifts(ced, points)]
    ranked = sorted(range(len(guesses)), key=lambda electrode: guesses[electrode][1])
    moves = [refined(electrode, guesses[electrode][0]) for electrode in ranked[:_MOVES_REFINED]]
    return sorted((move for move in moves if move.after < before), key=lambda move: move.after)


def best_straightening(
    coil: ResidualModel, ced: Ced, points: FloatArray, scale: FloatArray
) -> tuple[int, LayoutCorrection] | None:
    """The bent ray whose straightening helps most, if any is bent."""
    even = coil.signal(with_equal_rays(ced), points)

    def level(trial: Ced) -> float:
        return _level((coil.signal(trial, points) - even) / scale)

    before = level(ced)
    trials = {ray.number: ced.with_ray(replace(ray, via=())) for ray in ced.built if ray.via}
    remedies = [
        (number, LayoutCorrection(trial, before, level(trial))) for number, trial in trials.items()
    ]
    return min(remedies, key=lambda pair: pair[1].after, default=None)


def best_trim(
    coil: ResidualModel,
    ced: Ced,
    points: FloatArray,
    scale: FloatArray,
    least_a: float,
    most_a: float,
) -> Trim:
    """The currents, each within the limits and with the same total, that cancel most.

    The limits must leave room around an even share of the total.
    """
    total = float(ced.currents_a.sum())
    share = total / ced.rays
    even = coil.signal(replace(ced, built=(), current_a=total), points)
    rays = (coil.per_ampere(ced.wires, points, ced.centre) / scale).reshape(ced.rays, -1).T
    wanted = (even / scale).ravel()
    currents = np.full(ced.rays, share)
    if least_a < share < most_a and rays.any():
        size = np.linalg.norm(rays, axis=0).max()
        # A heavy row holds the total; light ones leave alone what the points cannot see.
        rows = np.vstack([rays / size, 1e-4 * np.eye(ced.rays), np.full(ced.rays, 1e3)])
        goal = np.append((wanted - rays @ currents) / size, np.zeros(ced.rays + 1))
        square, upper = np.linalg.qr(rows)
        limits = (least_a - share, most_a - share)
        currents += lsq_linear(upper, square.T @ goal, limits, method="bvls", tol=1e-14).x
    before, after = (_level(rays @ amperes - wanted) for amperes in (ced.currents_a, currents))
    return Trim(ced.with_currents(currents), before, after)


def _level(values: FloatArray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def _electrode(ced: Ced, electrode: int) -> Point:
    x, y = ced.ends[electrode - 1].tolist() if electrode else ced.centre
    return x, y


def _moved(ced: Ced, electrode: int, shift: FloatArray) -> Ced:
    x, y = (_electrode(ced, electrode) + shift).tolist()
    if electrode:
        return ced.with_ray(replace(ced.ray(electrode), end=(x, y)))
    staked = (replace(ced.ray(n), end=_electrode(ced, n)) for n in range(1, ced.rays + 1))
    return replace(ced, centre=(x, y), built=tuple(staked))
