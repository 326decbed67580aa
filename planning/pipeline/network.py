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

from planning.arrays import ComplexArray, FloatArray
from planning.earth import MU0, Earth
from planning.geometry import as_complex, as_pairs, as_points, distances_to, gauss_rule, nearest_on
from planning.hankel import HankelGrid
from planning.interior import real_wires
from planning.laplace import time_transform
from planning.messages import Caveat, ModelError
from planning.pipeline.currents import PipeCurrents
from planning.pipeline.mesh import PipeMesh, Surroundings, mesh_of
from planning.pipeline.moments import PipeKernels
from planning.pipeline.pipe import Pipe
from planning.pipeline.traces import name_of
from planning.sources import Source, Wire, currents_of
from planning.timing import STEP, Gates, Pulse
from planning.wires import along_wires

DIGITS = 7
MAX_PIPES = 150
CLEARANCE_M = 0.35  # of soil between two pipes where they cross
NEAR_DEPTHS = 10  # nearer than this many burial depths, a pipe cannot be treated as a surface wire
_NODES, _WEIGHTS = gauss_rule(4)


def _powers(x: FloatArray) -> FloatArray:
    return np.array([1 + 0 * x, x, x * x])


def _derivatives(x: FloatArray) -> FloatArray:
    return np.array([0 * x, 1 + 0 * x, 2 * x])


_POWERS, _DERIVATIVES = _powers(_NODES), _derivatives(_NODES)
_MASS = (_POWERS * _WEIGHTS) @ _POWERS.T
_STIFFNESS = (_DERIVATIVES * _WEIGHTS) @ _DERIVATIVES.T


