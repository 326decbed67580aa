"""The currents that one source induces in the pipes, and their signal at the receivers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from planning.arrays import ComplexArray, FloatArray
from planning.geometry import as_complex, as_pairs, as_points, line_nodes
from planning.pipeline.moments import PipeKernels
from planning.sources import Wire


@dataclass(frozen=True, eq=False)
class CurrentProfile:
    """The current along one pipe in A, positive from its first vertex towards its last.

    ``along_m`` is the distance from the first vertex, and extends beyond the trace where the pipe
    is continued. ``points`` is shaped (positions, 2) and ``current_a`` (positions, gates).
    ``steady_a``, shaped (positions,), is the current for a direct current in the source.
    """

    along_m: FloatArray
    points: FloatArray
    current_a: FloatArray
    steady_a: FloatArray


@dataclass(frozen=True, eq=False)
class PipeCurrents:
    """The solved currents: each segment's three coefficients, shaped (..., segments, 3, samples).

    Every result keeps the leading axes of ``terms``, so that several solutions can be evaluated at
    once. Receiver positions are (easting, northing) in metres, shaped (receivers, 2).
    """

    kernels: PipeKernels
    terms: ComplexArray

    def dbdt(self, pickets: ArrayLike) -> FloatArray:
        """(dBx/dt, dBy/dt, dBz/dt) in T/s, shaped (3, ..., pickets, gates)."""
        return np.concatenate([self.horizontal(pickets), self.vertical(pickets)[None]])

    def vertical(self, pickets: ArrayLike) -> FloatArray:
        """Only dBz/dt in T/s, shaped (..., pickets, gates), at a third of the cost of `dbdt`."""
        kernels, mesh, terms = self.kernels, self.kernels.mesh, self.terms[..., :-1]
        points = as_complex(as_points("pickets", pickets))
        field = np.empty((*terms.shape[:-3], len(points), terms.shape[-1]), complex)
        for batch in kernels.batches(len(points)):
            sides = (mesh.spans.conj() * (points[batch, None] - mesh.starts)).imag
            along_pipe = self._integrated(kernels.vertical, points[batch], terms)
            field[..., batch, :] = _summed(sides, along_pipe)
        return kernels.transform.rate(field)

    def horizontal(self, pickets: ArrayLike) -> FloatArray:
        """(dBx/dt, dBy/dt) in T/s, shaped (2, ..., pickets, gates).

        It is −z × the sum of a term from the current along the pipe and one from its leakage.
        """
        kernels, mesh, terms = self.kernels, self.kernels.mesh, self.terms[..., :-1]
        points = as_complex(as_points("pickets", pickets))
        leakage = _leakage(terms)
        both = np.stack([leakage, np.roll(leakage, 1, axis=-2)])
        field = np.empty((2, *terms.shape[:-3], len(points), terms.shape[-1]), complex)
        for batch in kernels.batches(len(points)):
            offsets = points[batch, None] - mesh.starts
            spans = np.broadcast_to(mesh.spans, offsets.shape)
            from_leakage, from_leakage_x = self._integrated(kernels.from_leaks, points[batch], both)
            along_pipe = self._integrated(kernels.sideways, points[batch], terms) - from_leakage_x
            field[0, ..., batch, :] = _summed(spans.imag, along_pipe) + _summed(
                offsets.imag, from_leakage
            )
            field[1, ..., batch, :] = -_summed(spans.real, along_pipe) - _summed(
                offsets.real, from_leakage
            )
        return kernels.transform.rate(field)

    def voltage(self, m: ArrayLike, n: ArrayLike) -> FloatArray:
        """∫ E·dl in volts on lines from ``m`` to ``n``, shaped (..., lines, gates)."""
        kernels, mesh = self.kernels, self.kernels.mesh
        m, n = as_points("m", m), as_points("n", n)
        segments = [
            Wire(as_pairs(np.array(ends))) for ends in zip(mesh.starts, mesh.stops, strict=True)
        ]
        volts = np.empty((*self.terms.shape[:-3], len(m), self.terms.shape[-1]), complex)
        for line, ends in enumerate(np.stack([m, n], axis=1)):
            at_ends = self._integrated(kernels.potential, as_complex(ends), _leakage(self.terms))
            volts[..., line, :] = -np.diff(at_ends.sum(axis=-2), axis=-2)[..., 0, :]
            nodes, steps, _ = line_nodes(segments, ends[:1], ends[1:])
            for batch in kernels.batches(len(nodes)):
                induced = self._integrated(kernels.induction, as_complex(nodes[batch]), self.terms)
                aligned = steps[batch] @ as_pairs(mesh.spans).T
                volts[..., line, :] -= _summed(aligned, induced).sum(axis=-2)
        return kernels.transform.value(volts[..., :-1], volts[..., -1])

    def profile(self, pipe: int) -> CurrentProfile:
        """The current along the pipe with this index, at four positions on each segment."""
        mesh, selected = self.kernels.mesh, self.kernels.mesh.owners == pipe
        x = np.linspace(0, 1, 5)
        keep = np.tile(x < 1, selected.sum())
        keep[-1] = True
        spectra = x[:, None] ** np.arange(3) @ self.terms[..., selected, :, :]
        spectra = spectra.reshape(*spectra.shape[:-3], len(keep), -1)[..., keep, :]
        return CurrentProfile(
            (mesh.along_m[selected] @ [1 - x, x]).ravel()[keep],
            as_pairs((mesh.starts[selected, None] + mesh.spans[selected, None] * x).ravel()[keep]),
            self.kernels.transform.value(spectra[..., :-1], spectra[..., -1]),
            spectra[..., -1].real,
        )

    def _integrated(
        self, table: ComplexArray, points: ComplexArray, terms: ComplexArray
    ) -> ComplexArray:
        """∫ T(R) (c0 + c1·x + c2·x²) dx, shaped (..., points, segments, samples)."""
        moments = self.kernels.moments(table, points, self.kernels.depths_m**2)
        total = moments[:, :, 0] * terms[..., None, :, 0, :]
        for power in (1, 2):
            total += moments[:, :, power] * terms[..., None, :, power, :]
        return total


def _leakage(terms: ComplexArray) -> ComplexArray:
    """The coefficients of −dI/dx."""
    return np.roll(terms * -np.arange(3)[:, None], -1, axis=-2)


def _summed(weights: FloatArray, values: ComplexArray) -> ComplexArray:
    """Sum (..., points, segments, samples) values over segments; weights are (points, segments)."""
    return (weights[:, None] @ values.view(float)).view(complex)[..., 0, :]
