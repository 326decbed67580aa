"""Which gates are usable, and how deep a body may lie and still give some."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from planning.arrays import FloatArray

CAUSES = ("noise", "residual", "relief", "pipeline")


@dataclass(frozen=True, eq=False)
class DetectionFloor:
    """What a signal must stand out from, in its units. The parts broadcast, with the gates last.

    Besides the noise of the stack, these are the shares of each signal that cannot be corrected.
    """

    noise: ArrayLike
    residual: ArrayLike = 0.0
    relief: ArrayLike = 0.0
    pipeline: ArrayLike = 0.0

    @cached_property
    def parts(self) -> FloatArray:
        """The magnitudes, in the order of `CAUSES` on a first axis."""
        return np.abs(np.broadcast_arrays(self.noise, self.residual, self.relief, self.pipeline))

    @cached_property
    def total(self) -> FloatArray:
        """The root sum of squares."""
        return np.sqrt((self.parts**2).sum(axis=0))

    @cached_property
    def ruling(self) -> NDArray[np.intp]:
        """The index of the largest part."""
        return self.parts.argmax(axis=0)


@dataclass(frozen=True, eq=False)
class Window:
    """The usable gates of signals shaped (..., gates); every other array is shaped (...).

    ``margin`` is the signal over what is asked of it, in the weakest of the best run of
    consecutive gates: 1 is just seen. ``limit`` indexes `CAUSES` with the floor's largest part
    in that gate. ``first`` and ``last`` bound the usable gates around that run, or are −1.
    """

    usable: NDArray[np.bool_]
    margin: FloatArray
    limit: NDArray[np.intp]
    first: NDArray[np.intp]
    last: NDArray[np.intp]

    @property
    def seen(self) -> NDArray[np.bool_]:
        return self.margin >= 1


def usable_window(
    signal: ArrayLike, floor: DetectionFloor, ratio: float = 3.0, run: int = 3
) -> Window:
    """Where |signal| is at least ``ratio`` times the floor; it is seen in ``run`` such gates.

    A gate whose floor is NaN is not usable.
    """
    margins = _margins(signal, floor, ratio)
    count = margins.shape[-1]
    runs = sliding_window_view(margins, min(run, count), axis=-1)
    start = runs.min(axis=-1).argmax(axis=-1)[..., None]
    weakest = start + np.take_along_axis(runs.argmin(axis=-1), start, -1)
    margin = np.take_along_axis(margins, weakest, -1)[..., 0]
    ruling = np.broadcast_to(floor.ruling, margins.shape)
    usable, gates = margins >= 1, np.arange(count)
    first = np.where(~usable & (gates < start), gates, -1).max(axis=-1) + 1
    last = np.where(~usable & (gates > start), gates, count).min(axis=-1) - 1
    return Window(
        usable,
        margin,
        np.take_along_axis(ruling, weakest, -1)[..., 0],
        np.where(margin >= 1, first, -1),
        np.where(margin >= 1, last, -1),
    )


def margin_of(
    signal: ArrayLike, floor: DetectionFloor, ratio: float = 3.0, run: int = 3
) -> FloatArray:
    """`Window.margin` alone, which is quicker."""
    margins = _margins(signal, floor, ratio)
    steps = range(min(run, margins.shape[-1]))
    starts = margins.shape[-1] - steps[-1]
    return np.minimum.reduce([margins[..., k : k + starts] for k in steps]).max(axis=-1)


@dataclass(frozen=True, eq=False)
class DepthOfInvestigation:
    """How deep something is seen from each receiver; NaN where it is not seen at any depth.

    ``limit`` indexes `CAUSES` with what stops it there. ``margins`` are (depths, receivers).
    """

    depths_m: FloatArray
    margins: FloatArray
    depth_m: FloatArray
    limit: NDArray[np.intp]

    @classmethod
    def of(cls, depths_m: FloatArray, windows: Sequence[Window]) -> "DepthOfInvestigation":
        """From the receivers' windows at each depth."""
        margins = np.array([window.margin for window in windows])
        depth = deepest(depths_m, margins)
        last_seen = np.searchsorted(depths_m, np.nan_to_num(depth), "right") - 1
        telling = np.where(np.isnan(depth), margins.argmax(axis=0), last_seen)
        limit = np.take_along_axis(np.array([w.limit for w in windows]), telling[None], 0)[0]
        return cls(depths_m, margins, depth, limit)

    @property
    def best_first(self) -> NDArray[np.intp]:
        """The receivers, from the one that sees deepest."""
        return np.lexsort((-self.margins.max(axis=0), -np.nan_to_num(self.depth_m)))

    @property
    def has_gap(self) -> NDArray[np.bool_]:
        """Whether a receiver misses at some lesser depth what it sees at `depth_m`."""
        missed = (self.margins < 1) & (self.depths_m[:, None] < self.depth_m)
        return np.asarray(missed.any(axis=0))

    def from_several(self, count: int) -> "DepthOfInvestigation":
        """As one receiver that sees what so many of these do, or all if they are fewer."""
        rank = min(count, self.margins.shape[1])
        margins = np.sort(self.margins, axis=1)[:, [-rank]]
        limit = np.bincount(self.limit[self.best_first[:rank]]).argmax(axis=0, keepdims=True)
        return DepthOfInvestigation(self.depths_m, margins, deepest(self.depths_m, margins), limit)


def deepest(depths_m: FloatArray, margins: FloatArray) -> FloatArray:
    """The greatest depth at which margins shaped (depths, ...) are still 1; NaN if they never are.

    Between the depths tried, the margin's logarithm is taken as linear in the depth's.
    """
    seen = margins >= 1
    above = len(depths_m) - 1 - seen[::-1].argmax(axis=0)
    below = np.minimum(above + 1, len(depths_m) - 1)
    logs = np.log(np.clip(margins, 1e-6, 1e12))
    high, low = (np.take_along_axis(logs, index[None], 0)[0] for index in (above, below))
    share = high / np.where(high > low, high - low, np.inf)
    depth = depths_m[above] * (depths_m[below] / depths_m[above]) ** np.clip(share, 0, 1)
    return np.where(seen.any(axis=0), depth, np.nan)


def _margins(signal: ArrayLike, floor: DetectionFloor, ratio: float) -> FloatArray:
    margins = np.abs(signal) / np.maximum(ratio * floor.total, 1e-100)
    return np.where(np.isnan(margins), 0.0, margins)


def first_lasting(good: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The first gate from which every one is ``good``; the number of gates if the last is not."""
    return good.shape[-1] - np.logical_and.accumulate(good[..., ::-1], axis=-1).sum(axis=-1)
