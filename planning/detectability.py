"""The usable time window of a signal, and the depth of investigation."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from planning.arrays import BoolArray, FloatArray

CAUSES = ("noise", "residual", "relief", "pipeline")
_VALUES_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class DetectionFloor:
    """The noise and interference that a signal must exceed, in the signal's units.

    ``noise`` is that of the stack. The others are the parts of the residual, relief and pipeline
    signals that cannot be corrected. All four broadcast together, with the gates on the last axis.
    """

    noise: ArrayLike
    residual: ArrayLike = 0.0
    relief: ArrayLike = 0.0
    pipeline: ArrayLike = 0.0

    @cached_property
    def parts(self) -> FloatArray:
        """The four magnitudes, stacked on a first axis in the order of `CAUSES`."""
        return np.abs(np.broadcast_arrays(self.noise, self.residual, self.relief, self.pipeline))

    @cached_property
    def total(self) -> FloatArray:
        """The root sum of squares."""
        return np.sqrt((self.parts**2).sum(axis=0))

    @cached_property
    def dominant(self) -> NDArray[np.intp]:
        """The index in `CAUSES` of the largest contribution."""
        return self.parts.argmax(axis=0)


@dataclass(frozen=True, eq=False)
class Window:
    """The usable gates of signals shaped (..., gates).

    Attributes
    ----------
    usable : bool array, shape (..., gates)
        Where the signal reaches the required multiple of the floor.
    margin : array, shape (...)
        The signal divided by the required level, in the weakest gate of the best run of consecutive
        gates. A margin of 1 is just detectable.
    limit : int array, shape (...)
        The index in `CAUSES` of the largest contribution to the floor in that gate.
    first, last : int array, shape (...)
        The first and last of the consecutive usable gates that include that run; −1 if the signal
        is not detectable.
    """

    usable: BoolArray
    margin: FloatArray
    limit: NDArray[np.intp]
    first: NDArray[np.intp]
    last: NDArray[np.intp]

    @property
    def detectable(self) -> BoolArray:
        return self.margin >= 1


def usable_window(
    signal: ArrayLike, floor: DetectionFloor, ratio: float = 3.0, run: int = 3
) -> Window:
    """Find the gates where |signal|, shaped (..., gates), is at least ``ratio`` times the floor.

    The signal is detectable if ``run`` consecutive gates are usable. A gate whose floor is NaN is
    not usable.
    """
    margins = _margins(signal, floor, ratio)
    count = margins.shape[-1]
    runs = sliding_window_view(margins, min(run, count), axis=-1)
    start = runs.min(axis=-1).argmax(axis=-1)[..., None]
    weakest = start + np.take_along_axis(runs.argmin(axis=-1), start, -1)
    margin = np.take_along_axis(margins, weakest, -1)[..., 0]
    dominant = np.broadcast_to(floor.dominant, margins.shape)
    usable, gates = margins >= 1, np.arange(count)
    first = np.where(~usable & (gates < start), gates, -1).max(axis=-1) + 1
    last = np.where(~usable & (gates > start), gates, count).min(axis=-1) - 1
    return Window(
        usable,
        margin,
        np.take_along_axis(dominant, weakest, -1)[..., 0],
        np.where(margin >= 1, first, -1),
        np.where(margin >= 1, last, -1),
    )


def margin_of(
    signal: ArrayLike, floor: DetectionFloor, ratio: float = 3.0, run: int = 3
) -> FloatArray:
    """Compute only `Window.margin`, which is faster than `usable_window`."""
    margins = _margins(signal, floor, ratio)
    steps = range(min(run, margins.shape[-1]))
    starts = margins.shape[-1] - steps[-1]
    return reduce(np.minimum, [margins[..., k : k + starts] for k in steps]).max(axis=-1)


@dataclass(frozen=True, eq=False)
class DepthOfInvestigation:
    """The depth down to which a body is detectable without a gap, from each receiver.

    Attributes
    ----------
    depths_m : array, shape (depths,)
        The trial depths in metres, in increasing order.
    margins : array, shape (depths, receivers)
        `Window.margin` at each trial depth.
    depth_m : array, shape (receivers,)
        The depth of investigation in metres, which is the base of the shallowest interval in which
        the body is detectable; NaN if there is none.
    limit : int array, shape (receivers,)
        The index in `CAUSES` of what limits the depth.
    """

    depths_m: FloatArray
    margins: FloatArray
    depth_m: FloatArray
    limit: NDArray[np.intp]

    @classmethod
    def of(
        cls,
        depths_m: FloatArray,
        signals: FloatArray,
        floor: DetectionFloor,
        ratio: float = 3.0,
        run: int = 3,
    ) -> "DepthOfInvestigation":
        """From signals shaped (depths, receivers, gates), by the rule of `usable_window`."""
        batches = np.array_split(signals, min(len(signals), 1 + signals.size // _VALUES_AT_ONCE))
        margins = np.concatenate([margin_of(batch, floor, ratio, run) for batch in batches])
        depth = first_detection_limit(depths_m, margins)
        last_detected = np.searchsorted(depths_m, np.nan_to_num(depth), "right") - 1
        depth_index = np.where(np.isnan(depth), margins.argmax(axis=0), last_detected)
        deciding = np.take_along_axis(signals, depth_index[None, :, None], 0)[0]
        return cls(depths_m, margins, depth, usable_window(deciding, floor, ratio, run).limit)

    @property
    def best_first(self) -> NDArray[np.intp]:
        """The receivers' indices in order of decreasing depth of investigation."""
        return np.lexsort((-self.margins.max(axis=0), -np.nan_to_num(self.depth_m)))

    @cached_property
    def deepest_m(self) -> FloatArray:
        """The greatest depth at which each receiver detects the body, even below a gap."""
        return deepest_detectable(self.depths_m, self.margins)

    @cached_property
    def has_gap(self) -> BoolArray:
        """Whether, at each receiver, the body is undetectable at some depth above `deepest_m`."""
        missed = (self.margins < 1) & (self.depths_m[:, None] < self.deepest_m)
        return np.asarray(missed.any(axis=0))

    def intervals_m(self, receiver: int = 0) -> list[tuple[float, float]]:
        """The top and base of each interval of depth in which a receiver detects the body."""
        depths, margins = self.depths_m, self.margins[:, receiver]
        changes = np.flatnonzero(np.diff(margins >= 1, prepend=False, append=False))
        return [
            (
                float(first_detection_limit(depths[start::-1], margins[start::-1])),
                float(first_detection_limit(depths[start:], margins[start:])),
            )
            for start in changes[::2]
        ]

    def subdivided(self, parts: int = 16) -> "DepthOfInvestigation":
        """With each receiver's margins interpolated to more depths, as in `deepest_detectable`.

        Use it before `from_several` if the best receiver changes from one trial depth to the next.
        """
        trials = np.arange(len(self.depths_m))
        places = np.arange(parts * trials[-1] + 1) / parts
        weights = np.column_stack([np.interp(places, trials, unit) for unit in np.eye(len(trials))])
        depths_m = np.exp(weights @ np.log(self.depths_m))
        depths_m[::parts] = self.depths_m
        return replace(self, depths_m=depths_m, margins=np.exp(weights @ _logarithms(self.margins)))

    def from_several(self, count: int) -> "DepthOfInvestigation":
        """The depth to which at least ``count`` receivers (or all, if fewer) detect the body.

        The result has the form of a single receiver.
        """
        rank = min(count, self.margins.shape[1])
        margins = np.sort(self.margins, axis=1)[:, [-rank]]
        limit = np.bincount(self.limit[self.best_first[:rank]]).argmax(axis=0, keepdims=True)
        return DepthOfInvestigation(
            self.depths_m, margins, first_detection_limit(self.depths_m, margins), limit
        )


