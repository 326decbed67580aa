"""The primary (layered-earth) field on a block's edges, and the currents that it induces there."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from planning.arrays import ComplexArray, FloatArray
from planning.full.ground import Ground
from planning.full.medium import Medium, cells_of, nodes_of
from planning.full.mesh import TWO_NODES, TensorMesh
from planning.geometry import pairs_of
from planning.interior import Interior, electrodes_of
from planning.sources import Wire
from planning.target.block import Block

_MIN_SINGULAR_VALUE = 1e-8

Sampler = Callable[[FloatArray, FloatArray, int], ComplexArray]
"""One axis of E under (n, 2) points at some heights, shaped (points, heights, samples)."""


def level_sampler(interior: Interior, wires: Sequence[Wire], blur_m: float) -> Sampler:
    def sample(points: FloatArray, heights_m: FloatArray, axis: int) -> ComplexArray:
        tables = interior.electric(np.maximum(-heights_m, 0), blur_m)
        return tables.field(wires, points, max(axis + 1, 2))[axis]

    return sample


class BlockEdges:
    """The edges in one block's bounding box. ``edges`` lists those along x, then y, then z."""

    def __init__(self, mesh: TensorMesh, blocks: Sequence[Block], which: int) -> None:
        self.mesh, self.block, self.cells = mesh, blocks[which], cells_of(mesh, blocks[which])
        # Where the boxes overlap, the cells and all their currents are the later one's.
        own = np.ones(mesh.shape, bool)
        for later in blocks[which + 1 :]:
            own[cells_of(mesh, later)] = False
        self._volumes = (mesh.volumes * own)[self.cells]
        self._nodes = nodes_of(mesh, self.cells)
        spans = [
            [np.arange(c.start, c.stop + (other != axis)) for other, c in enumerate(self.cells)]
            for axis in range(3)
        ]
        self.index = [mesh.edge_index(axis, np.ix_(*spans[axis])) for axis in range(3)]
        self.edges = np.concatenate([index.ravel() for index in self.index])

    def field(self, unperturbed: Sampler) -> ComplexArray:
        """The mean of the unperturbed E along each edge, shaped (edges, samples).

        A good conductor turns any false curl into strong currents, hence two nodes per edge.
        """
        parts = []
        for axis, nodes in enumerate(self._nodes):
            halves = []
            for fraction in TWO_NODES:
                x, y, z = (
                    nodes[:-1] + fraction * np.diff(nodes) if other == axis else self._nodes[other]
                    for other in range(3)
                )
                halves.append(unperturbed(pairs_of(x, y), z, axis))
            parts.append(np.concatenate(np.mean(halves, axis=0)))
        return np.concatenate(parts)

    def moments(
        self, field: ComplexArray, medium: Medium, host: Medium, s: ComplexArray
    ) -> ComplexArray:
        """∫ Δσ E dV of each cell for a field on the edges, shaped (xyz, cells, depths, samples)."""
        means, cells = self._split(field), self.cells
        for axis, other in itertools.permutations(range(3), 2):
            means[axis] = (np.delete(means[axis], 0, other) + np.delete(means[axis], -1, other)) / 2
        own, around = (
            one.sigma[:, *cells, None] * one.dispersion(s)[one.kinds[cells]]
            for one in (medium, host)
        )
        moments = (own - around) * self._volumes[..., None] * means
        return moments.reshape(3, -1, *moments.shape[3:])

    def hints(self, primary: ComplexArray, most: int) -> list[FloatArray]:
        """Extra basis fields with which a good conductor can cancel the primary.

        Each leading singular vector of the primary field is given twice: unchanged, for early
        times, and as the gradient of a potential that decays outside the block, for late times.
        """
        primary = primary / np.linalg.norm(primary, axis=0).max()
        shapes, sizes, _ = np.linalg.svd(np.hstack([primary.real, primary.imag]), False)
        hints = []
        for shape in shapes.T[sizes > _MIN_SINGULAR_VALUE * sizes[0]][: most // 2]:
            hints += [np.zeros(self.mesh.edges), self._gradient(shape)]
            hints[-2][self.edges] = shape
        return hints

    def _gradient(self, field: FloatArray) -> FloatArray:
        """The gradient of the potential found by integrating the field along x, then y, then z."""
        x, y, z = self._split(field)
        potential = np.zeros([len(nodes) for nodes in self._nodes])
        potential[1:] += np.cumsum(x[:, 0, 0] * np.diff(self._nodes[0]))[:, None, None]
        potential[:, 1:] += np.cumsum(y[:, :, 0] * np.diff(self._nodes[1]), axis=1)[..., None]
        potential[:, :, 1:] += np.cumsum(z * np.diff(self._nodes[2]), axis=2)
        potential -= potential.mean()
        for axis, (nodes, cells) in enumerate(zip(self.mesh.nodes, self.cells, strict=True)):
            nearest = np.clip(np.arange(len(nodes)), cells.start, cells.stop)
            fade = np.exp(-np.abs(nodes - nodes[nearest]) / (0.3 * max(self.block.size_m)))
            fade[[0, -1]] = 0
            taken = np.moveaxis(potential.take(nearest - cells.start, axis), axis, -1)
            potential = np.moveaxis(taken * fade, -1, axis)
        return self.mesh.gradient(potential)

    def _split(self, field: NDArray) -> list[NDArray]:
        """The x, y and z edges' values, each shaped (x, y, z, ...)."""
        parts = np.split(field, np.cumsum([index.size for index in self.index])[:-1])
        return [
            p.reshape(i.shape + field.shape[1:]) for p, i in zip(parts, self.index, strict=True)
        ]

    def plan(self) -> tuple[FloatArray, FloatArray]:
        """The cells as rows of (x, y, length in x, length in y), and their depths."""
        middles = [m[c] for m, c in zip(self.mesh.middles, self.cells, strict=True)]
        widths = [np.diff(nodes) for nodes in self._nodes]
        return np.column_stack([pairs_of(*middles[:2]), pairs_of(*widths[:2])]), -middles[2]

    def unresolved_m(self, wires: Sequence[Wire], ground: Ground) -> float:
        """√(cell² − gap²) for the electrode nearest to the block; zero if it is a cell away."""
        cell_m = max(np.diff(nodes).max() for nodes in self._nodes[:2])
        positions = electrodes_of(wires)[0]
        positions = np.column_stack([positions, -ground.heights(positions)])
        low, high = self.block.bounds.T
        gaps = np.linalg.norm(positions - np.clip(positions, low, high), axis=1)
        return math.sqrt(max(cell_m**2 - gaps.min(initial=cell_m) ** 2, 0))
