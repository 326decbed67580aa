"""A buried block, and how much of a field gets into it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import quad
from scipy.special import erf

from planning.earth import Earth
from planning.messages import ModelError, require_positive, require_within
from planning.sources import Point, as_points

Real = NDArray[np.float64]


@dataclass(frozen=True)
class Block:
    """An upright box with sides along x and y; ``size_m`` is (x, y, height)."""

    centre: Point
    size_m: tuple[float, float, float]
    top_m: float
    resistivity_ohm_m: float
    name: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "centre", tuple(as_points("centre", self.centre)[0].tolist()))
        object.__setattr__(self, "size_m", tuple(map(float, self.size_m)))
        if len(self.size_m) != 3:
            raise ModelError("A block's size is three lengths: x, y and height")
        for length in self.size_m:
            require_positive("size_m", length)
        require_within("top_m", self.top_m, 0, 1e6)
        if self.resistivity_ohm_m != math.inf:
            require_positive("resistivity_ohm_m", self.resistivity_ohm_m)

    @property
    def bounds(self) -> Real:
        """The least and greatest x, y and depth, shaped (3, 2)."""
        middle = np.array([*self.centre, self.top_m + self.size_m[2] / 2])
        bounds = middle[:, None] + np.outer(self.size_m, [-0.5, 0.5])
        bounds[2, 0] = self.top_m
        return bounds

    def levels(self, earth: Earth) -> Real:
        """The depths of its top, of the boundaries that cross it, and of its bottom."""
        top, bottom = self.bounds[2]
        slack = 1e-6 * self.size_m[2]
        crossing = earth.tops_m[(earth.tops_m > top + slack) & (earth.tops_m < bottom - slack)]
        return np.concatenate([[top], crossing, [bottom]])

    def gap_to(self, other: "Block") -> float:
        """The distance between two blocks in metres; 0 if they touch or overlap."""
        ours, theirs = self.bounds, other.bounds
        gaps = np.maximum(ours[:, 0] - theirs[:, 1], theirs[:, 0] - ours[:, 1])
        return float(np.linalg.norm(np.maximum(gaps, 0)))


def depolarization(size_m: Real) -> Real:
    """The mean depolarization factors of a box along its three sides; they add up to 1.

    They are the energy of the charges on two opposite faces. Writing 1/R as an integral of
    Gaussians exp(−t²R²) separates the sides.
    """
    sides = np.asarray(size_m, float) / np.max(size_m)

    def energy(log_t: float, axis: int) -> float:
        x = math.exp(log_t) * sides
        along = math.sqrt(math.pi) * erf(x) / x + np.expm1(-x * x) / (x * x)
        return float(-np.expm1(-(x[axis] ** 2)) * along.prod() / along[axis] * math.exp(log_t))

    reach = 20 - math.log(sides.min())
    factors = [quad(energy, -10, reach, (axis,))[0] / sides[axis] ** 2 for axis in range(3)]
    return np.array(factors) / sum(factors)
