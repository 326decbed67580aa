"""Model reduction: the field at any complex s, from emg3d's fields at a few real values of s.

The field on the edges obeys (K/sμ + M) e = −b, where K is the curl-curl matrix and M the
conductance. At other values of s, e is the combination of the solved fields whose residual is
orthogonal to all of them (a rational Krylov projection). Its poles are real and negative like the
earth's own, so the engine's inverse Laplace transform applies, and does not magnify the solver's
small errors.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from planning.arrays import ComplexArray, FloatArray
from planning.earth import MU0
from planning.full.medium import Medium

_INDEPENDENT = 1e-14  # directions with less relative energy are dropped as linearly dependent
_ROWS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class SourceTerm:
    """The source b in A·m on some ``edges``, shaped (edges, samples)."""

    edges: NDArray[np.intp] | slice
    values: NDArray

    def take(self, samples: slice) -> "SourceTerm":
        return SourceTerm(self.edges, self.values[:, samples])


@dataclass(frozen=True, eq=False)
class EdgeField:
    """A field at every sample: ``basis`` (edges, n) times ``weights`` (n, samples)."""

    basis: FloatArray
    weights: ComplexArray

    def on(self, edges: NDArray[np.intp] | slice) -> ComplexArray:
        pairs = np.ascontiguousarray(self.weights).view(float)
        return (self.basis[edges] @ pairs).view(complex)


def reduced(
    medium: Medium, fields: Sequence[FloatArray], s: ComplexArray, source_term: SourceTerm
) -> EdgeField:
    """The best combination of ``fields`` at each of the samples ``s``."""
    basis = _orthonormal(medium, fields, float(np.exp(np.log(np.abs(s)).mean())))
    mesh, factors = medium.mesh, medium.dispersion(s)
    matrices = _gram(mesh.curl @ basis, mesh.face_volumes / MU0) / s[:, None, None]
    for kind, mass in medium.masses.items():
        matrices = matrices + factors[kind][:, None, None] * _gram(basis, mass)
    pairs = np.ascontiguousarray(source_term.values, complex).view(float)
    right = -(basis[source_term.edges].T @ pairs).view(complex).T
    return EdgeField(basis, np.linalg.solve(matrices, right[..., None])[..., 0].T.astype(complex))


def _orthonormal(medium: Medium, fields: Sequence[FloatArray], s: float) -> FloatArray:
    """A basis for the fields' span that is orthonormal in the energy norm at ``s``."""
    mesh, mass = medium.mesh, np.sum(list(medium.masses.values()), axis=0)
    basis = np.stack(fields, axis=1) if fields else np.empty((mesh.edges, 0))
    # The second pass corrects the rounding errors that the first leaves in the weakest directions.
    for _ in range(2):
        energy = _gram(mesh.curl @ basis, mesh.face_volumes / (MU0 * s)) + _gram(basis, mass)
        scales = 1 / np.sqrt(np.maximum(np.diag(energy), 1e-300))
        values, vectors = np.linalg.eigh(energy * scales * scales[:, None])
        kept = values > _INDEPENDENT
        basis = basis @ (scales[:, None] * vectors[:, kept] / np.sqrt(values[kept]))
    return basis


def _gram(columns: FloatArray, weights: FloatArray) -> FloatArray:
    total = np.zeros((columns.shape[1],) * 2)
    for first in range(0, len(columns), _ROWS_AT_ONCE):
        batch = slice(first, first + _ROWS_AT_ONCE)
        total += columns[batch].T @ (columns[batch] * weights[batch, None])
    return total
