"""A tensor mesh with fields on its edges, in the order and with the weights that emg3d uses."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from planning.arrays import FloatArray
from planning.geometry import gauss_rule

TWO_NODES = gauss_rule(2)[0]
_CELL_MULTIPLE = 8  # multigrid must be able to halve an axis three times


@dataclass(frozen=True)
class MeshZone:
    """An interval of an axis whose cells may be no wider than ``cell_m``.

    Outside it, cells grow by the factor ``growth`` over the distances ``before_m`` and ``after_m``,
    and by a factor of at least two beyond.
    """

    low: float
    high: float
    cell_m: float
    growth: float
    before_m: float = math.inf
    after_m: float = math.inf


def graded_axis(
    zones: Sequence[MeshZone],
    ends: tuple[float, float],
    fixed: Sequence[float] = (),
    preferred: Sequence[float] = (),
) -> FloatArray:
    """The nodes of one axis.

    The ``fixed`` positions become nodes, and so do the ``preferred`` ones unless that would make a
    very thin cell.
    """
    lows, highs, cells, growths, befores, afters = np.array([astuple(zone) for zone in zones]).T
    slow, fast = np.log(growths), np.log(np.maximum(growths, 2))

    def width(x: float) -> float:
        away = np.maximum(np.maximum(lows - x, x - highs), 0)
        near = np.minimum(away, np.where(x < lows, befores, afters))
        return float(np.min(cells + slow * near + fast * (away - near)))

    anchors = list(ends)
    for positions, min_distance in ((fixed, 1e-3), (preferred, 0.3)):
        for position in positions:
            distance = min(abs(position - anchor) for anchor in anchors)
            if ends[0] < position < ends[1] and distance > min_distance * width(position):
                anchors.append(position)
    steps = [ends[0]]
    while steps[-1] < ends[1]:
        steps.append(steps[-1] + width(steps[-1]) / 8)
    counted = np.interp(sorted(anchors), steps, np.arange(len(steps)) / 8)
    needed = np.diff(counted)
    counts = np.maximum(np.rint(needed), 1).astype(int)
    while counts.sum() % _CELL_MULTIPLE or counts.sum() < 2 * _CELL_MULTIPLE:
        counts[(needed / (counts + 0.5)).argmax()] += 1
    nodes = [np.array(ends[:1])]
    for (low, high), count, anchor in zip(
        pairwise(counted), counts, sorted(anchors)[1:], strict=True
    ):
        inner = np.interp(8 * np.linspace(low, high, count + 1)[1:-1], range(len(steps)), steps)
        nodes.append(np.append(inner, anchor))
    return np.concatenate(nodes)


@dataclass(frozen=True, eq=False)
class TensorMesh:
    """``nodes`` along x, y and z (up). Arrays over cells, edges and faces vary fastest in x."""

    nodes: tuple[FloatArray, FloatArray, FloatArray]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) - 1 for axis in self.nodes)

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def widths(self) -> list[FloatArray]:
        return [np.diff(axis) for axis in self.nodes]

    @cached_property
    def middles(self) -> list[FloatArray]:
        return [(axis[1:] + axis[:-1]) / 2 for axis in self.nodes]

    @cached_property
    def volumes(self) -> FloatArray:
        return np.einsum("i,j,k->ijk", *self.widths)

    def edge_shape(self, axis: int) -> tuple[int, ...]:
        return tuple(count + (other != axis) for other, count in enumerate(self.shape))

    def face_shape(self, axis: int) -> tuple[int, ...]:
        return tuple(count + (other == axis) for other, count in enumerate(self.shape))

    @property
    def edges(self) -> int:
        return sum(math.prod(self.edge_shape(axis)) for axis in range(3))

    def edge_index(self, axis: int, index: Sequence[NDArray]) -> NDArray[np.intp]:
        before = sum(math.prod(self.edge_shape(other)) for other in range(axis))
        return before + np.ravel_multi_index(index, self.edge_shape(axis), order="F")

    def face_index(self, axis: int, index: Sequence[NDArray]) -> NDArray[np.intp]:
        before = sum(math.prod(self.face_shape(other)) for other in range(axis))
        return before + np.ravel_multi_index(index, self.face_shape(axis), order="F")

    @property
    def rim(self) -> NDArray[np.bool_]:
        """The edges in the mesh's outer faces, where emg3d holds the field at zero."""
        rim = np.ones((self.edges, 1), bool)
        for axis in range(3):
            inner = tuple(slice(None) if a == axis else slice(1, -1) for a in range(3))
            self.on_edges(rim, axis)[inner] = False
        return rim[:, 0]

    def on_edges(self, values: NDArray, axis: int) -> NDArray:
        """A view of the rows that belong to one axis's edges, shaped (x, y, z, columns)."""
        return _part(values, [self.edge_shape(a) for a in range(3)], axis)

    def on_faces(self, values: NDArray, axis: int) -> NDArray:
        return _part(values, [self.face_shape(a) for a in range(3)], axis)

    @cached_property
    def curl(self) -> sparse.csr_array:
        """From a field on the edges to its curl on the faces."""

        def derivative(along: int, of: int) -> sparse.csr_array:
            steps = 1 / self.widths[along]
            shape = (len(steps), len(steps) + 1)
            factors = [sparse.eye_array(count) for count in self.edge_shape(of)]
            factors[along] = sparse.diags_array([-steps, steps], offsets=[0, 1], shape=shape)
            return reduce(sparse.kron, factors[::-1])

        rows = [
            [None, -derivative(2, 1), derivative(1, 2)],
            [derivative(2, 0), None, -derivative(0, 2)],
            [-derivative(1, 0), derivative(0, 1), None],
        ]
        return sparse.block_array(rows, format="csr")

    @cached_property
    def face_volumes(self) -> FloatArray:
        return np.concatenate([_shared(self.volumes, [axis]) for axis in range(3)])

    def edge_sums(self, values: FloatArray) -> FloatArray:
        """Each edge's share of ∫ value dV, for values along x, y and z shaped (3, *cells)."""
        others = ([1, 2], [0, 2], [0, 1])
        return np.concatenate(
            [_shared(v * self.volumes, axes) for v, axes in zip(values, others, strict=True)]
        )

    def gradient(self, potential: FloatArray) -> FloatArray:
        """The gradient on the edges of a potential on the nodes."""
        steps = np.ix_(*self.widths)
        return np.concatenate(
            [(np.diff(potential, axis=a) / steps[a]).ravel("F") for a in range(3)]
        )

    def along(self, path: FloatArray) -> FloatArray:
        """The weights of the edges in ∫ E·dl along (x, y, z) points; also the path's current.

        The path is cut at every plane of the mesh, so that no charge is left on the way.
        """
        counted = np.arange(len(path), dtype=float)
        cuts = [counted]
        for nodes, positions in zip(self.nodes, path.T, strict=True):
            before, after = positions[:-1, None] - nodes, positions[1:, None] - nodes
            crossed = before * after < 0
            cuts.append(np.nonzero(crossed)[0] + before[crossed] / (before - after)[crossed])
        order = np.unique(np.concatenate(cuts))
        corners = np.array([np.interp(order, counted, positions) for positions in path.T])
        steps, weights = np.diff(corners), np.zeros(self.edges)
        cells = [
            np.searchsorted(n, m) - 1
            for n, m in zip(self.nodes, corners[:, 1:] - steps / 2, strict=True)
        ]
        for fraction in TWO_NODES:
            at = corners[:, :-1] + fraction * steps
            inside = [
                (at[a] - self.nodes[a][cells[a]]) / self.widths[a][cells[a]] for a in range(3)
            ]
            for axis, first, second in np.ndindex(3, 2, 2):
                sides = np.roll([0, first, second], axis)
                hats = [inside[a] if sides[a] else 1 - inside[a] for a in range(3) if a != axis]
                index = self.edge_index(axis, np.array(cells) + sides[:, None])
                np.add.at(weights, index, steps[axis] / 2 * hats[0] * hats[1])
        return weights


