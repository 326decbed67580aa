"""The engine's field draped over relief.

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
from planning.full.primary_tables import Columns, VerticalGrid
from planning.interior import Interior
from planning.sources import Wire
from planning.target.block import Block

_POINTS_AT_ONCE = 100
_SKIN = 1e-5  # of a layer's thickness: what is left of it where a valley has cut it away
_UNDER_SKINS_M = 0.05


@dataclass(frozen=True, eq=False)
class SamplePoints:
    """Places in columns, and where the drape took them from; shaped (columns, places)."""

    origins_m: FloatArray
    stretches: FloatArray
    slopes: FloatArray  # along x and y, on a first axis


class TerrainTransform:
    """The layers' tops stay level, but for those that the ground presses down.

    So each layer's field lands in that layer, and no contrast magnifies the mesh's errors.
    """

    def __init__(self, earth: Earth, ground: Ground) -> None:
        self.earth, self.ground = earth, ground
        tops = [ground.nodes_m]
        for depth, thickness in zip(earth.tops_m[1:], earth.thicknesses_m, strict=False):
            tops.append(np.minimum(-depth, tops[-1] - _SKIN * thickness))
        self._shifts_m = np.stack(tops, axis=-1) + earth.tops_m

    @property
    def reach_m(self) -> float:
        """The depth from which on nothing is moved."""
        moved = np.flatnonzero(np.abs(self._shifts_m).max(axis=(0, 1)) > 1e-9).max(initial=0)
        return float(np.append(self.earth.tops_m, np.inf)[moved + 1])

    def moved(self, points: FloatArray, levels_m: FloatArray) -> FloatArray:
        """Z and its slopes along x and y, shaped (3, points, levels)."""
        tops = self.earth.tops_m
        shares = np.array([np.interp(-levels_m, tops, unit) for unit in np.eye(len(tops))])
        moved = self.ground.between_nodes(self._shifts_m, points) @ shares
        moved[0] += levels_m
        return moved

    def spots(self, points: FloatArray, heights_m: FloatArray) -> SamplePoints:
        """For heights shaped (points, places)."""
        tops = -self.earth.tops_m[::-1]
        levels = np.concatenate([tops[:1] - 1, tops, [1.0]])
        moved = self.moved(points, levels)
        below = (heights_m[..., None] > moved[0, :, None, 1:-1]).sum(axis=-1)
        low, high = (np.take_along_axis(moved, below[None] + up, axis=2) for up in (0, 1))
        share, thickness = (heights_m - low[0]) / (high[0] - low[0]), np.diff(levels)[below]
        return SamplePoints(
            levels[below] + share * thickness,
            (high[0] - low[0]) / thickness,
            low[1:] + share * (high[1:] - low[1:]),
        )


def draped_sampler(
    drape: TerrainTransform, interior: Interior, wires: Sequence[Wire], blur_m: float, block: Block
) -> Sampler:
    """Ẽ in a block. In the cells that the surface cuts it goes on upward as it was going."""
    relief_m = np.abs(drape.ground.over(block)).max()
    top, bottom = block.bounds[2]
    first_m = max(blur_m, min(block.size_m) / 20, (top - relief_m) / 4)
    ladder = VerticalGrid.between(-bottom - 2 * relief_m, 0, first_m, 1.25, -drape.earth.tops_m)
    columns = Columns(interior, wires, ladder, blur_m)

    def buried(
        points: FloatArray, heights_m: FloatArray, field: FloatArray, axis: int
    ) -> FloatArray:
        spots = drape.spots(points, heights_m)
        weights = ladder.matrix(spots.origins_m)
        of_ez = (-spots.slopes[axis] if axis < 2 else 1) / spots.stretches
        upward = (weights * of_ez[..., None]) @ field[2]
        return upward + weights @ field[axis] if axis < 2 else upward

    def sample(points: FloatArray, heights_m: FloatArray, axis: int) -> ComplexArray:
        field = columns.electric(columns.geometry(points)).view(float)
        surface = drape.ground.heights(points)[:, None] - _UNDER_SKINS_M
        mirrored = buried(points, surface - np.abs(surface - heights_m), field, axis)
        continued = 2 * buried(points, surface, field, axis) - mirrored
        return np.where((heights_m > surface)[..., None], continued, mirrored).view(complex)

    def in_parts(points: FloatArray, heights_m: FloatArray, axis: int) -> ComplexArray:
        parts = np.array_split(points, 1 + len(points) // _POINTS_AT_ONCE)
        return np.concatenate([sample(some, heights_m, axis) for some in parts])

    return in_parts