def deepest_detectable(depths_m: FloatArray, margins: FloatArray) -> FloatArray:
    """The greatest depth in metres at which margins shaped (depths, ...) reach 1; otherwise NaN.

    Between trial depths, the logarithm of the margin is interpolated linearly in the logarithm of
    depth.
    """
    detected = margins >= 1
    above = len(depths_m) - 1 - detected[::-1].argmax(axis=0)
    below = np.minimum(above + 1, len(depths_m) - 1)
    logs = _logarithms(margins)
    high, low = (np.take_along_axis(logs, index[None], 0)[0] for index in (above, below))
    share = high / np.where(high > low, high - low, np.inf)
    depth = depths_m[above] * (depths_m[below] / depths_m[above]) ** np.clip(share, 0, 1)
    return np.where(detected.any(axis=0), depth, np.nan)


def first_detection_limit(depths_m: FloatArray, margins: FloatArray) -> FloatArray:
    """Like `deepest_detectable`, but ignoring what lies below the first blind interval."""
    detected = margins >= 1
    lost = np.logical_or.accumulate(np.logical_or.accumulate(detected) & ~detected)
    return deepest_detectable(depths_m, np.where(lost & detected, 0.0, margins))


def _logarithms(margins: FloatArray) -> FloatArray:
    return np.log(np.clip(margins, 1e-6, 1e12))


def _margins(signal: ArrayLike, floor: DetectionFloor, ratio: float) -> FloatArray:
    return np.fmax(np.abs(signal) / np.maximum(ratio * floor.total, 1e-100), 0.0)  # NaN gives 0


def first_lasting(good: BoolArray) -> NDArray[np.intp]:
    """The index of the gate from which all are ``good``; the number of gates if the last is not."""
    return good.shape[-1] - np.logical_and.accumulate(good[..., ::-1], axis=-1).sum(axis=-1)