class PipeNetwork:
    """The pipes' segments and their mutual coupling, which are computed once for many sources.

    Parameters
    ----------
    earth, gates, pulse
        As for `planning.dbdt`.
    pipes : sequence of Pipe
        From 1 to `MAX_PIPES` pipes.
    sources : sequence of sources
        All the sources that will be used. Segments are shorter near each of them.
    receivers : array_like, shape (receivers, 2)
        (easting, northing) in metres. Segments are shorter near these too.
    finest_m : float
        The smallest scale of the sources' field that is resolved, in metres. For a search over many
        sources, use a fifth of their radius.
    fineness : float
        Divides the length of every segment.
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
        if not 0 < len(pipes) <= MAX_PIPES:
            raise ModelError(
                "The number of pipelines is {count}, but the model accepts 1 to {most}; "
                "leave out those farthest from the source",
                count=len(pipes),
                most=MAX_PIPES,
            )
        self.pipes = tuple(pipes)
        transform = time_transform(gates, pulse, earth, DIGITS)
        self.s = np.append(transform.s, 0)
        first_s = max(transform.quiet_s.min(), 0.1 * min(gates.times_s))
        diffusion_m = math.sqrt(2 * first_s * earth.resistivities_ohm_m.min() / MU0)
        points = as_points("receivers", receivers)
        surroundings = Surroundings(sources, points, min(diffusion_m, 200) / 2, finest_m)
        self.mesh = mesh_of(self.pipes, surroundings, fineness)

        depths = self._per_segment([pipe.depth_m for pipe in pipes])
        everything = np.concatenate([self.mesh.starts, self.mesh.stops, as_complex(points)])
        reach = 2 * np.abs(everything - surroundings.centre).max() + 1e5
        nearest = min(min(pipe.surface_radius_m, pipe.depth_m) for pipe in pipes)
        grid = HankelGrid(nearest / 2, reach, earth, self.s)
        self._kernels = PipeKernels(earth, self.mesh, depths, grid, transform)
        self._nodes = (self.mesh.starts[:, None] + self.mesh.spans[:, None] * _NODES).ravel()
        self._coupling = self._earth_coupling()

    @property
    def caveats(self) -> tuple[Caveat, ...]:
        return self.mesh.caveats

    @property
    def with_ends_decided(self) -> tuple[Pipe, ...]:
        """The pipes with ``continued`` set as it was decided here, for use with other sources."""
        spans = (self.mesh.along_m[self.mesh.owners == index] for index in range(len(self.pipes)))
        return tuple(
            replace(pipe, continued=(bool(along.min() < 0), bool(along.max() > given)))
            for pipe, along, given in zip(self.pipes, spans, self.mesh.given_m, strict=True)
        )

    def with_coatings(self, coatings_ohm_m2: Sequence[float]) -> "PipeNetwork":
        """The same network with one new coating resistance per pipe, reusing the coupling."""
        other = copy.copy(self)
        other.free_factors()
        pairs = zip(self.pipes, coatings_ohm_m2, strict=True)
        other.pipes = tuple(replace(pipe, coating_ohm_m2=coating) for pipe, coating in pairs)
        return other

    def free_factors(self) -> None:
        """Free the matrices' factors. They are computed again if another source needs them."""
        self.__dict__.pop("_factors", None)

    def excite(self, source: Source) -> PipeCurrents:
        """Solve for the currents that a source induces in the pipes."""
        basis, wires = self.mesh.basis, real_wires(source)
        excitation = basis.T @ sum(
            self._excitation(wires, d) for d in np.unique(self._kernels.depths_m)
        )
        for sample, factors in enumerate(self._factors):
            excitation[:, sample] = linalg.lu_solve(
                factors, excitation[:, sample], 1, check_finite=False
            )
        return PipeCurrents(self._kernels, (basis @ excitation).reshape(-1, 3, len(self.s)))

    def clearances(self, points: ArrayLike) -> FloatArray:
        """The distance in metres from each pipe to each point, shaped (pipes, points)."""
        at, mesh = as_complex(points), self.mesh
        gaps = np.full((len(self.pipes), len(at)), np.inf)
        for start, stop, owner in zip(mesh.starts, mesh.stops, mesh.owners, strict=True):
            np.minimum(gaps[owner], np.abs(nearest_on(start, stop, at) - at), out=gaps[owner])
        return gaps

    def caveats_at(self, names: Sequence[str], points: ArrayLike) -> list[Caveat]:
        """Caveats that name the pickets too near a pipe for it to be treated as a surface wire."""
        caveats = []
        for index, (pipe, gaps) in enumerate(zip(self.pipes, self.clearances(points), strict=True)):
            reach = NEAR_DEPTHS * pipe.depth_m
            if near := [names[i] for i in np.flatnonzero(gaps < reach).tolist()]:
                caveats.append(
                    Caveat(
                        "Within {reach:.0f} m of pipeline {name}, the model gives only the order "
                        "of magnitude of its signal. This affects {pickets}",
                        reach=reach,
                        name=name_of(self.pipes, index),
                        pickets=", ".join(near[:8]) + ", …" * (len(near) > 8),
                    )
                )
        return caveats

    def _per_segment(self, values: ArrayLike) -> NDArray:
        return np.asarray(values)[self.mesh.owners]

    def _excitation(self, wires: Sequence[Wire], depth_m: float) -> ComplexArray:
        """∫ E·t x^k dl on the segments at one depth, shaped (segments × 3, samples).

        The potential's part is integrated by parts. Taken as a gradient, its small error beside
        an electrode would act as a battery in the pipe, and outlast the true signal.
        """
        mesh, kernels, currents = self.mesh, self._kernels, currents_of(wires)
        segments, x, weights = _nodes_beside(wires, mesh, kernels.depths_m == depth_m, depth_m)
        spans = mesh.spans[segments]
        points = mesh.starts[segments] + spans * x
        vectors = along_wires(kernels.grid, kernels.induction, wires, as_pairs(points), depth_m)
        east, north = (np.tensordot(currents, axis, 1) for axis in vectors)
        induced = east * spans.real[:, None] + north * spans.imag[:, None]

        ends = as_complex([wire.path[end] for end in (-1, 0) for wire in wires])
        electrodes, which = np.unique(ends, return_inverse=True)
        entering = np.hstack([currents, -currents]) @ np.eye(len(electrodes))[which]
        distances = np.hypot(np.abs(electrodes[:, None] - points), depth_m)
        each = kernels.grid.interpolate(kernels.potential, distances)
        potential = np.tensordot(entering, each, 1)

        def tested(functions: FloatArray, values: NDArray) -> NDArray:
            indices = (3 * segments + np.arange(3)[:, None]).ravel(), np.tile(np.arange(len(x)), 3)
            shape = mesh.basis.shape[0], len(x)
            matrix = sparse.csr_array(((weights * functions).ravel(), indices), shape)
            return matrix @ values

        return tested(_derivatives(x), potential) - tested(_powers(x), induced)

    def _earth_coupling(self) -> ComplexArray:
        """The impedances between the unknowns in Ω, shaped (samples, unknowns, unknowns)."""
        spans, basis, count = self.mesh.spans, self.mesh.basis, len(_NODES)
        kernels, owners, between = self._kernels, self.mesh.owners, _squared_separations(self.pipes)
        coupling = np.zeros((basis.shape[1], basis.shape[1], len(self.s)), complex)
        for batch in kernels.batches(len(self._nodes), count):
            points = self._nodes[batch]
            own = np.arange(len(self._nodes))[batch] // count
            gaps = between[owners[own, None], owners]
            induced = kernels.moments(kernels.induction, points, gaps)
            induced *= (spans[own, None] * spans.conj()).real[..., None, None]
            potential = kernels.moments(kernels.potential, points, gaps)
            potential[:, :, 2] = 2 * potential[:, :, 1]
            potential[:, :, 1] = potential[:, :, 0]
            potential[:, :, 0] = 0
            shape = (len(points) // count, count, -1)
            tested = (_POWERS * _WEIGHTS) @ induced.view(float).reshape(shape)
            tested += (_DERIVATIVES * _WEIGHTS) @ potential.view(float).reshape(shape)
            rows = basis[3 * own[0] : 3 * own[-1] + 3]
            touched = np.unique(rows.indices)
            tested = rows[:, touched].T @ tested.reshape(rows.shape[0], -1)
            for unknown, row in zip(touched, tested, strict=True):
                coupling[unknown] += (basis.T @ row.reshape(basis.shape[0], -1)).view(complex)
        return coupling.transpose(2, 0, 1)

    @cached_property
    def _factors(self) -> list[tuple[ComplexArray, NDArray[np.int32]]]:
        lengths, basis = self.mesh.lengths_m, self.mesh.basis

        def assembled(scales: FloatArray, local: FloatArray) -> sparse.coo_array:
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


def _squared_separations(pipes: Sequence[Pipe]) -> FloatArray:
    """The term in m² that is added to the squared horizontal distance between each two pipes.

    Where pipes cross, one passes under the other without touching it, whatever their given depths.
    """
    squares, radii, depths = np.array(
        [(pipe.surface_radius_m**2, pipe.diameter_m / 2, pipe.depth_m) for pipe in pipes]
    ).T
    apart = np.maximum(np.abs(depths[:, None] - depths), radii[:, None] + radii + CLEARANCE_M)
    np.fill_diagonal(apart, 0)
    return (squares[:, None] + squares) / 2 + apart**2


def _nodes_beside(
    wires: Sequence[Wire], mesh: PipeMesh, chosen: NDArray[np.bool_], depth_m: float
) -> tuple[NDArray[np.intp], FloatArray, FloatArray]:
    """Gauss nodes that are denser near the source, as segment indices, fractions and weights."""
    segments, width = np.flatnonzero(chosen), 1.0
    lows, panels = np.zeros(len(segments)), []
    while len(segments):
        middles = mesh.starts[segments] + mesh.spans[segments] * (lows + width / 2)
        clearance = np.hypot(distances_to(wires, as_pairs(middles)).min(axis=0), max(depth_m, 1))
        fine = width * mesh.lengths_m[segments] < 1.5 * clearance
        x, weights = lows[fine, None] + width * _NODES, np.tile(width * _WEIGHTS, fine.sum())
        panels.append((np.repeat(segments[fine], len(_NODES)), x.ravel(), weights))
        width /= 2
        segments, lows = np.repeat(segments[~fine], 2), (lows[~fine, None] + [0, width]).ravel()
    owners, shares, weights = map(np.concatenate, zip(*panels, strict=True))
    return owners, shares, weights
