"""The LDLᵀ factorisation of complex symmetric matrices, which takes half the time of LU.

SciPy's wrapper of LAPACK's zsytrf keeps the global interpreter lock, and so would stall every other
thread. Compiled loops therefore call its public Cython interface, with the lock released.
"""

from collections.abc import Sequence

import numpy as np
from llvmlite.binding import add_symbol
from numba import njit, types
from numba.extending import get_cython_function_address
from numpy.typing import NDArray

from planning.arrays import ComplexArray

_BLOCK_SIZE = 32
_UPPER = np.frombuffer(b"U", np.uint8)  # LAPACK's upper triangle is the lower one in C's order

Integers = NDArray[np.intc]


def _lapack(name: str, arguments: int) -> types.ExternalFunction:
    """A routine that takes pointers. It is linked by name, so that its callers can be cached."""
    add_symbol(f"planning_{name}", get_cython_function_address("scipy.linalg.cython_lapack", name))
    return types.ExternalFunction(f"planning_{name}", types.void(*[types.voidptr] * arguments))


_zsytrf, _zsytrs = _lapack("zsytrf", 8), _lapack("zsytrs", 9)


class BlockDiagonalFactors:
    """The factors of a symmetric matrix that has diagonal blocks of these ``sizes``, none empty.

    `factorise` may be called again for another matrix, which reuses the memory.
    """

    def __init__(self, sizes: Sequence[int]) -> None:
        self._sizes, self._pivots = np.array(sizes, np.intc), np.empty(sum(sizes), np.intc)
        self._factors = np.empty(sum(size**2 for size in sizes), complex)

    def factorise(
        self, entries: ComplexArray, layout: NDArray[np.uint32], diagonal: ComplexArray
    ) -> None:
        """The blocks are ``entries[layout]``, flattened and end to end, plus a ``diagonal``."""
        work = np.empty(_BLOCK_SIZE * self._sizes.max(), complex)
        length, status = np.array([len(work)], np.intc), np.zeros(1, np.intc)
        stored = self._sizes, self._factors, self._pivots
        _factorise(entries, layout, diagonal, *stored, _UPPER, work, length, status)
        if status[0]:
            raise np.linalg.LinAlgError(f"LAPACK returned the status {status[0]}")

    def solve(self, right: ComplexArray) -> ComplexArray:
        """The solutions for right-hand sides in rows."""
        rows = np.array(right, complex, order="C")
        shape, status = np.array(rows.shape, np.intc), np.zeros(1, np.intc)
        _solve(self._sizes, self._factors, self._pivots, _UPPER, rows.ravel(), shape, status)
        return rows


@njit(cache=True, nogil=True)
def _factorise(
    entries: ComplexArray,
    layout: NDArray[np.uint32],
    diagonal: ComplexArray,
    sizes: Integers,
    factors: ComplexArray,
    pivots: Integers,
    triangle: NDArray[np.uint8],
    work: ComplexArray,
    work_length: Integers,
    status: Integers,
) -> None:
    for block, size in enumerate(sizes):
        for i in range(size):
            row, indices = factors[i * size :], layout[i * size :]
            for j in range(i + 1):
                row[j] = entries[indices[j]]
            row[i] += diagonal[i]
        n = sizes[block:].ctypes
        _zsytrf(
            triangle.ctypes,
            n,
            factors.ctypes,
            n,
            pivots.ctypes,
            work.ctypes,
            work_length.ctypes,
            status.ctypes,
        )
        if status[0]:
            return
        layout, factors = layout[size * size :], factors[size * size :]
        diagonal, pivots = diagonal[size:], pivots[size:]


@njit(cache=True, nogil=True)
def _solve(
    sizes: Integers,
    factors: ComplexArray,
    pivots: Integers,
    triangle: NDArray[np.uint8],
    rows: ComplexArray,
    shape: Integers,
    status: Integers,
) -> None:
    """``rows`` is a flattened array of this ``shape``, and is overwritten with the solutions."""
    for block, size in enumerate(sizes):
        n = sizes[block:].ctypes
        _zsytrs(
            triangle.ctypes,
            n,
            shape.ctypes,
            factors.ctypes,
            n,
            pivots.ctypes,
            rows.ctypes,
            shape[1:].ctypes,
            status.ctypes,
        )
        factors, pivots, rows = factors[size * size :], pivots[size:], rows[size:]
