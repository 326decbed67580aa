"""The engine's inner loops in two versions: `compiled` with numba, and `plain` numpy.

The compiled version is about three times faster, but loading numba takes as long as dozens of maps.
A command that needs only one map therefore uses the numpy version.
"""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from planning.geometry import gauss_rule

STENCIL = 8  # points of the Lagrange interpolation in ln r
LAGRANGE_SCALES = np.array(
    [1 / math.prod(j - k for k in range(STENCIL) if k != j) for j in range(STENCIL)]
)
# A panel along a wire is at most this wide in w, and takes 4.5 + 5.5·width nodes.
PANEL, MAX_NODES = 1.1, 10

_chosen = ContextVar("kernels", default="compiled")


def _gauss_rules() -> NDArray[np.float64]:
    """Gauss-Legendre nodes and weights on [0, 1], indexed by their number."""
    rules = np.zeros((MAX_NODES + 1, 2, MAX_NODES))
    for count in range(1, MAX_NODES + 1):
        rules[count, :, :count] = gauss_rule(count)
    return rules


GAUSS = _gauss_rules()


def complex_tanh(z: NDArray) -> NDArray:
    """tanh z. Beyond Re z = 20 it is 1 to the last digit, and on Windows numpy's would overflow."""
    return np.tanh(np.where(z.real > 20, 20, z))


def chosen() -> ModuleType:
    """The module of kernels that is currently in use."""
    return import_module(f"planning.kernels.{_chosen.get()}")


@contextmanager
def prefer_numpy_kernels(small: bool) -> Iterator[None]:
    """Use the numpy kernels in this context if the job is ``small`` and numba is not yet loaded."""
    token = _chosen.set("plain" if small and "numba" not in sys.modules else "compiled")
    try:
        yield
    finally:
        _chosen.reset(token)
