"""A coordinate transform that maps the field of the level, layered earth onto the relief.

Each level of the layered earth is moved to a height Z(x, y), the surface to the real ground.
With the slope p = ∇Z and the stretch λ = ∂Z/∂z, the fields that move with it,

    Ẽ = (Eh − p Ez/λ, Ez/λ) and H̃ likewise,    J̃ = (Jh/λ, Jz + p·Jh/λ) and B̃ likewise,

obey both curl equations exactly, for wires that lie on the real ground.
Only Ohm's law and B = μH fail. So the secondary field is that of the current σẼ − J̃ and the
magnetization B̃/μ − H̃, which vanish with the slope and hold no wire and no electrode.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from planning.arrays import ComplexArray, FloatArray
from planning.earth import Earth
from planning.full.ground import Ground
from planning.full.primary import Sampler
from planning.full.primary_tables import PrimaryTables, VerticalGrid
from planning.interior import Interior
from planning.sources import Wire
from planning.target.block import Block

_POINTS_AT_ONCE = 100
_MIN_THICKNESS = 1e-5  # the fraction of a layer that is kept where a valley cuts through it
_BELOW_SURFACE_M = 0.05


@dataclass(frozen=True, eq=False)
class SamplePoints:
    """Points in vertical columns, with their heights before the transform; (columns, points)."""

    origins_m: FloatArray
    stretches: FloatArray
    slopes: FloatArray  # along x and y, on a first axis


class TerrainTransform:
    """Layer boundaries stay level, except where the ground surface lies below them.

    Each layer's field therefore stays in that layer, and no contrast magnifies the mesh's errors.
    """

    def __init__(self, earth: Earth, ground: Ground) -> None:
        self.earth, self.ground = earth, ground
        tops = [ground.nodes_m]
        for depth, thickness in zip(earth.tops_m[1:], earth.thicknesses_m, strict=False):
            tops.append(np.minimum(-depth, tops[-1] - _MIN_THICKNESS * thickness))
        self._shifts_m = np.stack(tops, axis=-1) + earth.tops_m

    @property
    def reach_m(self) -> float:
        """The depth below which nothing is moved."""
        moved = np.flatnonzero(np.abs(self._shifts_m).max(axis=(0, 1)) > 1e-9).max(initial=0)
        return float(np.append(self.earth.tops_m, np.inf)[moved + 1])

    def moved(self, points: FloatArray, levels_m: FloatArray) -> FloatArray:
        """Z and its slopes along x and y, shaped (3, points, levels)."""
        tops = self.earth.tops_m
        shares = np.array([np.interp(-levels_m, tops, unit) for unit in np.eye(len(tops))])
        moved = self.ground.between_nodes(self._shifts_m, points) @ shares
        moved[0] += levels_m
        return moved

    def sample_points(self, points: FloatArray, heights_m: FloatArray) -> SamplePoints:
        """Invert the transform at heights shaped (points, heights)."""
        tops = -self.earth.tops_m[::-1]
        levels = np.concatenate([tops[:1] - 1, tops, [1.0]])
        moved = self.moved(points, levels)
        below = (heights_m[..., None] > moved[0, :, None, 1:-1]).sum(axis=-1)
        low, high = (np.take_along_axis(moved, below[None] + up, axis=2) for up in (0, 1))
        fraction, thickness = (heights_m - low[0]) / (high[0] - low[0]), np.diff(levels)[below]
        return SamplePoints(
            levels[below] + fraction * thickness,
            (high[0] - low[0]) / thickness,
            low[1:] + fraction * (high[1:] - low[1:]),
        )


def terrain_sampler(
    transform: TerrainTransform,
    interior: Interior,
    wires: Sequence[Wire],
    blur_m: float,
    block: Block,
) -> Sampler:
    """A sampler of Ẽ in a block, extrapolated upward in the cells that the surface cuts."""
    relief_m = np.abs(transform.ground.over(block)).max()
    top, bottom = block.bounds[2]
    first_m = max(blur_m, min(block.size_m) / 20, (top - relief_m) / 4)
    vertical_grid = VerticalGrid.between(
        -bottom - 2 * relief_m, 0, first_m, 1.25, -transform.earth.tops_m
    )
    primary = PrimaryTables(interior, wires, vertical_grid, blur_m)

    def buried(
        points: FloatArray, heights_m: FloatArray, field: FloatArray, axis: int
    ) -> FloatArray:
        sample_points = transform.sample_points(points, heights_m)
        weights = vertical_grid.matrix(sample_points.origins_m)
        of_ez = (-sample_points.slopes[axis] if axis < 2 else 1) / sample_points.stretches
        upward = (weights * of_ez[..., None]) @ field[2]
        return upward + weights @ field[axis] if axis < 2 else upward

    def sample(points: FloatArray, heights_m: FloatArray, axis: int) -> ComplexArray:
        field = primary.electric(primary.distance_weights(points)).view(float)
        surface = transform.ground.heights(points)[:, None] - _BELOW_SURFACE_M
        mirrored = buried(points, surface - np.abs(surface - heights_m), field, axis)
        continued = 2 * buried(points, surface, field, axis) - mirrored
        return np.where((heights_m > surface)[..., None], continued, mirrored).view(complex)

    def in_batches(points: FloatArray, heights_m: FloatArray, axis: int) -> ComplexArray:
        parts = np.array_split(points, 1 + len(points) // _POINTS_AT_ONCE)
        return np.concatenate([sample(batch, heights_m, axis) for batch in parts])

    return in_batches
