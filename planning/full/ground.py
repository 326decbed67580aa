"""The ground's surface on a mesh: wires laid on it, and coils standing on it."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from planning.arrays import Real
from planning.full.mesh import Mesh
from planning.sources import Wire

Heights = Callable[[Real, float], Real]
"""Of the ground above the datum at (..., 2) points, smoothed for a given spacing."""


def level_ground(points: Real, spacing_m: float) -> Real:
    return np.zeros(points.shape[:-1])


class Ground:
    """``columns_m`` is the mean height of the ground over each column of cells."""

    def __init__(self, mesh: Mesh, heights: Heights) -> None:
        self.mesh = mesh
        x, y = np.meshgrid(*mesh.middles[:2], indexing="ij")
        wide, long = np.meshgrid(*mesh.widths[:2], indexing="ij")
        scales = np.rint(np.log2(np.sqrt(wide * long)))
        self.columns_m = np.zeros(x.shape)
        thirds = np.array(list(np.ndindex(3, 3)))[:, None] / 3 - 1 / 3
        for scale in np.unique(scales):
            some = scales == scale
            middles, sides = (
                np.column_stack([a[some], b[some]]) for a, b in ((x, y), (wide, long))
            )
            self.columns_m[some] = heights(middles + thirds * sides, 2**scale / 3).mean(axis=0)
        # Far away a regional slope would leave the mesh.
        self.columns_m = np.clip(self.columns_m, mesh.nodes[2][2], mesh.nodes[2][-6])

    def heights(self, points: Real) -> Real:
        """The surface as the mesh sees it: bilinear between the middles of its columns."""
        (i, u), (j, v) = (
            _lagrange(m, p, 2) for m, p in zip(self.mesh.middles, points.T, strict=False)
        )
        return np.einsum("pa,pb,pab->p", u, v, self.columns_m[i[:, :, None], j[:, None]])

    def laid(self, wires: Sequence[Wire]) -> Real:
        """The wires' current on the edges, in A·m."""
        return np.sum(
            [wire.current_a * self.mesh.along(self._path(wire)) for wire in wires], axis=0
        )

    def sheet(self) -> Real:
        """The ground's volume over the datum, on the level edges at the datum."""
        mesh = self.mesh
        datum = int(np.searchsorted(mesh.nodes[2], 0))
        volumes = np.pad(self.columns_m * np.outer(*mesh.widths[:2]), 1)
        along = (volumes[1:-1, 1:] + volumes[1:-1, :-1], volumes[1:, 1:-1] + volumes[:-1, 1:-1])
        edges = np.zeros(mesh.edges)
        for axis, both in enumerate(along):
            edges[mesh.edge_index(axis, (*np.indices(both.shape), np.array(datum)))] = both / 2
        return edges

    def without_air_charges(self, fields: Real) -> Real:
        """Columns of fields, less the gradient that makes Ez vanish above the datum.

        A gradient in the air carries no current, so the solver leaves it to chance; a hill that
        is put there would turn that chance into a source.
        """
        mesh, out = self.mesh, fields.copy()
        in_air = mesh.widths[2] * (mesh.middles[2] > 0)
        for field in out.T:
            upward = field[-math.prod(mesh.edge_shape(2)) :].reshape(mesh.edge_shape(2), order="F")
            field -= mesh.gradient(np.pad(np.cumsum(upward * in_air, 2), [(0, 0), (0, 0), (1, 0)]))
        return out

    def coils(self, points: Real) -> sparse.csr_array:
        """From a field on the faces to its x, y and z on the surface, in rows (xyz, points).

        The TM field, strong in the ground, stops at the surface. So each column of faces is read
        in the air only and continued down to the ground, and then the columns are interpolated.
        """
        mesh, blocks = self.mesh, []
        for axis in range(3):
            x, y, z = (mesh.nodes[a] if a == axis else mesh.middles[a] for a in range(3))
            (i, u), (j, v) = _lagrange(x, points[:, 0], 4), _lagrange(y, points[:, 1], 4)
            i, j = np.broadcast_arrays(i[:, :, None], j[:, None])
            ground = self.heights(np.column_stack([x[i.ravel()], y[j.ravel()]]))
            k, w = _lagrange(z, ground, 3, self._first_in_air(axis)[i, j].ravel())
            weights = (u[:, :, None] * v[:, None]).reshape(-1, 1) * w
            faces = mesh.face_index(axis, (i.reshape(-1, 1), j.reshape(-1, 1), k))
            rows = (weights.ravel(), faces.ravel(), 48 * np.arange(len(points) + 1))
            blocks.append(sparse.csr_array(rows, shape=(len(points), mesh.curl.shape[0])))
        return sparse.vstack(blocks, format="csr")

    @cached_property
    def _top_nodes(self) -> NDArray[np.intp]:
        """The highest node that conducts, in each column of nodes."""
        tops = np.pad(np.searchsorted(self.mesh.nodes[2], self.columns_m), 1, "edge")
        return np.max([tops[1:, 1:], tops[1:, :-1], tops[:-1, 1:], tops[:-1, :-1]], axis=0)

    def _first_in_air(self, axis: int) -> NDArray[np.intp]:
        tops = self._top_nodes
        if axis != 0:
            tops = np.maximum(tops[1:], tops[:-1])
        if axis != 1:
            tops = np.maximum(tops[:, 1:], tops[:, :-1])
        return tops

    def _path(self, wire: Wire) -> Real:
        """The wire on the surface, with each electrode driven down into its own column."""
        step = min(widths.min() for widths in self.mesh.widths[:2])
        pieces = [
            np.linspace(a, b, math.ceil(math.dist(a, b) / step), endpoint=False)
            for a, b in pairwise(wire.path)
        ]
        points = np.concatenate([*pieces, [wire.path[-1]]])
        path = np.column_stack([points, self.heights(points)])
        if wire.closed:
            return path
        ends = path[[0, -1]]
        ends[:, 2] = self._electrode_heights(ends[:, :2])
        return np.concatenate([ends[:1], path, ends[1:]])

    def _electrode_heights(self, ends: Real) -> Real:
        i, j = (np.searchsorted(self.mesh.nodes[a], ends[:, a]) - 1 for a in range(2))
        return np.minimum(self.heights(ends), self.columns_m[i, j])


class Nudged(Ground):
    """Level ground, over which wires and coils are lifted by a ``share`` of another's heights."""

    def __init__(self, level: Ground, uneven: Ground, share: float) -> None:
        self.mesh, self.columns_m = level.mesh, level.columns_m
        self._uneven, self._share = uneven, share

    def heights(self, points: Real) -> Real:
        return self._share * self._uneven.heights(points)

    def _electrode_heights(self, ends: Real) -> Real:
        return np.zeros(len(ends))


def _lagrange(
    nodes: Real, places: Real, count: int, first: NDArray[np.intp] | None = None
) -> tuple[NDArray[np.intp], Real]:
    """For each place, ``count`` nodes around it or from ``first`` on, and their weights."""
    if first is None:
        first = np.searchsorted(nodes, places) - count // 2
    index = np.clip(first, 0, len(nodes) - count)[:, None] + np.arange(count)
    at, weights = nodes[index], np.ones(index.shape)
    for own, other in np.ndindex(count, count):
        if own != other:
            weights[:, own] *= (places - at[:, other]) / (at[:, own] - at[:, other])
    return index, weights
