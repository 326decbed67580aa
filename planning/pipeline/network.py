"""The currents in a network of pipes, by the method of moments.

Each pipe is a wire on the surface that carries I(l) and leaks −dI/dl, and along it

    Zs I − (ρc/2πa) d²I/dl² = E_source + E_pipes[I],   E_pipes = −∫ P I dl + ∇∫ Q dI/dl dl,

with the layered earth's P (induction) and Q (potential). I is continuous and piecewise quadratic,
and the equation is tested with the same functions (Galerkin's method).
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, sparse

from planning.earth import MU0, Earth
from planning.hankel import HankelGrid
from planning.laplace import time_transform
from planning.messages import Caveat, ModelError
from planning.pipeline.currents import PipeCurrents
from planning.pipeline.mesh import Surroundings, mesh_of
from planning.pipeline.moments import Kernels
from planning.pipeline.pipe import Pipe
from planning.pipeline.traces import as_pairs, as_spots, name_of, nearest_on
from planning.sources import Source, as_points, currents_of
from planning.timing import STEP, Gates, Pulse
from planning.wires import GAUSS

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

DIGITS = 7
NEAR_DEPTHS = 10  # within so many of its depths, a pipe is no longer a wire on the surface
_NODES, _WEIGHTS = GAUSS[4, :, :4]
_POWERS = _NODES ** np.arange(3)[:, None]
_SLOPES = np.array([0 * _NODES, 1 + 0 * _NODES, 2 * _NODES])
_MASS = (_POWERS * _WEIGHTS) @ _POWERS.T
_STIFFNESS = (_SLOPES * _WEIGHTS) @ _SLOPES.T


class PipeNetwork:
    """All that does not depend on the source: the segments and their coupling.

    The segments are cut to suit every one of ``sources`` and the ``receivers``' points. For a
    search over many sources give them all, and a ``finest_m`` of a fifth of their radius.
    """

    def __init__(
        self,
        earth: Earth,
        pipes: Sequence[Pipe],
        sources: Sequence[Source],
        gates: Gates,
        pulse: Pulse = STEP,
        *,
        receivers: ArrayLike = (),
        finest_m: float = 3.0,
        fineness: float = 1.0,
    ) -> None:
        if not pipes:
            raise ModelError("There is no pipeline to model")
        self.pipes = tuple(pipes)
        transform = time_transform(gates, pulse, earth, DIGITS)
        self.s = np.append(transform.s, 0)
        first_s = max(transform.quiet_s.min(), 0.1 * min(gates.times_s))
        diffused_m = math.sqrt(2 * first_s * earth.resistivities_ohm_m.min() / MU0)
        points = as_points("receivers", receivers)
        around = Surroundings(sources, points, min(diffused_m, 200) / 2, finest_m)
        self.mesh = mesh_of(self.pipes, around, fineness)

        self._radii_m = self._per_segment([pipe.surface_radius_m for pipe in pipes])
        depths = self._per_segment([pipe.depth_m for pipe in pipes])
        everything = np.concatenate([self.mesh.starts, self.mesh.stops, as_spots(points)])
        reach = 2 * np.abs(everything - around.centre).max() + 1e5
        grid = HankelGrid(min(self._radii_m.min(), depths.min()) / 2, reach, earth, self.s)
        self._kernels = Kernels(earth, self.mesh, depths, grid, transform)
        self._nodes = (self.mesh.starts[:, None] + self.mesh.spans[:, None] * _NODES).ravel()
        self._coupling = self._through_earth()

    @property
    def caveats(self) -> tuple[Caveat, ...]:
        return self.mesh.caveats

    def with_coatings(self, coatings_ohm_m2: Sequence[float]) -> "PipeNetwork":
        """The same pipes under other coatings, at a fraction of the cost."""
        other = copy.copy(self)
        other.__dict__.pop("_factors", None)
        pairs = zip(self.pipes, coatings_ohm_m2, strict=True)
        other.pipes = tuple(replace(pipe, coating_ohm_m2=coating) for pipe, coating in pairs)
        return other

    def excite(self, source: Source, *, per_ampere: bool = False) -> PipeCurrents:
        """The currents that a source drives; ``per_ampere`` of each wire, on a first axis."""
        drops = self._drops(source, per_ampere)
        tested = (_POWERS * _WEIGHTS) @ drops.reshape(len(self.mesh.spans), len(_NODES), -1)
        basis = self.mesh.basis
        drive = (basis.T @ tested.reshape(basis.shape[0], -1)).reshape(-1, *drops.shape[1:])
        for sample, factors in enumerate(self._factors):
            drive[:, sample] = linalg.lu_solve(factors, drive[:, sample], 1, check_finite=False)
        terms = (basis @ drive.reshape(len(drive), -1)).reshape(-1, 3, *drive.shape[1:])
        terms = np.ascontiguousarray(np.moveaxis(terms, -1, 0))
        return PipeCurrents(self._kernels, terms if per_ampere else terms[0])

    def clearances(self, points: ArrayLike) -> Real:
        """The distance from each pipe to each point, shaped (pipes, points)."""
        spots, mesh = as_spots(points), self.mesh
        gaps = np.full((len(self.pipes), len(spots)), np.inf)
        for start, stop, owner in zip(mesh.starts, mesh.stops, mesh.owners, strict=True):
            np.minimum(gaps[owner], np.abs(nearest_on(start, stop, spots) - spots), out=gaps[owner])
        return gaps

    def caveats_at(self, names: Sequence[str], points: ArrayLike) -> list[Caveat]:
        """Which pickets stand too near a pipe for it to count as a wire on the surface."""
        found = []
        for index, (pipe, gaps) in enumerate(zip(self.pipes, self.clearances(points), strict=True)):
            reach = NEAR_DEPTHS * pipe.depth_m
            if near := [names[i] for i in np.flatnonzero(gaps < reach)]:
                found.append(
                    Caveat(
                        "Within {reach:.0f} m of pipeline {name} its depth matters, and the model "
                        "gives only the order of its signal, at: {pickets}",
                        reach=reach,
                        name=name_of(self.pipes, index),
                        pickets=", ".join(near[:8]) + ", …" * (len(near) > 8),
                    )
                )
        return found

    def _per_segment(self, values: ArrayLike) -> NDArray:
        return np.asarray(values)[self.mesh.owners]

    def _drops(self, source: Source, per_ampere: bool) -> Complex:
        """The source's E along each segment times its length, shaped (nodes, samples, wires)."""
        currents = currents_of(source)
        drops = np.empty(
            (len(self._nodes), len(self.s), len(currents) if per_ampere else 1), complex
        )
        depths = np.repeat(self._kernels.depths_m, len(_NODES))
        spans = np.repeat(self.mesh.spans, len(_NODES))[:, None]
        for depth in np.unique(depths):
            these = depths == depth
            field = self._kernels.electric.field(source, as_pairs(self._nodes[these]), depth)
            if not per_ampere:
                field = np.stack([np.tensordot(currents, axis, 1)[None] for axis in field])
            along = field[0] * spans[these].real + field[1] * spans[these].imag
            drops[these] = along.transpose(1, 2, 0)
        return drops

    def _through_earth(self) -> Complex:
        """The impedances between the unknowns in Ω, shaped (samples, unknowns, unknowns)."""
        spans, basis, count = self.mesh.spans, self.mesh.basis, len(_NODES)
        kernels = self._kernels
        coupling = np.zeros((basis.shape[1], basis.shape[1], len(self.s)), complex)
        for some in kernels.batches(len(self._nodes), count):
            spots = self._nodes[some]
            own = np.arange(len(self._nodes))[some] // count
            gaps = (self._radii_m[own, None] ** 2 + self._radii_m**2) / 2
            induced = kernels.moments(kernels.induction, spots, gaps)
            induced *= (spans[own, None] * spans.conj()).real[..., None, None]
            potential = kernels.moments(kernels.potential, spots, gaps)
            potential[:, :, 2] = 2 * potential[:, :, 1]
            potential[:, :, 1] = potential[:, :, 0]
            potential[:, :, 0] = 0
            shape = (len(spots) // count, count, -1)
            tested = (_POWERS * _WEIGHTS) @ induced.view(float).reshape(shape)
            tested += (_SLOPES * _WEIGHTS) @ potential.view(float).reshape(shape)
            rows = basis[3 * own[0] : 3 * own[-1] + 3]
            touched = np.unique(rows.indices)
            tested = rows[:, touched].T @ tested.reshape(rows.shape[0], -1)
            for unknown, row in zip(touched, tested, strict=True):
                coupling[unknown] += (basis.T @ row.reshape(basis.shape[0], -1)).view(complex)
        return coupling.transpose(2, 0, 1)

    @cached_property
    def _factors(self) -> list[tuple[Complex, NDArray[np.int32]]]:
        lengths, basis = self.mesh.lengths_m, self.mesh.basis

        def assembled(scales: Real, local: Real) -> sparse.coo_array:
            return (basis.T @ sparse.kron(sparse.diags_array(scales), local) @ basis).tocoo()

        leaks = self._per_segment([p.coating_ohm_m2 / (math.pi * p.diameter_m) for p in self.pipes])
        matrices = np.add(
            self._coupling, assembled(leaks / lengths, _STIFFNESS).toarray(), order="C"
        )
        for index, pipe in enumerate(self.pipes):
            steel = assembled(lengths * (self.mesh.owners == index), _MASS)
            matrices[:, steel.row, steel.col] += pipe.impedance(self.s)[:, None] * steel.data
        # LAPACK factors the transposes in place, and solves with them transposed again.
        return [linalg.lu_factor(matrix.T, True, False) for matrix in matrices]
