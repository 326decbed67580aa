"""The readings of one kind on common gates, as matrices of (readings, gates)."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.stats.robust import median, quantile
from fieldkit.session.resample import common_times, resampled
from planning.arrays import BoolArray, FloatArray

MAX_BANDS = 14
MODEL_SHAPE_ERROR = 0.03
"""The relative error of the modelled signal that is independent from picket to picket."""
GPS_ERROR_M = 3.0


class GateMatrix:
    """The readings of one component and channel, resampled to common gates.

    `values_v` are normalised, with nothing subtracted. NaN marks a missing value.
    """

    def __init__(self, curves: Sequence[NormalisedReading]) -> None:
        self.curves = tuple(curves)
        self.times_s = common_times(curve.reading.setup.gates.times_s for curve in curves)
        self.values_v = self.to_matrix(curve.measured_v for curve in curves)
        errors = self.to_matrix(curve.errors_v for curve in curves)
        self.errors_v = np.where(errors > 0, errors, np.nan)
        self.xy = np.array([curve.at or (np.nan, np.nan) for curve in curves], float)
        self.placed: BoolArray = np.isfinite(self.xy).all(axis=1)

    def __len__(self) -> int:
        return len(self.curves)

    def to_matrix(self, rows: Iterable[FloatArray]) -> FloatArray:
        """One array for each reading, on its own gates, as a matrix on the common gates."""
        return np.array([self.on_gates(*pair) for pair in zip(self.curves, rows, strict=True)])

    def on_gates(self, curve: NormalisedReading, values: FloatArray) -> FloatArray:
        return resampled(curve.times_s, np.where(curve.valid, values, np.nan), self.times_s)

    @cached_property
    def usual_gates(self) -> int:
        return int(np.median(np.isfinite(self.values_v).sum(axis=1)))

    @cached_property
    def modelled_v(self) -> FloatArray:
        """The sum of the modelled signals: all that the survey predicts apart from geology."""
        totals = (sum(c.modelled_v.values(), np.zeros(len(c.times_s))) for c in self.curves)
        return np.nan_to_num(self.to_matrix(totals))

    @cached_property
    def model_errors_v(self) -> FloatArray:
        """The error of `modelled_v`. Near the CED's ring it is so steep that GPS error matters."""
        moved = GPS_ERROR_M * self.slopes(self.modelled_v)
        return np.hypot(MODEL_SHAPE_ERROR * self.modelled_v, moved)

    def slopes(self, values: FloatArray) -> FloatArray:
        """The change per metre of (readings, gates), estimated from the four nearest pickets."""
        found = np.zeros_like(values)
        firsts = self._first_rows
        if len(firsts) > 4 and self.spacing_m > 0:
            distances, near = KDTree(self.xy[firsts]).query(self.xy[self.placed], [2, 3, 4, 5])
            steps = np.abs(values[firsts[near]] - values[self.placed, None])
            found[self.placed] = median(steps / np.fmax(distances, self.spacing_m)[..., None], 1)
        return np.nan_to_num(found)

    @cached_property
    def pickets(self) -> dict[str, list[int]]:
        """The rows of each picket."""
        rows = defaultdict(list)
        for row, curve in enumerate(self.curves):
            rows[curve.picket].append(row)
        return dict(rows)

    @cached_property
    def spacing_m(self) -> float:
        """The usual distance from a picket to the next; NaN where there is none."""
        return spacing_of(self.xy[self._first_rows])

    @cached_property
    def _first_rows(self) -> NDArray[np.intp]:
        """The first row of each picket that has a position."""
        return np.array([rows[0] for rows in self.pickets.values() if self.placed[rows[0]]], int)

    @cached_property
    def level_v(self) -> FloatArray:
        """The typical strong amplitude at each gate: the upper quartile of the readings."""
        amplitudes = np.hypot(self.values_v, np.nan_to_num(self.errors_v))
        level = quantile(np.where(amplitudes > 0, amplitudes, np.nan), 0.75)
        return np.where(level > 0, level, 1.0)

    @cached_property
    def bands(self) -> NDArray[np.intp]:
        """The band of each gate. Adjacent gates are similar, so averaging them reduces noise."""
        gates = len(self.times_s)
        return np.arange(gates) // -(-gates // MAX_BANDS)

    def banded(self, values: FloatArray) -> FloatArray:
        """The mean of (..., gates) over each band, relative to `level_v`."""
        starts = np.flatnonzero(np.diff(self.bands, prepend=-1))
        return np.add.reduceat(values / self.level_v, starts, axis=-1) / np.bincount(self.bands)

    def banded_errors(self, errors: FloatArray) -> FloatArray:
        return np.sqrt(self.banded(errors**2 / self.level_v) / np.bincount(self.bands))


def gate_matrices(curves: Sequence[NormalisedReading]) -> dict[tuple[str, str], GateMatrix]:
    kinds = defaultdict(list)
    for curve in curves:
        kinds[curve.kind].append(curve)
    return {kind: GateMatrix(kinds[kind]) for kind in sorted(kinds, key=lambda k: (k[0] != "z", k))}


def spacing_of(xy: FloatArray) -> float:
    """The median distance from a point to its nearest neighbour; NaN for a single point."""
    points = np.unique(xy, axis=0)
    if len(points) < 2:
        return np.nan
    return float(np.median(KDTree(points).query(points, 2)[0][:, 1]))
