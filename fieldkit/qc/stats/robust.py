"""Statistics that pass over missing values without a warning, and much faster than NumPy's own."""

import numpy as np
from numpy.typing import NDArray

from fieldkit.stacking import MAD_TO_SIGMA


def quantile(values: NDArray[np.float64], share: float, axis: int = 0) -> NDArray[np.float64]:
    """Of the values that are not NaN; NaN where there are none."""
    ordered = np.sort(np.moveaxis(values, axis, 0), axis=0)
    if not len(ordered):
        return np.full(ordered.shape[1:], np.nan)
    place = share * np.maximum((~np.isnan(ordered)).sum(axis=0, keepdims=True) - 1, 0)
    low, high = (
        np.take_along_axis(ordered, side(place).astype(int), 0) for side in (np.floor, np.ceil)
    )
    return (low + place % 1 * (high - low))[0]


def median(values: NDArray[np.float64], axis: int = 0) -> NDArray[np.float64]:
    return quantile(values, 0.5, axis)


def scatter(values: NDArray[np.float64], axis: int = 0) -> NDArray[np.float64]:
    """The standard deviation about zero of normal values, whatever a minority does."""
    return MAD_TO_SIGMA * median(np.abs(values), axis)


def running_median(values: NDArray[np.float64], reach: int) -> NDArray[np.float64]:
    """Along the last axis, over `reach` places to either side."""
    padding = [*[(0, 0)] * (values.ndim - 1), (reach, reach)]
    padded = np.pad(values, padding, constant_values=np.nan)
    return median(np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, -1), axis=-1)
