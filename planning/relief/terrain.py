"""Elevation grids, and planes fitted to them. All lengths are in metres."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from planning.arrays import FloatArray
from planning.geometry import azimuth_of, box_of, vertices_of, wire_nodes
from planning.interior import real_wires
from planning.messages import ModelError
from planning.sources import Ced, IdealCed, Source


class Terrain:
    """Elevations ``z[row, column]`` at ``(x[column], y[row])``, on evenly increasing axes.

    Between nodes the ground is a cubic spline, and holes (NaN) are filled smoothly. Beyond the grid
    it follows the plane that best fits the border, so that a regional slope continues.
    """

    def __init__(self, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> None:
        self.x, self.y, self.z = (np.asarray(values, float) for values in (x, y, z))
        if self.z.shape != (self.y.size, self.x.size) or min(self.z.shape) < 2:
            raise ModelError(
                "An elevation grid needs two rows and two columns, as many as its axes"
            )
        for axis in (self.x, self.y):
            steps = np.diff(axis)
            if not (steps.min() > 0 and np.ptp(steps) <= 1e-3 * steps.min()):
                raise ModelError("The axes of an elevation grid must rise in even steps")
        known = np.isfinite(self.z)
        if not known.any():
            raise ModelError("The elevation grid holds no elevations")
        self._steps = np.array([np.diff(self.x).mean(), np.diff(self.y).mean()])
        rows, columns = np.nonzero(
            known & ~ndimage.binary_erosion(ndimage.binary_fill_holes(known))
        )
        self._trend = Plane.through(
            np.column_stack([self.x[columns], self.y[rows]]), self.z[rows, columns]
        )
        self._details = [_holes_filled(self.z - self._trend.on_lattice(self.x, self.y))]
        self._splines: dict[int, FloatArray] = {}

    @property
    def spacing_m(self) -> float:
        return float(self._steps.min())

    def elevations(self, points: ArrayLike, spacing_m: float = 0.0) -> FloatArray:
        """Elevations at points shaped (..., 2), smoothed for sampling ``spacing_m`` apart."""
        points = np.asarray(points, float)
        level = max(0, math.ceil(math.log2(max(spacing_m, 1e-9) / self.spacing_m) - 0.5))
        last = np.array(self.z.shape[::-1]) - 1
        index = np.clip((points - [self.x[0], self.y[0]]) / self._steps, 0, last) / 2**level
        detail = ndimage.map_coordinates(
            self._spline(level), index.reshape(-1, 2).T[::-1], prefilter=False, mode="nearest"
        )
        return self._trend.at(points) + detail.reshape(points.shape[:-1])

    def slopes(self, points: FloatArray, base_m: float) -> FloatArray:
        """The slope (rise per metre) at points shaped (..., 2), measured over ``base_m``."""
        steps = base_m / 2 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
        z = self.elevations(points[..., None, :] + steps, base_m / 2)
        return np.hypot(z[..., 0] - z[..., 1], z[..., 2] - z[..., 3]) / base_m

    def plane_under(self, source: Source) -> "Plane":
        """The plane that best fits the ground along all the wires."""
        wires = real_wires(source)
        nodes = wire_nodes(wires, sum(wire.length_m for wire in wires) / 2000)[0]
        return Plane.through(nodes, self.elevations(nodes))

    def covers(self, points: FloatArray) -> NDArray[np.bool_]:
        """Which points lie within the grid, holes included."""
        index = (points - [self.x[0], self.y[0]]) / self._steps
        return ((index >= -0.5) & (index <= np.array(self.z.shape[::-1]) - 0.5)).all(axis=-1)

    def has_elevation(self, points: FloatArray) -> NDArray[np.bool_]:
        """Which points have an elevation at their nearest node."""
        index = np.rint((points - [self.x[0], self.y[0]]) / self._steps)
        index = np.clip(index, 0, np.array(self.z.shape[::-1]) - 1).astype(int)
        return self.covers(points) & np.isfinite(self.z[index[..., 1], index[..., 0]])

    def _spline(self, level: int) -> FloatArray:
        while len(self._details) <= level:
            self._details.append(_downsampled(self._details[-1]))
        if level not in self._splines:
            self._splines[level] = ndimage.spline_filter(self._details[level], mode="nearest")
        return self._splines[level]


@dataclass(frozen=True, eq=False)
class Plane:
    """The plane through ``elevation_m`` at ``origin`` that rises by ``gradient`` per metre."""

    origin: FloatArray
    elevation_m: float
    gradient: FloatArray

    @classmethod
    def through(cls, points: FloatArray, elevations: FloatArray) -> "Plane":
        """Fit a plane by least squares. If the points lie on one line, it is level across it."""
        origin, mean = points.mean(axis=0), float(elevations.mean())
        return cls(origin, mean, np.linalg.lstsq(points - origin, elevations - mean, 1e-6)[0])

    def at(self, points: FloatArray) -> FloatArray:
        return self.elevation_m + (points - self.origin) @ self.gradient

    def on_lattice(self, x: FloatArray, y: FloatArray) -> FloatArray:
        """The elevations on a grid, shaped (y, x)."""
        east, north = self.gradient
        return (
            self.elevation_m + east * (x - self.origin[0]) + north * (y - self.origin[1])[:, None]
        )

    @property
    def slope(self) -> float:
        return float(np.hypot(*self.gradient))

    @property
    def dip_azimuth_deg(self) -> float:
        """The downhill direction in degrees clockwise from north."""
        return azimuth_of(*-self.gradient)


def datum_of(source: Source) -> FloatArray:
    """The point whose elevation is depth zero: a CED's centre, or the middle of other wires."""
    if isinstance(source, Ced | IdealCed):
        return np.array(source.centre)
    return box_of(vertices_of(real_wires(source))).mean(axis=0)


def _downsampled(z: FloatArray) -> FloatArray:
    """Every other node, after a low-pass filter that preserves cubic polynomials."""
    weights = np.array([-1, 0, 9, 16, 9, 0, -1]) / 32
    for _ in range(2):
        z = np.pad(z, [(0, 1 - len(z) % 2), (0, 0)], "edge")
        z = ndimage.convolve1d(z, weights, axis=0, mode="nearest")[::2].T
    return z


def _holes_filled(z: FloatArray) -> FloatArray:
    """The grid with its holes filled from a coarser grid, and then smoothed by relaxation."""
    known = np.isfinite(z)
    if known.all():
        return z
    padded = np.pad(z, [(0, size % 2) for size in z.shape], constant_values=np.nan)
    squares = padded.reshape(len(padded) // 2, 2, -1, 2)
    counts = np.isfinite(squares).sum(axis=(1, 3))
    coarse = _holes_filled(np.nansum(squares, axis=(1, 3)) / np.where(counts, counts, np.nan))
    filled = coarse.repeat(2, axis=0).repeat(2, axis=1)[: z.shape[0], : z.shape[1]]
    for _ in range(8):
        filled = ndimage.uniform_filter(np.where(known, z, filled), mode="nearest")
    return np.where(known, z, filled)
