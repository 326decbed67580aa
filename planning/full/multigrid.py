"""One problem at every real sample, by emg3d's multigrid (Werthmüller, Mulder and Slob, 2019)."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from multiprocessing.pool import ThreadPool
from typing import Protocol

import numpy as np

from planning.arrays import FloatArray
from planning.earth import MU0
from planning.full.medium import Medium
from planning.full.model_reduction import SourceTerm, reduced
from planning.messages import ModelError

# Where sμσ times a cell's size squared is less, rounding stalls the smoother.
_MIN_INDUCTION = 3e-11
_MAX_RESIDUAL = 1e-4
_LIGHT_CYCLES = {"cycle": "V", "nu_pre": 0, "nu_post": 1, "maxit": 40}
# emg3d gives up on a residual of ten times the source, which thin cells can leave after one
# cycle. So a failure is followed by plain cycles that ignore this, and by another attempt.
_PLAIN_CYCLES = {"cycle": "F", "sslsolver": False, "linerelaxation": 7, "maxit": 4}
_HEAVY_CYCLES = {"cycle": "F", "maxit": 30}
_ATTEMPTS = (
    _LIGHT_CYCLES,
    *(_PLAIN_CYCLES, _PLAIN_CYCLES, _HEAVY_CYCLES) * 2,
    *(_PLAIN_CYCLES,) * 10,
)


class FieldCache(Protocol):
    """Stores solved fields so that an interrupted run can resume. A dict is sufficient."""

    def get(self, key: str, /) -> FloatArray | None: ...

    def __contains__(self, key: str, /) -> bool: ...

    def __setitem__(self, key: str, field: FloatArray, /) -> None: ...


@dataclass(frozen=True, eq=False)
class Problem:
    """A set of solves. ``name`` identifies the model; ``samples`` are real values of s in 1/s."""

    name: str
    samples: FloatArray
    tolerance: float

    @property
    def keys(self) -> list[str]:
        """The cache key of the field at each sample."""
        texts = (f"{self.name} {self.tolerance:.3e} {s:.9e}" for s in self.samples)
        return [hashlib.sha256(text.encode()).hexdigest()[:32] for text in texts]


@dataclass(frozen=True, eq=False)
class Multigrid:
    """Solves on ``workers`` threads."""

    cache: FieldCache
    workers: int
    on_solved: Callable[[], None]

    def fields(
        self,
        problem: Problem,
        medium: Medium,
        source_term: SourceTerm,
        hints: Sequence[FloatArray] = (),
    ) -> list[FloatArray]:
        """The field at each sample. Each starts from the finished ones and the ``hints``."""
        keys, samples, tolerance = problem.keys, problem.samples, problem.tolerance
        found = {
            k: field for k, key in enumerate(keys) if (field := self.cache.get(key)) is not None
        }

        def solve(k: int) -> None:
            one, s = source_term.take(slice(k, k + 1)), samples[k : k + 1].astype(complex)
            start = reduced(medium, [*found.copy().values(), *hints], s, one).on(slice(None))
            found[k] = _solved(medium, float(samples[k]), one, start[:, 0].real.copy(), tolerance)
            self.cache[keys[k]] = found[k]

        # High samples converge most easily, and every other one makes a good start for the rest.
        descending = [k for k in reversed(range(len(keys))) if k not in found]
        # Unlike an executor's, this pool's threads do not hold up an interrupted program.
        with ThreadPool(self.workers) as pool:
            for _ in pool.imap_unordered(solve, descending[::2] + descending[1::2]):
                self.on_solved()
        return [found[k] for k in range(len(keys))]


def _solved(
    medium: Medium, s: float, source_term: SourceTerm, start: FloatArray, tolerance: float
) -> FloatArray:
    import emg3d

    mesh = medium.mesh
    source = np.zeros(mesh.edges)
    source[source_term.edges] = -s * MU0 * source_term.values[:, 0].real
    if not source.any():
        return source
    grid = emg3d.TensorMesh(mesh.widths, [axis[0] for axis in mesh.nodes])
    x, y, z = np.ix_(*mesh.widths)
    min_sigma = _MIN_INDUCTION / (s * MU0 * np.minimum(np.minimum(x, y), z) ** 2)
    model = emg3d.Model(grid, *np.maximum(medium.at(s), min_sigma), mapping="Conductivity")
    # To emg3d a negative frequency is a real Laplace variable.
    driving, field = (emg3d.Field(grid, values, frequency=-s) for values in (source, start))
    for cycles in _ATTEMPTS:
        if not np.isfinite(field.field).all():
            field.field = 0.0
        options = {"tol": tolerance, "return_info": True, "verb": -1, **cycles}
        report = emg3d.solve(model, driving, efield=field, **options)
        if report["exit"] == 0:
            break
    if report["exit"] and not report["rel_error"] < _MAX_RESIDUAL:
        raise ModelError(
            "The 3-D solver did not converge for times near {time:.2g} s; "
            "try the other quality, or gates that end earlier",
            time=1 / s,
        )
    return np.asarray(field.field)
