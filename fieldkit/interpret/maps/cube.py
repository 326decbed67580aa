"""The data cube: time slices placed at apparent depths. It is a picture, not an inversion."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from fieldkit.files.grids import Grid
from fieldkit.interpret.maps.slices import GriddedSlices
from fieldkit.survey.tables import LayerConfig
from planning.arrays import FloatArray
from planning.geometry import Point

DEPTH_FACTOR = 800.0
_SECTION_SAMPLES = 120


def apparent_depths(
    layers: Sequence[LayerConfig], times_s: FloatArray, factor: float = DEPTH_FACTOR
) -> FloatArray:
    """Depths in metres by the rule of thumb z = factor √(ρt).

    ρ is the mean resistivity down to z: that depth divided by the conductance above it.
    """
    depths = np.geomspace(1e-3, 1e9, 1200)
    reached_s = depths * _conductances(layers, depths) / factor**2
    return np.exp(np.interp(np.log(times_s), np.log(reached_s), np.log(depths)))


def tied_factor(layers: Sequence[LayerConfig], time_s: float, depth_m: float) -> float:
    """The factor with which `apparent_depths` puts this time at this depth."""
    return math.sqrt(depth_m * _conductances(layers, np.array([depth_m]))[0] / time_s)


def _conductances(layers: Sequence[LayerConfig], depths_m: FloatArray) -> FloatArray:
    conductance, top = np.zeros(len(depths_m)), 0.0
    for layer in layers:
        thickness = layer.thickness_m or math.inf
        conductance += np.clip(depths_m - top, 0, thickness) / layer.resistivity_ohm_m
        top += thickness
    return conductance


@dataclass(frozen=True, eq=False)
class DataCube:
    """`values` and `relative` are (depths, y, x). `relative` is the share of each slice's peak."""

    x: FloatArray
    y: FloatArray
    depths_m: FloatArray
    values: FloatArray
    relative: FloatArray

    def depth_slice(self, depth_m: float) -> Grid:
        """`relative` at a depth within the cube, interpolated between the two nearest gates."""
        place = float(np.interp(depth_m, self.depths_m, np.arange(len(self.depths_m))))
        above, below = self.relative[math.floor(place)], self.relative[math.ceil(place)]
        return Grid(self.x, self.y, above + place % 1 * (below - above))

    def section(self, start: Point, end: Point) -> tuple[FloatArray, FloatArray]:
        """The distances along a straight line, and `relative` below it as (depths, distances)."""
        shares = np.linspace(0, 1, _SECTION_SAMPLES)
        points = np.add(start, np.outer(shares, np.subtract(end, start)))
        columns = RegularGridInterpolator(
            (self.x, self.y), self.relative.T, bounds_error=False, fill_value=np.nan
        )
        return shares * math.dist(start, end), columns(points).T

    @property
    def strongest(self) -> Point:
        """Where the mean amplitude over all depths is greatest."""
        strength = np.nansum(np.abs(self.relative), axis=0)
        row, column = np.unravel_index(strength.argmax(), strength.shape)
        return float(self.x[column]), float(self.y[row])


def data_cube(slices: GriddedSlices, depths_m: FloatArray) -> DataCube | None:
    """The gates that have a signal, each at its depth. None if there are fewer than two."""
    kept = slices.has_signal
    if kept.sum() < 2:
        return None
    values = slices.values[kept]
    relative = values / slices.peaks[kept, None, None]
    return DataCube(slices.x, slices.y, depths_m[kept], values, relative)
