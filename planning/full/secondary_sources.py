"""What the draped field leaves for the mesh to answer: its current σẼ − J̃ and its B̃/μ − H̃."""

import math
import operator
from collections.abc import Iterator
from functools import reduce

import numpy as np
from scipy import sparse

from planning.arrays import ComplexArray, FloatArray
from planning.earth import MU0, Earth
from planning.full.medium import kinds_of
from planning.full.mesh import TWO_NODES
from planning.full.model_reduction import SourceTerm
from planning.full.primary_tables import Columns, VerticalGrid
from planning.full.terrain_transform import SamplePoints, TerrainTransform
from planning.interior import conductivities, layers_at

Terms = dict[int, FloatArray]
"""The factor at each spot of some of a field's components."""


def secondary_sources(
    drape: TerrainTransform, columns: Columns, dispersion: ComplexArray, coils: sparse.csr_array
) -> tuple[SourceTerm, ComplexArray]:
    """The load on the mesh, and B̃ less the level ground's B in the ``coils``."""
    mesh, samples = drape.ground.mesh, dispersion.shape[1]
    currents = np.zeros((mesh.edges, samples), complex)
    magnets = np.zeros((mesh.curl.shape[0], samples), complex)
    for row in range(mesh.shape[1]):
        strip = _Strip(drape, columns.ladder, row)
        geometry = columns.geometry(strip.points)
        electric, magnetic = columns.electric(geometry), columns.magnetic(geometry)
        for kind, factors in _current_factors(drape.earth, strip.spots):
            for axis, terms in enumerate(factors):
                total = strip.integrated(terms, electric, hat=axis != 2) * dispersion[kind]
                strip.add(mesh.on_edges(currents, axis), total, axis != 0, axis != 1)
        for axis, terms in enumerate(_magnet_factors(strip.spots)):
            total = strip.integrated(terms, magnetic, hat=axis == 2)
            strip.add(mesh.on_faces(magnets, axis), total, axis == 0, axis == 1)
    upward = np.arange(len(magnets)) >= len(magnets) - math.prod(mesh.face_shape(2))
    turned = (coils * (MU0 * upward / mesh.face_volumes)) @ magnets
    for k in range(samples):
        currents[:, k] -= mesh.curl.T @ magnets[:, k]
    currents[mesh.rim] = 0
    return SourceTerm(slice(None), currents), turned


def _current_factors(earth: Earth, spots: SamplePoints) -> Iterator[tuple[int, list[Terms]]]:
    """σẼ − J̃ along x, y and z, for each kind of polarization."""
    (px, py), thin = spots.slopes, 1 / spots.stretches
    layers, kinds = layers_at(earth, -spots.origins_m), kinds_of(earth)
    for kind in np.unique(kinds):
        level = (conductivities(earth, 0.0).real * (kinds == kind))[layers]
        upright = level / earth.anisotropies[layers] ** 2
        x, y, same = -level * px * thin, -level * py * thin, level * (1 - thin)
        yield kind, [{0: same, 2: x}, {1: same, 2: y}, {0: x, 1: y, 2: upright * (thin - 1)}]


def _magnet_factors(spots: SamplePoints) -> list[Terms]:
    """B̃/μ − H̃ along x, y and z."""
    (px, py), thin = spots.slopes, 1 / spots.stretches
    return [
        {0: thin - 1, 2: px * thin},
        {1: thin - 1, 2: py * thin},
        {0: px * thin, 1: py * thin, 2: 1 - thin},
    ]


class _Strip:
    """Gauss's nodes in one row of the mesh's columns, between its planes and the draped panels."""

    def __init__(self, drape: TerrainTransform, ladder: VerticalGrid, row: int) -> None:
        mesh = self._mesh = drape.ground.mesh
        self._row = row
        self.points = drape.ground.gauss_points[:, row].reshape(-1, 2)
        z, panels = mesh.nodes[2], drape.moved(self.points, ladder.edges_m)[0]
        planes = np.clip(z, panels[:, :1], panels[:, -1:])
        breaks = np.sort(np.clip(np.hstack([panels, planes]), z[0], z[-1]), axis=1)
        lengths = np.diff(breaks, axis=1)
        heights = np.hstack([breaks[:, :-1] + share * lengths for share in TWO_NODES])
        self.spots = drape.spots(self.points, heights)

        cells = np.clip(np.searchsorted(z, heights) - 1, 0, len(z) - 2)
        self._upper = ((heights - z[cells]) / mesh.widths[2][cells])[..., None]
        rungs, weights = ladder.weights(self.spots.origins_m)
        self._weights = weights * np.hstack([lengths, lengths])[..., None] / 2
        self._shape = (len(self.points), len(z), len(ladder.rungs_m))
        index = (np.arange(len(self.points))[:, None, None], cells[..., None], rungs)
        self._index = np.ravel_multi_index(index, self._shape).ravel()

    def integrated(self, terms: Terms, field: ComplexArray, hat: bool) -> ComplexArray:
        """∫ dz in each column: over each cell, or with the ``hat`` of each plane of nodes."""
        parts = []
        for component, factor in terms.items():
            weights = self._weights * factor[..., None]
            if hat:
                matrix = self._gathered(weights * (1 - self._upper))
                matrix[:, 1:] += self._gathered(weights * self._upper)[:, :-1]
            else:
                matrix = self._gathered(weights)[:, :-1]
            parts.append(matrix @ field[component].view(float))
        return reduce(operator.iadd, parts).view(complex)

    def add(self, into: ComplexArray, values: ComplexArray, hat_x: bool, hat_y: bool) -> None:
        """∫ dx dy of the columns' values, to an array shaped (x, y, z, samples)."""
        mesh, row = self._mesh, self._row
        areas = mesh.widths[0] * mesh.widths[1][row] / 4
        values = values.reshape(mesh.shape[0], 2, 2, *values.shape[1:])
        sides = [[1 - TWO_NODES, TWO_NODES] if hat else [np.ones(2)] for hat in (hat_x, hat_y)]
        for i, along in enumerate(sides[0]):
            for j, across in enumerate(sides[1]):
                weights = areas[:, None, None] * np.outer(along, across)
                into[i : i + len(areas), row + j] += np.einsum("xab,xabzs->xzs", weights, values)

    def _gathered(self, weights: FloatArray) -> FloatArray:
        total = np.bincount(self._index, weights.ravel(), math.prod(self._shape))
        return np.asarray(total, float).reshape(self._shape)
