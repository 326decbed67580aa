"""Choosing the cells of an image from the receivers' positions and the gates."""

import math

import numpy as np

from fieldkit.interpret.readings import SeasonReadings
from fieldkit.survey.to_model import earth_of
from planning.arrays import FloatArray
from planning.earth import MU0, Earth
from planning.target.sensitivity import CellMesh
from planning.thin_sheet import conducting_depth

_MARGIN = 0.25  # of the receivers' extent, on each side
_MIN_EXTENT_M = 400.0
_THICKNESS_RATIO = 5.0  # of the deepest level to the shallowest


def receiver_points(readings: SeasonReadings) -> FloatArray:
    """The distinct positions of the coils and of the grounded lines' electrodes."""
    groups = [group for position in readings.positions for group in position.groups]
    points = [group.xy if group.lines is None else group.lines.reshape(-1, 2) for group in groups]
    return np.unique(np.concatenate(points), axis=0)


def mesh_for(readings: SeasonReadings, cells: int, depth_m: float | None = None) -> CellMesh:
    """About `cells` cells under the receivers, with a margin, and thicker with depth.

    Without `depth_m`, the mesh ends at the last gate's diffusion depth or at the receivers'
    extent, whichever is less. It never enters an insulating base.
    """
    points = receiver_points(readings)
    low, high = points.min(axis=0), points.max(axis=0)
    extent_m = max(float((high - low).max()), _MIN_EXTENT_M)
    earths = [earth_of(position.survey) for position in readings.positions]
    last_s = max(g.times_s.max() for position in readings.positions for g in position.groups)
    depth_m = depth_m or min(_diffusion_depth_m(earths[0], last_s), extent_m)
    depth_m = min(depth_m, *map(conducting_depth, earths))
    levels = round(0.6 * cells ** (1 / 3))
    thicknesses = np.geomspace(1, _THICKNESS_RATIO, levels)
    depth_edges = depth_m * np.append(0, np.cumsum(thicknesses)) / thicknesses.sum()
    sides = high - low + 2 * min(_MARGIN * extent_m, max(depth_m, _MIN_EXTENT_M))
    width_m = math.sqrt(sides.prod() * levels / cells)
    counts = np.maximum(np.rint(sides / width_m), 1)
    x_edges, y_edges = (
        middle + width_m * (np.arange(count + 1) - count / 2)
        for middle, count in zip((low + high) / 2, counts, strict=True)
    )
    return CellMesh(x_edges, y_edges, depth_edges)


def _diffusion_depth_m(earth: Earth, time_s: float) -> float:
    """The depth z at which z·S(z) = 2t/μ, where S is the conductance above z."""
    depths = np.geomspace(1, 1e5, 400)
    within = np.clip(depths[:, None] - earth.tops_m, 0, earth.thicknesses_m)
    conductances = (within / earth.resistivities_ohm_m).sum(axis=1)
    return float(np.interp(2 * time_s / MU0, depths * conductances, depths))