def lagrange(
    nodes: FloatArray, positions: FloatArray, count: int, first: NDArray[np.intp] | None = None
) -> tuple[NDArray[np.intp], FloatArray]:
    """For each position, ``count`` nodes around it or from ``first`` on, and their weights."""
    if first is None:
        first = np.searchsorted(nodes, positions) - count // 2
    index = np.clip(first, 0, len(nodes) - count)[:, None] + np.arange(count)
    at, weights = nodes[index], np.ones(index.shape)
    for own, other in np.ndindex(count, count):
        if own != other:
            weights[:, own] *= (positions - at[:, other]) / (at[:, own] - at[:, other])
    return index, weights


def _part(values: NDArray, shapes: Sequence[tuple[int, ...]], axis: int) -> NDArray:
    first = sum(map(math.prod, shapes[:axis]))
    rows = values[first : first + math.prod(shapes[axis])]
    return rows.reshape(*shapes[axis][::-1], -1).transpose(2, 1, 0, 3)


def _shared(values: FloatArray, axes: Sequence[int]) -> FloatArray:
    """Half of each cell's value given to either side along each of the axes, flattened."""
    for axis in axes:
        padded = np.moveaxis(values, axis, 0)
        padded = np.pad(padded, [(1, 1), (0, 0), (0, 0)])
        values = np.moveaxis((padded[1:] + padded[:-1]) / 2, 0, axis)
    return values.ravel(order="F")
