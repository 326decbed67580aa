"""Rotates a scene so that the mesh's axes follow the sides of its most slender block."""

import math
from dataclasses import dataclass, replace

import numpy as np

from planning.arrays import FloatArray
from planning.full.scene import Scene
from planning.interior import real_wires
from planning.sources import Wire


@dataclass(frozen=True, eq=False, kw_only=True)
class RotatedScene(Scene):
    """A scene in the mesh's coordinates. The rows of ``axes`` are the mesh's x and y on the map."""

    original: Scene
    axes: FloatArray

    def heights(self, points: FloatArray, spacing_m: float) -> FloatArray:
        return self.original.heights(points @ self.axes, spacing_m)

    def to_map(self, vectors: FloatArray) -> FloatArray:
        """Rotate vectors with (x, y, z) on their first axis back to east, north and up."""
        return np.concatenate([np.tensordot(self.axes.T, vectors[:2], 1), vectors[2:]])

    def errors_to_map(self, errors: FloatArray) -> FloatArray:
        """Like `to_map`, for the sizes of independent errors."""
        horizontal = np.sqrt(np.tensordot(self.axes.T**2, errors[:2] ** 2, 1))
        return np.concatenate([horizontal, errors[2:]])


def aligned(scene: Scene) -> Scene:
    """The rotated scene, or the same one if that block already follows the map's axes."""
    if not scene.blocks:
        return scene
    leading = max(scene.blocks, key=lambda b: max(b.size_m) / min(b.size_m[:2]))
    if math.remainder(leading.azimuth_deg, 90) == 0:
        return scene
    axes = leading.directions
    wires = tuple(Wire(wire.path @ axes.T, wire.current_a) for wire in real_wires(scene.source))
    blocks = [
        replace(b, centre=tuple(b.centre @ axes.T), azimuth_deg=b.azimuth_deg - leading.azimuth_deg)
        for b in scene.blocks
    ]
    points, lines = scene.points @ axes.T, scene.lines @ axes.T
    unchanged = {name: getattr(scene, name) for name in ("gates", "pulse", "terrain")}
    return RotatedScene(
        scene.earth,
        wires,
        points,
        blocks=blocks,
        lines=lines,
        original=scene,
        axes=axes,
        **unchanged,
    )
