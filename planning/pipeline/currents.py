"""The currents that one source drives in the pipes, and what receivers see of them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from planning.arrays import ComplexArray, FloatArray
from planning.geometry import as_complex, as_pairs, as_points, line_nodes
from planning.pipeline.moments import Kernels
from planning.sources import Wire


@dataclass(frozen=True, eq=False)
class CurrentProfile:
    """The current along one pipe, positive from its first vertex towards its last.

    ``along_m`` counts from the first vertex, and runs beyond the trace where that is continued.
    ``current_a`` is (places, gates), and ``steady_a`` is what a direct current drives.
    """

    along_m: FloatArray
    points: FloatArray
    current_a: FloatArray
    steady_a: FloatArray


@dataclass(frozen=True, eq=False)
class PipeCurrents:
    """``terms`` are each segment's three coefficients, shaped (..., segments, 3, samples).

    Every result keeps the leading axes, so that several cases can be read at once.
    """

    kernels: Kernels
    terms: ComplexArray

    def dbdt(self, pickets: ArrayLike) -> FloatArray:
        """(dBx/dt, dBy/dt, dBz/dt) in T/s, shaped (3, ..., pickets, gates)."""
        return np.concatenate([self.horizontal(pickets), self.vertical(pickets)[None]])

    def vertical(self, pickets: ArrayLike) -> FloatArray:
        """dBz/dt alone, at a third of the cost."""
        kernels, mesh, terms = self.kernels, self.kernels.mesh, self.terms[..., :-1]
        spots = as_complex(as_points("pickets", pickets))
        field = np.empty((*terms.shape[:-3], len(spots), terms.shape[-1]), complex)
        for some in kernels.batches(len(spots)):
            sides = (mesh.spans.conj() * (spots[some, None] - mesh.starts)).imag
            carried = self._integrated(kernels.vertical, spots[some], terms)
            field[..., some, :] = _summed(sides, carried)
        return kernels.transform.rate(field)

    def horizontal(self, pickets: ArrayLike) -> FloatArray:
        """(dBx/dt, dBy/dt): −z × the sum of a part along the pipe and one from its leaks."""
        kernels, mesh, terms = self.kernels, self.kernels.mesh, self.terms[..., :-1]
        spots = as_complex(as_points("pickets", pickets))
        leaks = _leaks(terms)
        both = np.stack([leaks, np.roll(leaks, 1, axis=-2)])
        field = np.empty((2, *terms.shape[:-3], len(spots), terms.shape[-1]), complex)
        for some in kernels.batches(len(spots)):
            offsets = spots[some, None] - mesh.starts
            spans = np.broadcast_to(mesh.spans, offsets.shape)
            leaked, leaked_ahead = self._integrated(kernels.from_leaks, spots[some], both)
            carried = self._integrated(kernels.sideways, spots[some], terms) - leaked_ahead
            field[0, ..., some, :] = _summed(spans.imag, carried) + _summed(offsets.imag, leaked)
            field[1, ..., some, :] = -_summed(spans.real, carried) - _summed(offsets.real, leaked)
        return kernels.transform.rate(field)

    def voltage(self, m: ArrayLike, n: ArrayLike) -> FloatArray:
        """∫ E·dl in volts on lines from ``m`` to ``n``, shaped (..., lines, gates)."""
        kernels, mesh = self.kernels, self.kernels.mesh
        m, n = as_points("m", m), as_points("n", n)
        pieces = [
            Wire(as_pairs(np.array(ends))) for ends in zip(mesh.starts, mesh.stops, strict=True)
        ]
        volts = np.empty((*self.terms.shape[:-3], len(m), self.terms.shape[-1]), complex)
        for line, ends in enumerate(np.stack([m, n], axis=1)):
            at_ends = self._integrated(kernels.potential, as_complex(ends), _leaks(self.terms))
            volts[..., line, :] = -np.diff(at_ends.sum(axis=-2), axis=-2)[..., 0, :]
            nodes, steps, _ = line_nodes(pieces, ends[:1], ends[1:])
            for some in kernels.batches(len(nodes)):
                induced = self._integrated(kernels.induction, as_complex(nodes[some]), self.terms)
                aligned = steps[some] @ as_pairs(mesh.spans).T
                volts[..., line, :] -= _summed(aligned, induced).sum(axis=-2)
        return kernels.transform.value(volts[..., :-1], volts[..., -1])

    def profile(self, pipe: int) -> CurrentProfile:
        """The current along the pipe with this index, at four places on each segment."""
        mesh, own = self.kernels.mesh, self.kernels.mesh.owners == pipe
        x = np.linspace(0, 1, 5)
        keep = np.tile(x < 1, own.sum())
        keep[-1] = True
        spectra = x[:, None] ** np.arange(3) @ self.terms[..., own, :, :]
        spectra = spectra.reshape(*spectra.shape[:-3], len(keep), -1)[..., keep, :]
        return CurrentProfile(
            (mesh.along_m[own] @ [1 - x, x]).ravel()[keep],
            as_pairs((mesh.starts[own, None] + mesh.spans[own, None] * x).ravel()[keep]),
            self.kernels.transform.value(spectra[..., :-1], spectra[..., -1]),
            spectra[..., -1].real,
        )

    def _integrated(
        self, table: ComplexArray, spots: ComplexArray, terms: ComplexArray
    ) -> ComplexArray:
        """∫ T(R) (c0 + c1·x + c2·x²) dx, shaped (..., spots, segments, samples)."""
        moments = self.kernels.moments(table, spots, self.kernels.depths_m**2)
        total = moments[:, :, 0] * terms[..., None, :, 0, :]
        for power in (1, 2):
            total += moments[:, :, power] * terms[..., None, :, power, :]
        return total


def _leaks(terms: ComplexArray) -> ComplexArray:
    """The coefficients of −dI/dx."""
    return np.roll(terms * -np.arange(3)[:, None], -1, axis=-2)


def _summed(weights: FloatArray, values: ComplexArray) -> ComplexArray:
    """Σ over segments of (spots, segments) weights times (..., spots, segments, samples) values."""
    return (weights[:, None] @ values.view(float)).view(complex)[..., 0, :]
