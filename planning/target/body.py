"""The geometry that targets and haloes share."""

import math
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from planning.arrays import FloatArray
from planning.earth import Earth
from planning.geometry import Point, as_tuples
from planning.messages import ModelError, require_positive, require_within

Shape = Literal["block", "cylinder"]
DIP_RANGE_DEG = (10, 170)
ELLIPSE_VERTICES = 48


class Body:
    """A block or an elliptic cylinder with a level top and base. Lengths are in metres.

    ``centre`` is the (easting, northing) of the middle of its top, ``top_m`` the depth of the top,
    and ``size_m`` is (width, length, height). The length points to ``azimuth_deg`` and the width to
    ``azimuth_deg`` + 90. Each level is shifted along the width by (depth − top) / tan(``dip_deg``).

    Points are (easting, northing, depth). Unit coordinates run from −1 to 1 along the width, the
    length and the height; in them a block is a cube, and a cylinder has a circular section.
    Subclasses are frozen dataclasses with these fields.
    """

    centre: Point
    size_m: tuple[float, float, float]
    top_m: float
    name: str
    shape: Shape
    azimuth_deg: float
    dip_deg: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "centre", as_tuples("centre", self.centre)[0])
        object.__setattr__(self, "size_m", tuple(map(float, self.size_m)))
        if len(self.size_m) != 3:
            raise ModelError("A body's size is three lengths: width, length and height")
        for length in self.size_m:
            require_positive("size_m", length)
        require_within("top_m", self.top_m, 0, 1e6)
        require_within("azimuth_deg", self.azimuth_deg, -720, 720)
        require_within("dip_deg", self.dip_deg, *DIP_RANGE_DEG)
        if self.shape not in get_args(Shape):
            raise ModelError("A body's shape is block or cylinder, not {shape}", shape=self.shape)

    @property
    def bottom_m(self) -> float:
        return self.top_m + self.size_m[2]

    @property
    def fills_bounds(self) -> bool:
        """Whether it is an upright box with sides along x and y."""
        return self.shape == "block" and self.dip_deg == 90 and self.azimuth_deg % 90 == 0

    @property
    def directions(self) -> FloatArray:
        """The horizontal unit vectors along the width and along the length, as rows."""
        angle = math.radians(self.azimuth_deg)
        sin, cos = round(math.sin(angle), 15), round(math.cos(angle), 15)
        return np.array([[cos, -sin], [sin, cos]])

    @property
    def shift_per_m(self) -> FloatArray:
        """How far east and north a level moves for each metre of depth."""
        return self.directions[0] * math.tan(math.radians(90 - self.dip_deg))

    @property
    def jacobian(self) -> FloatArray:
        """The derivatives of (easting, northing, depth), in rows, by the unit coordinates."""
        edges = np.eye(3)
        edges[:2, :2], edges[:2, 2] = self.directions.T, self.shift_per_m
        return edges * self.size_m / 2

    @property
    def centre_of_mass(self) -> FloatArray:
        """(easting, northing, depth)."""
        half = self.size_m[2] / 2
        return np.append(self.centre + half * self.shift_per_m, self.top_m + half)

    @property
    def volume_m3(self) -> float:
        return math.prod(self.size_m) * (math.pi / 4 if self.shape == "cylinder" else 1)

    @property
    def bounds(self) -> FloatArray:
        """The minimum and maximum of easting, northing and depth, shaped (3, 2)."""
        jacobian, order = self.jacobian, 2 if self.shape == "cylinder" else 1
        reach = np.linalg.norm(jacobian[:, :2], order, axis=1) + np.abs(jacobian[:, 2])
        bounds = self.centre_of_mass[:, None] + np.outer(reach, [-1, 1])
        bounds[2] = self.top_m, self.bottom_m
        return bounds

    def from_unit(self, unit: ArrayLike) -> FloatArray:
        """Convert unit coordinates, on the last axis, to points."""
        return self.centre_of_mass + np.asarray(unit, float) @ self.jacobian.T

    def to_unit(self, points: ArrayLike) -> FloatArray:
        """Convert points, on the last axis, to unit coordinates."""
        return (np.asarray(points, float) - self.centre_of_mass) @ np.linalg.inv(self.jacobian).T

    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Whether each point is inside the body or on its surface."""
        u, v, w = np.moveaxis(np.abs(self.to_unit(points)), -1, 0)
        section = np.hypot(u, v) if self.shape == "cylinder" else np.maximum(u, v)
        return np.maximum(section, w) <= 1 + 1e-12

    def outline(self, depth_m: float | None = None) -> FloatArray:
        """The polygon of its section at a depth, by default the top, shaped (vertices, 2).

        It runs anticlockwise, and the first vertex is not repeated at the end.
        """
        unit = np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]])
        if self.shape == "cylinder":
            angles = np.linspace(0, 2 * math.pi, ELLIPSE_VERTICES, endpoint=False)
            unit = np.column_stack([np.cos(angles), np.sin(angles)])
        below_top = 0.0 if depth_m is None else depth_m - self.top_m
        return self.centre + below_top * self.shift_per_m + unit @ self.jacobian[:2, :2].T

    def footprint(self) -> FloatArray:
        """The polygon of the ground above any part of the body, in the same form as `outline`."""
        top = self.outline()
        if self.dip_deg == 90:
            return top
        from scipy.spatial import ConvexHull

        both = np.concatenate([top, self.outline(self.bottom_m)])
        return both[ConvexHull(both - self.centre).vertices]

    def levels(self, earth: Earth) -> FloatArray:
        """The depths of its top, of the boundaries that cross it, and of its bottom."""
        top, bottom, slack = self.top_m, self.bottom_m, 1e-6 * self.size_m[2]
        crossing = earth.tops_m[(earth.tops_m > top + slack) & (earth.tops_m < bottom - slack)]
        return np.concatenate([[top], crossing, [bottom]])

    def gap_to(self, other: "Body") -> float:
        """The distance between two bodies in metres; 0 if they touch or overlap."""
        if self.fills_bounds and other.fills_bounds:
            ours, theirs = self.bounds, other.bounds
            gaps = np.maximum(ours[:, 0] - theirs[:, 1], theirs[:, 0] - ours[:, 1])
            return float(np.linalg.norm(np.maximum(gaps, 0)))
        differences = self._vertices()[:, None] - other._vertices()
        return _distance_to_hull(differences.reshape(-1, 3))

    def _vertices(self) -> FloatArray:
        ends = (self.top_m, self.bottom_m)
        return np.concatenate([np.insert(self.outline(end), 2, end, axis=1) for end in ends])


def _distance_to_hull(points: FloatArray) -> float:
    """The distance from the origin to the convex hull of points, by non-negative least squares."""
    from scipy.optimize import nnls

    scale = np.abs(points).max()
    weights = nnls(np.vstack([points.T / scale, np.ones(len(points))]), np.array([0, 0, 0, 1.0]))[0]
    distance = float(np.linalg.norm(weights @ points / weights.sum()))
    return distance if distance > 1e-9 * scale else 0.0
