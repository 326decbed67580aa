"""The ground surface on a mesh, and the operators for receiver lines and coils on it."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from planning.arrays import FloatArray
from planning.full.mesh import TWO_NODES, TensorMesh, lagrange
from planning.geometry import pairs_of
from planning.target.block import Block

Heights = Callable[[FloatArray, float], FloatArray]
"""Gives the height above the datum in metres at (..., 2) points, smoothed for a given spacing."""


class Ground:
    """The ground surface: bilinear between its heights ``nodes_m`` at the mesh's (x, y) nodes."""

    def __init__(self, mesh: TensorMesh, nodes_m: FloatArray) -> None:
        self.mesh, self.nodes_m = mesh, nodes_m

    @classmethod
    def of(cls, mesh: TensorMesh, heights: Heights) -> "Ground":
        positions = np.stack(np.meshgrid(*mesh.nodes[:2], indexing="ij"), axis=-1)
        spacings = np.sqrt(np.outer(*(np.gradient(nodes) for nodes in mesh.nodes[:2])))
        scales, nodes_m = np.rint(np.log2(spacings)), np.zeros(spacings.shape)
        for scale in np.unique(scales):
            nodes_m[scales == scale] = heights(positions[scales == scale], 2**scale / 2)
        # Far away a regional slope would leave the mesh.
        return cls(mesh, np.clip(nodes_m, mesh.nodes[2][1], mesh.nodes[2][-2]))

    @cached_property
    def gauss_points(self) -> FloatArray:
        """The 2 × 2 Gauss points of each column of cells, shaped (x, y, 2, 2, 2)."""
        x, y = (n[:-1, None] + np.outer(np.diff(n), TWO_NODES) for n in self.mesh.nodes[:2])
        return np.stack(np.broadcast_arrays(x[:, None, :, None], y[:, None]), axis=-1)

    @cached_property
    def columns_m(self) -> FloatArray:
        """The heights at `gauss_points`, shaped (x, y, 4)."""
        return self.heights(self.gauss_points.reshape(-1, 2)).reshape(*self.mesh.shape[:2], 4)

    def heights(self, points: FloatArray) -> FloatArray:
        return self.between_nodes(self.nodes_m[..., None], points)[0, :, 0]

    def over(self, block: Block) -> FloatArray:
        """The heights on an even lattice over a block's top."""
        unit = pairs_of(*np.linspace([-1, -1], [1, 1], 15).T)
        points = block.from_unit(np.insert(unit, 2, -1, axis=1))
        return self.heights(points[block.contains(points), :2])

    def between_nodes(self, values: FloatArray, points: FloatArray) -> FloatArray:
        """Interpolate values shaped (x, y, n); with their x and y slopes, (3, points, n)."""
        mesh = self.mesh
        (i, u), (j, v) = (lagrange(mesh.nodes[a], points[:, a], 2) for a in range(2))
        du, dv = (np.array([-1, 1]) / mesh.widths[a][k[:, :1]] for a, k in enumerate((i, j)))
        corners = values[i[:, :, None], j[:, None]]
        return np.einsum("kpa,kpb,pabn->kpn", [u, du, u], [v, v, dv], corners)

    def line(self, ends: FloatArray) -> FloatArray:
        """The weights of the edges in the voltage of a line that follows the surface.

        Each electrode is lowered until it is in a conducting cell.
        """
        step = min(widths.min() for widths in self.mesh.widths[:2])
        points = np.linspace(ends[0], ends[1], math.ceil(math.dist(*ends) / step) + 1)
        path = np.column_stack([points, self.heights(points)])
        i, j = (np.searchsorted(self.mesh.nodes[a], ends[:, a]) - 1 for a in range(2))
        electrodes = path[[0, -1]]
        electrodes[:, 2] = np.minimum(electrodes[:, 2], self.columns_m[i, j].max(axis=1))
        return self.mesh.along(np.concatenate([electrodes[:1], path, electrodes[1:]]))

    def coils(self, points: FloatArray) -> sparse.csr_array:
        """The matrix from a field on the faces to the field on the surface; rows (xyz, points).

        The TM field is strong in the ground and stops at the surface. Each column of faces is
        therefore sampled in the air only and extrapolated down to the ground, and the columns are
        then interpolated.
        """
        mesh, blocks = self.mesh, []
        for axis in range(3):
            x, y, z = (mesh.nodes[a] if a == axis else mesh.middles[a] for a in range(3))
            (i, u), (j, v) = lagrange(x, points[:, 0], 4), lagrange(y, points[:, 1], 4)
            i, j = np.broadcast_arrays(i[:, :, None], j[:, None])
            ground = self.heights(np.column_stack([x[i.ravel()], y[j.ravel()]]))
            k, w = lagrange(z, ground, 3, self._first_in_air(axis)[i, j].ravel())
            weights = (u[:, :, None] * v[:, None]).reshape(-1, 1) * w
            faces = mesh.face_index(axis, (i.reshape(-1, 1), j.reshape(-1, 1), k))
            rows = (weights.ravel(), faces.ravel(), 48 * np.arange(len(points) + 1))
            blocks.append(sparse.csr_array(rows, shape=(len(points), mesh.curl.shape[0])))
        return sparse.vstack(blocks, format="csr")

    @cached_property
    def _top_nodes(self) -> NDArray[np.intp]:
        """The highest node that conducts, in each column of nodes."""
        tops = np.pad(np.searchsorted(self.mesh.nodes[2], self.columns_m.max(axis=-1)), 1, "edge")
        return np.max([tops[1:, 1:], tops[1:, :-1], tops[:-1, 1:], tops[:-1, :-1]], axis=0)

    def _first_in_air(self, axis: int) -> NDArray[np.intp]:
        tops = self._top_nodes
        if axis != 0:
            tops = np.maximum(tops[1:], tops[:-1])
        if axis != 1:
            tops = np.maximum(tops[:, 1:], tops[:, :-1])
        return tops
