"""The LDLᵀ factorisation of a complex symmetric matrix, which takes half the time of LU.

SciPy's wrapper of LAPACK's zsytrf keeps the global interpreter lock, and so would stall every other
thread. Its public Cython interface is therefore called through ctypes, which releases the lock.
"""

import ctypes
from collections.abc import Callable

import numpy as np
from numba.extending import get_cython_function_address
from numpy.typing import NDArray

from planning.arrays import ComplexArray

_BLOCK_SIZE = 32


def _lapack(name: str, arguments: int) -> Callable[..., None]:
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)


_zsytrf, _zsytrs = _lapack("zsytrf", 8), _lapack("zsytrs", 9)


def _call(routine: Callable[..., None], *arguments: int | NDArray) -> None:
    """Call a routine with each argument passed by reference.

    LAPACK's upper triangle is the lower one of an array in C's order.
    """
    status = ctypes.c_int()
    pointers = [
        ctypes.byref(ctypes.c_int(value)) if isinstance(value, int) else value.ctypes.data
        for value in arguments
    ]
    routine(b"U", *pointers, ctypes.byref(status))
    if status.value:
        raise np.linalg.LinAlgError(f"LAPACK returned the status {status.value}")


class SymmetricFactors:
    """The factors of ``matrix``. Only its lower triangle is read, and is overwritten with them."""

    def __init__(self, matrix: ComplexArray) -> None:
        size = len(matrix)
        self._factors = np.ascontiguousarray(matrix, complex).reshape(size, size)
        self._pivots, work = np.empty(size, np.intc), np.empty(_BLOCK_SIZE * size, complex)
        if size:
            _call(_zsytrf, size, self._factors, size, self._pivots, work, len(work))

    def solve(self, right: ComplexArray) -> ComplexArray:
        """The solutions for right-hand sides in rows."""
        size = len(self._pivots)
        rows = np.array(right, complex, order="C").reshape(len(right), size)
        if size:
            _call(_zsytrs, size, len(rows), self._factors, size, self._pivots, rows, size)
        return rows
