"""Coordinates that are aligned with a body."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from planning.arrays import FloatArray
from planning.geometry import Point
from planning.target.body import Body


@dataclass(frozen=True, eq=False)
class Frame:
    """x runs along a body's width and y along its length, from the middle of each level.

    The middle is at ``origin`` at the depth ``top_m``, and moves along x by ``shear`` metres for
    each metre of depth. ``axes`` are the unit vectors of x and y as rows of (east, north). The
    default frame is the survey's own.
    """

    origin: Point = (0.0, 0.0)
    axes: FloatArray = field(default_factory=lambda: np.eye(2))
    shear: float = 0.0
    top_m: float = 0.0

    @classmethod
    def of(cls, body: Body) -> "Frame":
        shear = float(body.shift_per_m @ body.directions[0])
        return cls(body.centre, body.directions, shear, body.top_m)

    def middle(self, depth_m: float) -> FloatArray:
        """The easting and northing of x = y = 0 at a depth."""
        return self.origin + self.shear * (depth_m - self.top_m) * self.axes[0]

    def to_survey(self, points: FloatArray, depth_m: float) -> FloatArray:
        """Rows of (x, y) at a depth as rows of (easting, northing)."""
        return self.middle(depth_m) + points @ self.axes

    def from_survey(self, points: FloatArray, depth_m: float) -> FloatArray:
        """Rows of (easting, northing) as rows of (x, y) at a depth."""
        return (points - self.middle(depth_m)) @ self.axes.T

    def rotate(self, vectors: NDArray, back: bool = False) -> NDArray:
        """Turn (east, north, up) on the first axis into (x, y, up) in place, or ``back``."""
        if self.axes[0, 0] != 1:
            vectors[:2] = np.tensordot(self.axes.T if back else self.axes, vectors[:2], 1)
        return vectors
