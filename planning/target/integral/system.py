"""The Galerkin equations (1/Δσ + Z) J = E₀ of a group of bodies, factorised once for any source."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from planning.arrays import ComplexArray
from planning.target.integral.basis import Basis
from planning.target.integral.impedance import Impedance, MutualImpedance


class _Factors:
    """A symmetric matrix, factorised by blocks so that its leading block can be solved alone."""

    def __init__(self, matrix: ComplexArray, leading: int) -> None:
        corner, edge = matrix[:leading, :leading], matrix[leading:, :leading]
        self._leading = lu_factor(corner.T, check_finite=False)
        self._reach = lu_solve(self._leading, edge.T, check_finite=False)
        self._schur = lu_factor((matrix[leading:, leading:] - edge @ self._reach).T, True, False)

    def solve(self, right: ComplexArray) -> ComplexArray:
        """The whole solution and that of the leading block padded with zeros, as two rows."""
        first, rest = np.split(right, [len(self._reach)])
        leading = lu_solve(self._leading, first, check_finite=False)
        rest = lu_solve(self._schur, rest - first @ self._reach, check_finite=False)
        return np.block([[leading - self._reach @ rest, rest], [leading, 0 * rest]])


class System:
    """The equations of bodies that interact, at the Laplace samples ``s``.

    The factors take ``needed_bytes`` of memory. Unless `keep_factors` is called, they are computed
    again for each source.
    """

    def __init__(self, bases: Sequence[Basis], s: ComplexArray) -> None:
        self._s, ends = s, np.cumsum([basis.size for basis in bases])
        self._spans = [slice(end - basis.size, end) for end, basis in zip(ends, bases, strict=True)]
        self._local = 1 / np.concatenate([basis.contrast(s) for basis in bases])
        self._blocks: dict[tuple[int, int], Impedance | MutualImpedance] = {
            (i, i): Impedance(basis, basis, basis.rule) for i, basis in enumerate(bases)
        }
        for i, j in combinations(range(len(bases)), 2):
            self._blocks[i, j] = MutualImpedance(bases[i], bases[j])
        lower = np.concatenate([basis.lower() for basis in bases])
        # A single body's mirror symmetry splits its equations into two independent halves.
        halves = [bases[0].odd(), ~bases[0].odd()] if len(bases) == 1 else [np.ones_like(lower)]
        self._parts = [
            (np.flatnonzero(half & lower), np.flatnonzero(half & ~lower)) for half in halves
        ]
        self.needed_bytes = (
            16 * len(s) * sum((len(a) + len(b)) ** 2 - len(a) * len(b) for a, b in self._parts)
        )
        self._factors: list[list[_Factors]] = []

    def keep_factors(self) -> None:
        self._factors = list(self._factorised())
        self._blocks.clear()

    def solve(self, fields: Sequence[ComplexArray]) -> list[ComplexArray]:
        """Each body's coefficients of J, for those of E₀ shaped (unknowns, samples).

        They are shaped (2, unknowns, samples): the solution, and that with `Basis.lower` alone.
        """
        right, parts = np.concatenate(fields), [np.concatenate(part) for part in self._parts]
        solution = np.zeros((2, *right.shape), complex)
        for sample, factors in enumerate(self._factors or self._factorised()):
            for rows, part in zip(parts, factors, strict=True):
                solution[:, rows, sample] = part.solve(right[rows, sample])
        return [solution[:, span] for span in self._spans]

    def _factorised(self) -> Iterator[list[_Factors]]:
        size, diagonal = len(self._local), np.diag_indices(len(self._local))
        matrix = np.zeros((size, size), complex)
        entries = [size * rows[:, None] + rows for rows in map(np.concatenate, self._parts)]
        for s, local in zip(self._s, self._local.T, strict=True):
            for (i, j), impedance in self._blocks.items():
                block = matrix[self._spans[i], self._spans[j]]
                impedance.fill(block, s)
                if i != j:
                    matrix[self._spans[j], self._spans[i]] = block.T
            matrix[diagonal] += local
            yield [
                _Factors(matrix.take(index), len(lower))
                for index, (lower, _) in zip(entries, self._parts, strict=True)
            ]
