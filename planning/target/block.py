"""A buried rectangular block."""

import math
from dataclasses import dataclass

import numpy as np

from planning.arrays import FloatArray
from planning.earth import Earth
from planning.geometry import Point, as_tuples
from planning.interior import conductivities, layers_at
from planning.messages import ModelError, require_positive, require_within


@dataclass(frozen=True)
class Block:
    """An upright box with sides along x and y. All lengths are in metres.

    ``centre`` is (easting, northing), ``size_m`` is (x, y, height), and ``top_m`` is the depth of
    its top. An infinite resistivity makes it an insulator.
    """

    centre: Point
    size_m: tuple[float, float, float]
    top_m: float
    resistivity_ohm_m: float
    name: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "centre", as_tuples("centre", self.centre)[0])
        object.__setattr__(self, "size_m", tuple(map(float, self.size_m)))
        if len(self.size_m) != 3:
            raise ModelError("A block's size is three lengths: x, y and height")
        for length in self.size_m:
            require_positive("size_m", length)
        require_within("top_m", self.top_m, 0, 1e6)
        if self.resistivity_ohm_m != math.inf:
            require_positive("resistivity_ohm_m", self.resistivity_ohm_m)

    @property
    def bounds(self) -> FloatArray:
        """The minimum and maximum of x, y and depth, shaped (3, 2)."""
        middle = np.array([*self.centre, self.top_m + self.size_m[2] / 2])
        bounds = middle[:, None] + np.outer(self.size_m, [-0.5, 0.5])
        bounds[2, 0] = self.top_m
        return bounds

    def levels(self, earth: Earth) -> FloatArray:
        """The depths of its top, of the boundaries that cross it, and of its bottom."""
        top, bottom = self.bounds[2]
        slack = 1e-6 * self.size_m[2]
        crossing = earth.tops_m[(earth.tops_m > top + slack) & (earth.tops_m < bottom - slack)]
        return np.concatenate([[top], crossing, [bottom]])

    def contrasts(self, earth: Earth) -> FloatArray:
        """Its conductivity divided by the horizontal one of each layer that it occupies."""
        levels = self.levels(earth)
        hosts = conductivities(earth, 0.0).real[layers_at(earth, (levels[1:] + levels[:-1]) / 2)]
        return 1 / (self.resistivity_ohm_m * hosts)

    def host_ohm_m(self, earth: Earth) -> float:
        """The background's mean resistivity over its depth range: thickness over conductance."""
        levels = self.levels(earth)
        hosts = earth.resistivities_ohm_m[layers_at(earth, (levels[1:] + levels[:-1]) / 2)]
        return float(self.size_m[2] / (np.diff(levels) / hosts).sum())

    def gap_to(self, other: "Block") -> float:
        """The distance between two blocks in metres; 0 if they touch or overlap."""
        ours, theirs = self.bounds, other.bounds
        gaps = np.maximum(ours[:, 0] - theirs[:, 1], theirs[:, 0] - ours[:, 1])
        return float(np.linalg.norm(np.maximum(gaps, 0)))
