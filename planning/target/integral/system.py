"""The Galerkin equations (1/Δσ + Z) J = E₀ of a group of bodies, factorised once for any source."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from numba import njit
from numpy.typing import NDArray

from planning.arrays import ComplexArray
from planning.target.integral.basis import Basis
from planning.target.integral.impedance import Impedance, MutualImpedance
from planning.target.integral.symmetric import SymmetricFactors
from planning.threads import MAX_THREADS, in_threads

_SAMPLES_AT_ONCE = 8

_Factors = list[tuple[SymmetricFactors, SymmetricFactors]]
"""For each symmetry class, the factors of its whole matrix and of that of the lower degrees."""


class System:
    """The equations of bodies that interact, at the Laplace samples ``s``.

    The factors take ``needed_bytes`` of memory. Unless `keep_factors` is called, they are computed
    again in each call of `solve`.
    """

    def __init__(self, bases: Sequence[Basis], s: ComplexArray) -> None:
        self._s, ends = s, np.cumsum([basis.size for basis in bases])
        self._spans = [slice(end - basis.size, end) for end, basis in zip(ends, bases, strict=True)]
        self._local = 1 / np.concatenate([basis.contrast(s) for basis in bases])
        # A dipping body has so many wavenumbers that nothing is gained by batches of samples.
        is_upright = not any(basis.frame.shear for basis in bases)
        count = _batch_size(len(s)) if is_upright and len(bases) == 1 else 1
        self._batches = [np.arange(len(s))[n : n + count] for n in range(0, len(s), count)]
        self._blocks: dict[tuple[int, int], Impedance | MutualImpedance] = {
            (i, i): Impedance(basis, basis, basis.rule, count) for i, basis in enumerate(bases)
        }
        for i, j in combinations(range(len(bases)), 2):
            self._blocks[i, j] = MutualImpedance(bases[i], bases[j])
        lower = np.concatenate([basis.lower() for basis in bases])
        # A single body's mirror symmetries split its equations into independent classes.
        classes = bases[0].symmetry_classes() if len(bases) == 1 else np.zeros(len(lower), int)
        by_degree, layout = np.argsort(~lower, kind="stable"), self._layout()
        self._rows = [by_degree[classes[by_degree] == n] for n in range(classes.max() + 1)]
        self._lower_counts = [int(lower[rows].sum()) for rows in self._rows]
        self._layouts = [layout.take(rows, 0).take(rows, 1) for rows in self._rows]
        sizes = [*map(len, self._rows), *self._lower_counts]
        self.needed_bytes = 16 * len(s) * sum(size**2 for size in sizes)
        self._kept: list[list[_Factors]] = []

    def keep_factors(self) -> None:
        self._kept = in_threads(lambda batch: list(self._factorised(batch)), self._batches)
        self._blocks.clear()
        self._layouts.clear()

    def solve(self, fields: Sequence[ComplexArray]) -> list[ComplexArray]:
        """Each body's coefficients of J, for those of E₀ shaped (sources, unknowns, samples).

        They are shaped (sources, 2, unknowns, samples): the solution, and that with `Basis.lower`
        alone.
        """
        right = np.concatenate(fields, axis=1)
        solution = np.zeros((len(right), 2, *right.shape[1:]), complex)

        def solve_batch(number: int) -> None:
            batch = self._batches[number]
            factors = self._kept[number] if self._kept else self._factorised(batch)
            for sample, classes in zip(batch, factors, strict=True):
                for rows, count, (whole, lower) in zip(
                    self._rows, self._lower_counts, classes, strict=True
                ):
                    given = right[:, rows, sample]
                    solution[:, 0, rows, sample] = whole.solve(given)
                    solution[:, 1, rows[:count], sample] = lower.solve(given[:, :count])

        in_threads(solve_batch, range(len(self._batches)))
        return [solution[:, :, span] for span in self._spans]

    def _layout(self) -> NDArray[np.uint32]:
        """The matrix, as indices into the blocks' `Impedance.entries` placed end to end."""
        layout, first = np.empty((len(self._local),) * 2, np.uint32), 0
        for (i, j), impedance in self._blocks.items():
            block = layout[self._spans[i], self._spans[j]]
            np.add(impedance.layout, first, out=block)
            if i != j:
                layout[self._spans[j], self._spans[i]] = block.T
            first += impedance.entry_count
        return layout

    def _factorised(self, batch: NDArray[np.intp]) -> Iterator[_Factors]:
        blocks = [impedance.entries(self._s[batch]) for impedance in self._blocks.values()]
        for local, *parts in zip(self._local.T[batch], *blocks, strict=True):
            yield self._factors_of(np.concatenate(parts) if len(parts) > 1 else parts[0], local)

    def _factors_of(self, entries: ComplexArray, local: ComplexArray) -> _Factors:
        factors = []
        for rows, count, layout in zip(self._rows, self._lower_counts, self._layouts, strict=True):
            matrix = np.empty(layout.shape, complex)
            _fill_lower_triangle(entries, layout, local[rows], matrix)
            lower = SymmetricFactors(matrix[:count, :count].copy())
            factors.append((SymmetricFactors(matrix), lower))
        return factors


def _batch_size(samples: int) -> int:
    """The size that shares the samples evenly among the threads."""
    batches = MAX_THREADS * math.ceil(samples / (MAX_THREADS * _SAMPLES_AT_ONCE))
    return math.ceil(samples / batches)


@njit(cache=True, nogil=True)
def _fill_lower_triangle(
    entries: ComplexArray, layout: NDArray[np.uint32], diagonal: ComplexArray, out: ComplexArray
) -> None:
    for i in range(len(out)):
        for j in range(i + 1):
            out[i, j] = entries[layout[i, j]]
        out[i, i] += diagonal[i]
