"""Sources of the secondary field over relief: the current σẼ − J̃ and magnetization B̃/μ − H̃.

`terrain_transform` defines these fields.
"""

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
from planning.full.primary_tables import PrimaryTables, VerticalGrid
from planning.full.terrain_transform import SamplePoints, TerrainTransform
from planning.interior import conductivities, layers_at

Terms = dict[int, FloatArray]
"""For some components of a field, by index: their factor at each sample point."""


def secondary_sources(
    transform: TerrainTransform,
    primary: PrimaryTables,
    dispersion: ComplexArray,
    coils: sparse.csr_array,
) -> tuple[SourceTerm, ComplexArray]:
    """The source term on the mesh, and B̃ minus the level ground's B at the ``coils``."""
    mesh, samples = transform.ground.mesh, dispersion.shape[1]
    currents = np.zeros((mesh.edges, samples), complex)
    magnetization = np.zeros((mesh.curl.shape[0], samples), complex)
    for row in range(mesh.shape[1]):
        strip = _Strip(transform, primary.vertical_grid, row)
        distance_weights = primary.distance_weights(strip.points)
        electric, magnetic = primary.electric(distance_weights), primary.magnetic(distance_weights)
        for kind, factors in _current_factors(transform.earth, strip.sample_points):
            for axis, terms in enumerate(factors):
                total = strip.integrated(terms, electric, hat=axis != 2) * dispersion[kind]
                strip.add(mesh.on_edges(currents, axis), total, axis != 0, axis != 1)
        for axis, terms in enumerate(_magnetization_factors(strip.sample_points)):
            total = strip.integrated(terms, magnetic, hat=axis == 2)
            strip.add(mesh.on_faces(magnetization, axis), total, axis == 0, axis == 1)
    upward = np.arange(len(magnetization)) >= len(magnetization) - math.prod(mesh.face_shape(2))
    transform_flux = (coils * (MU0 * upward / mesh.face_volumes)) @ magnetization
    for k in range(samples):
        currents[:, k] -= mesh.curl.T @ magnetization[:, k]
    currents[mesh.rim] = 0
    return SourceTerm(slice(None), currents), transform_flux


def _current_factors(
    earth: Earth, sample_points: SamplePoints
) -> Iterator[tuple[int, list[Terms]]]:
    """σẼ − J̃ along x, y and z, for each kind of polarization."""
    (px, py), compression = sample_points.slopes, 1 / sample_points.stretches
    layers, kinds = layers_at(earth, -sample_points.origins_m), kinds_of(earth)
    for kind in np.unique(kinds):
        horizontal = (conductivities(earth, 0.0).real * (kinds == kind))[layers]
        vertical = horizontal / earth.anisotropies[layers] ** 2
        x, y, same = (
            -horizontal * px * compression,
            -horizontal * py * compression,
            horizontal * (1 - compression),
        )
        yield (
            kind,
            [{0: same, 2: x}, {1: same, 2: y}, {0: x, 1: y, 2: vertical * (compression - 1)}],
        )


def _magnetization_factors(sample_points: SamplePoints) -> list[Terms]:
    """B̃/μ − H̃ along x, y and z."""
    (px, py), compression = sample_points.slopes, 1 / sample_points.stretches
    return [
        {0: compression - 1, 2: px * compression},
        {1: compression - 1, 2: py * compression},
        {0: px * compression, 1: py * compression, 2: 1 - compression},
    ]


class _Strip:
    """Gauss nodes in one row of the mesh's columns, between its planes and the displaced panels."""

    def __init__(self, transform: TerrainTransform, vertical_grid: VerticalGrid, row: int) -> None:
        mesh = self._mesh = transform.ground.mesh
        self._row = row
        self.points = transform.ground.gauss_points[:, row].reshape(-1, 2)
        z, panels = mesh.nodes[2], transform.moved(self.points, vertical_grid.edges_m)[0]
        planes = np.clip(z, panels[:, :1], panels[:, -1:])
        breaks = np.sort(np.clip(np.hstack([panels, planes]), z[0], z[-1]), axis=1)
        lengths = np.diff(breaks, axis=1)
        heights = np.hstack([breaks[:, :-1] + fraction * lengths for fraction in TWO_NODES])
        self.sample_points = transform.sample_points(self.points, heights)

        cells = np.clip(np.searchsorted(z, heights) - 1, 0, len(z) - 2)
        self._upper = ((heights - z[cells]) / mesh.widths[2][cells])[..., None]
        nodes, weights = vertical_grid.weights(self.sample_points.origins_m)
        self._weights = weights * np.hstack([lengths, lengths])[..., None] / 2
        self._shape = (len(self.points), len(z), len(vertical_grid.nodes_m))
        index = (np.arange(len(self.points))[:, None, None], cells[..., None], nodes)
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
