"""The Galerkin equations (1/Δσ + Z) J = E₀ of a group of bodies, factorised once for any source."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from planning.arrays import ComplexArray
from planning.target.integral.basis import Basis
from planning.target.integral.impedance import Impedance, MutualImpedance
from planning.target.integral.symmetric import BlockDiagonalFactors
from planning.threads import MAX_THREADS, in_threads, usable_cores

_SAMPLES_AT_ONCE = 12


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
        count = _batch_count(len(s)) if is_upright and len(bases) == 1 else len(s)
        self._batches = np.array_split(np.arange(len(s)), count)
        self._impedances: dict[tuple[int, int], Impedance | MutualImpedance] = {
            (i, i): Impedance(basis, basis, basis.rule, len(self._batches[0]))
            for i, basis in enumerate(bases)
        }
        for i, j in combinations(range(len(bases)), 2):
            self._impedances[i, j] = MutualImpedance(bases[i], bases[j])
        used = np.concatenate([basis.used() for basis in bases])
        lower = np.concatenate([basis.lower() for basis in bases])
        # A single body's mirror symmetries split its equations into independent classes.
        classes = bases[0].symmetry_classes() if len(bases) == 1 else np.zeros(len(lower), int)
        # The equations of the lower degrees are further blocks of the same matrix.
        masks = [(classes == n) & kept for kept in (used, lower) for n in range(classes.max() + 1)]
        blocks, layout = [np.flatnonzero(mask) for mask in masks if mask.any()], self._layout()
        self._rows, self._sizes = np.concatenate(blocks), [len(rows) for rows in blocks]
        self._versions = np.repeat([0, 1], [used.sum(), lower.sum()])
        self._block_layout = np.concatenate(
            [layout.take(rows, 0).take(rows, 1).ravel() for rows in blocks]
        )
        self.needed_bytes = 16 * len(s) * len(self._block_layout)
        self._kept: list[list[BlockDiagonalFactors]] = []

    def keep_factors(self) -> None:
        self._kept = in_threads(lambda batch: list(self._factorised(batch, True)), self._batches)
        self._impedances.clear()
        self._block_layout = np.empty(0, np.uint32)

    def solve(self, fields: Sequence[ComplexArray]) -> list[ComplexArray]:
        """Each body's coefficients of J, for those of E₀ shaped (sources, unknowns, samples).

        They are shaped (sources, 2, unknowns, samples): the solution, and that with `Basis.lower`
        alone.
        """
        right = np.concatenate(fields, axis=1)
        by_sample = right[:, self._rows].transpose(2, 0, 1)

        def solve_batch(number: int) -> list[ComplexArray]:
            batch = self._batches[number]
            factors = self._kept[number] if self._kept else self._factorised(batch, False)
            return [each.solve(by_sample[n]) for n, each in zip(batch, factors, strict=True)]

        solved = np.concatenate(in_threads(solve_batch, range(len(self._batches))))
        solution = np.zeros((len(right), 2, *right.shape[1:]), complex)
        solution[:, self._versions, self._rows] = solved.transpose(1, 2, 0)
        return [solution[:, :, span] for span in self._spans]

    def _layout(self) -> NDArray[np.uint32]:
        """The matrix, as indices into all `Impedance.entries` placed end to end."""
        layout, first = np.empty((len(self._local),) * 2, np.uint32), 0
        for (i, j), impedance in self._impedances.items():
            block = layout[self._spans[i], self._spans[j]]
            np.add(impedance.layout, first, out=block)
            if i != j:
                layout[self._spans[j], self._spans[i]] = block.T
            first += impedance.entry_count
        return layout

    def _factorised(self, batch: NDArray[np.intp], keep: bool) -> Iterator[BlockDiagonalFactors]:
        """The factors for each sample. Unless they are to be kept, each overwrites the last."""
        values = [impedance.entries(self._s[batch]) for impedance in self._impedances.values()]
        factors = None
        for local, *parts in zip(self._local.T[batch], *values, strict=True):
            if keep or factors is None:
                factors = BlockDiagonalFactors(self._sizes)
            entries = np.concatenate(parts) if len(parts) > 1 else parts[0]
            factors.factorise(entries, self._block_layout, local[self._rows])
            yield factors


def _batch_count(samples: int) -> int:
    """A number of batches that the threads can share evenly."""
    threads = min(usable_cores(), MAX_THREADS)
    return min(samples, threads * math.ceil(samples / (threads * _SAMPLES_AT_ONCE)))
