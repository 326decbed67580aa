"""Robust statistics that ignore NaN. They are faster than NumPy's and give no warnings."""

import numpy as np

from fieldkit.stacking import MAD_TO_SIGMA
from planning.arrays import FloatArray


def quantile(values: FloatArray, share: float, axis: int = 0) -> FloatArray:
    """The linearly interpolated quantile of the values that are not NaN, or NaN if all are."""
    ordered = np.sort(np.moveaxis(values, axis, 0), axis=0)
    if not len(ordered):
        return np.full(ordered.shape[1:], np.nan)
    position = share * np.maximum((~np.isnan(ordered)).sum(axis=0, keepdims=True) - 1, 0)
    low, high = (
        np.take_along_axis(ordered, side(position).astype(int), 0) for side in (np.floor, np.ceil)
    )
    return (low + position % 1 * (high - low))[0]


def median(values: FloatArray, axis: int = 0) -> FloatArray:
    return quantile(values, 0.5, axis)


def scatter(values: FloatArray, axis: int = 0) -> FloatArray:
    """A robust standard deviation about zero: 1.4826 median(|x|), exact for normal values."""
    return MAD_TO_SIGMA * median(np.abs(values), axis)


def running_median(values: FloatArray, half_width: int) -> FloatArray:
    """The median along the last axis, in a window of `half_width` values to either side."""
    padding = [*[(0, 0)] * (values.ndim - 1), (half_width, half_width)]
    padded = np.pad(values, padding, constant_values=np.nan)
    return median(np.lib.stride_tricks.sliding_window_view(padded, 2 * half_width + 1, -1), axis=-1)
