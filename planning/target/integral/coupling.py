"""The coupling of a body's polynomials to wires and coils on the surface."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from planning.arrays import ComplexArray, FloatArray
from planning.geometry import segments_of
from planning.interior import ElectricTables, conductivities, layers_at
from planning.sources import Wire
from planning.target.currents import CellStack, buried_interior, field_in_frame
from planning.target.integral.basis import Basis
from planning.target.integral.groups import strength

_MAX_NODES = 24_000  # in a body, unless its degrees need more
# Gauss's rule integrates a field whose source is at least this many node spacings away.
_CLEARANCE = 0.8
_POINTS_ON_SEGMENT = 33
_NEGLIGIBLE = 0.02  # a remainder below this fraction of the static field is left out

CellCurrents = list[tuple[CellStack, ComplexArray]]
"""Cells and their moments, as `BlockCurrents` takes them."""


@dataclass(frozen=True, eq=False)
class SampledField:
    """The field of wires in a body.

    ``values`` are in V/m along (x, y, depth), shaped (3, cells, depths, samples). ``coefficients``
    are ∫ E·f dV for each basis function f, shaped (unknowns, samples).
    """

    cells: FloatArray
    values: ComplexArray
    coefficients: ComplexArray


class SurfaceCoupling:
    """Integrals over one body at the Laplace samples ``s``, of which the last is zero."""

    def __init__(self, basis: Basis, s: ComplexArray) -> None:
        self.basis = basis
        self._depths_m, self._heights_m, self._down = basis.depth_rule()
        self._interior = buried_interior(basis.earth, s, self._depths_m[0])
        self._tables: dict[float, ElectricTables] = {}
        self._stack = CellStack.of(self._interior, np.empty((0, 4)), self._depths_m, basis.frame)
        fewest = self._counts(math.inf)
        self.near_m = 2 * self._spacing(fewest)
        """Receivers farther than this sense only the polynomials, and need the fewest nodes."""
        cells = basis.section.rule(*fewest)
        self._far = replace(self._stack, cells=_as_points(cells)), self._weighted(cells)

    def field(self, wires: Sequence[Wire]) -> SampledField:
        """The wires' field, at as many nodes as their distance requires.

        Where the nodes are still too far apart, the field is blurred. The blur is the same at all
        depths, because an uneven one would give the static field a curl.
        """
        distance = self.distance_to(wires)
        counts = self._counts(distance)
        cells, spacing = self.basis.section.rule(*counts), self._spacing(counts)
        least_m = _CLEARANCE * spacing
        blur_m = 2 ** (round(2 * math.log2(least_m)) / 2) if distance < least_m else 0.0
        if blur_m not in self._tables:
            self._tables[blur_m] = self._interior.electric(self._depths_m, blur_m)
        tables, frame = self._tables[blur_m], self.basis.frame
        values = field_in_frame(tables, wires, frame, cells[:, :2], self._depths_m)
        values[2] *= -1
        across = self._weighted(cells).T @ values.view(float).reshape(3, len(cells), -1)
        by_depth = across.reshape(3, self.basis.shape[1], len(self._depths_m), -1)
        sums = (self._down.T * self._heights_m) @ by_depth
        return SampledField(cells, values, sums.reshape(self.basis.size, -1).view(complex))

    def in_cells(self, coefficients: ComplexArray, near: bool) -> CellCurrents:
        """The horizontal part of a current, for coils that are nearer than `near_m` or are not."""
        pairs = np.ascontiguousarray(coefficients).view(float).reshape(*self.basis.shape, -1)
        by_depth = np.tensordot(self._down * self._heights_m[:, None], pairs[:2], (1, 2))
        if not near:
            stack, weighted = self._far
            return [(stack, (weighted @ by_depth).view(complex).transpose(1, 2, 0, 3))]
        return [
            (stack, (weighted @ level).view(complex)[:, :, None])
            for (stack, weighted), level in zip(self._levels, by_depth, strict=True)
        ]

    def remainders(self, field: SampledField) -> tuple[CellCurrents, CellCurrents]:
        """The current of the part of a field that the basis misses, and that `Basis.lower` misses.

        That part matters in a body that is large beside its distance from the source. It varies
        over distances much shorter than the body, so it is treated locally, by `_local_response`.
        That is exact only for a low contrast. The second current, which serves to estimate the
        error, is therefore reduced the more, the higher the contrast is.
        """
        basis, across = self.basis, self.basis.across(field.cells[:, :2])
        volumes = np.outer(field.cells[:, 2:].prod(axis=1), self._heights_m)[..., None]

        def missed(coefficients: ComplexArray, values: ComplexArray) -> ComplexArray:
            by_depth = self._down @ coefficients.reshape(*basis.shape, -1)
            fitted = across @ by_depth.reshape(3, basis.shape[1], -1).view(float)
            rest = fitted.view(complex).reshape(values.shape)
            return np.subtract(values, rest, out=rest)

        static = field.values[..., -1:]
        used, lower = basis.used()[:, None], basis.lower()[:, None]
        error = missed(field.coefficients[:, -1:] * used, static)
        if (abs(error) ** 2 * volumes).sum() <= _NEGLIGIBLE**2 * (abs(static) ** 2 * volumes).sum():
            return [], []
        response = self._local_response()[:, None] * volumes
        reliable = math.exp(-strength(basis.earth, basis.block) / 2)
        near = self._depths_m[0] < _CLEARANCE * field.cells[:, 2:].max()
        stack = replace(self._stack, cells=field.cells if near else _as_points(field.cells))
        first, second = (missed(field.coefficients * kept, field.values) for kept in (used, lower))
        first *= response
        second *= reliable * response
        return [(stack, first)], [(stack, second)]

    def _local_response(self) -> ComplexArray:
        """J along (x, y, up) over E along (x, y, depth), shaped (3, depths, samples).

        It is Δσ/(1 + N·Δσ/σ), with the depolarization factors N of an endless slab for a field of
        the shortest wavelength that the polynomials resolve.
        """
        basis, layers = self.basis, layers_at(self.basis.earth, self._depths_m)
        level = conductivities(basis.earth, self._interior.s)[layers]
        kappa = basis.earth.anisotropies[layers, None]
        wavenumber = min(np.divide(basis.counts[:2], basis.section.halves))
        thickness = wavenumber * kappa * basis.block.size_m[2]
        upright = np.maximum(-np.expm1(-thickness) / thickness, 0.5)
        host, factors = (
            np.array([level, level, level / kappa**2]),
            [1 - upright, 1 - upright, upright],
        )
        excess = 1 / basis.block.resistivity_ohm_m - host
        return (
            excess / (1 + np.array(factors) * excess / host) * np.array([1, 1, -1])[:, None, None]
        )

    def distance_to(self, wires: Sequence[Wire]) -> float:
        """Roughly the least distance in metres from the wires to the body."""
        starts, ends = np.hsplit(segments_of(wires)[0], 2)
        along = np.linspace(0, 1, _POINTS_ON_SEGMENT)[:, None, None]
        return float(self.distances((starts + along * (ends - starts)).reshape(-1, 2)).min())

    def distances(self, points: FloatArray) -> FloatArray:
        """The distances from points on the surface to the box around the body's nearest level."""
        frame, halves, found = self.basis.frame, self.basis.section.halves, []
        for depth in self._depths_m:
            outside = np.maximum(np.abs(frame.from_survey(points, depth)) - halves, 0)
            found.append(np.hypot(np.hypot(*outside.T), depth))
        return np.min(found, axis=0)

    @cached_property
    def _levels(self) -> list[tuple[CellStack, FloatArray]]:
        """For each depth, cells that are fine enough for a coil above them, and `_weighted`."""
        levels = []
        for i, depth in enumerate(self._depths_m):
            counts = self._counts(depth)
            shallow = depth < _CLEARANCE * self._spacing(counts)
            cells = self.basis.section.rule(*counts, centred=shallow)
            level = replace(
                self._stack,
                cells=cells if shallow else _as_points(cells),
                depths_m=self._depths_m[i : i + 1],
                magnetic=self._stack.magnetic[i : i + 1],
            )
            levels.append((level, self._weighted(cells)))
        return levels

    def _counts(self, distance_m: float) -> tuple[int, int]:
        """Enough nodes along x and y for the polynomials and a field from that distance."""
        degrees = np.array(self.basis.counts[:2])
        extra = np.minimum(5 * np.array(self.basis.section.halves) / distance_m, 100)
        while (degrees + 1 + extra).prod() * len(self._depths_m) > _MAX_NODES and extra.max() > 4:
            extra = np.minimum(extra, 0.9 * extra.max())
        x, y = (degrees + 1 + extra.astype(int)).tolist()
        return x, max(y, degrees[0] + 1) if self.basis.section.elliptic else y

    def _spacing(self, counts: tuple[int, int]) -> float:
        return math.pi * max(h / n for h, n in zip(self.basis.section.halves, counts, strict=True))

    def _weighted(self, cells: FloatArray) -> FloatArray:
        return self.basis.across(cells[:, :2]) * cells[:, 2:].prod(axis=1, keepdims=True)


def _as_points(cells: FloatArray) -> FloatArray:
    """Cells of no size, which `flux_of_cells` does not subdivide; that would spoil Gauss's rule."""
    return cells * [1, 1, 0, 0]
