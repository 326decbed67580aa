"""Time slices: the readings averaged at each picket, and interpolated onto a grid."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fieldkit.exchange.exporting.gridding import grid_axes, interpolated
from fieldkit.files.grids import Grid
from fieldkit.interpret.readings import ReadingGroup
from fieldkit.qc.gate_matrix import spacing_of
from fieldkit.qc.stats.robust import median
from fieldkit.session.resample import GateValues, common_times, time_slices
from planning.arrays import BoolArray, FloatArray
from planning.geometry import Point

PEAK_TO_NOISE = 5.0
"""A slice has a signal if its peak exceeds this many errors, which noise alone seldom does."""


@dataclass(frozen=True, eq=False)
class PicketDecays:
    """One decay for each picket. `values` and `errors` are (pickets, gates), NaN where unknown."""

    names: Sequence[str]
    xy: FloatArray
    times_s: FloatArray
    values: FloatArray
    errors: FloatArray

    def at_times(self, times_s: FloatArray) -> "PicketDecays":
        values, errors = time_slices(_decays(self.times_s, self.values, self.errors), times_s)
        return replace(self, times_s=times_s, values=values, errors=errors)


@dataclass(frozen=True, eq=False)
class GriddedSlices:
    """`values` is (gates, y, x), with NaN where blank. `noise` is each gate's median error."""

    x: FloatArray
    y: FloatArray
    times_s: FloatArray
    values: FloatArray
    noise: FloatArray
    pickets_xy: FloatArray

    def grid(self, gate: int) -> Grid:
        return Grid(self.x, self.y, self.values[gate])

    @property
    def peaks(self) -> FloatArray:
        return np.fmax.reduce(np.abs(self.values), axis=(1, 2), initial=0.0)

    @property
    def has_signal(self) -> BoolArray:
        return self.peaks > PEAK_TO_NOISE * self.noise

    def spread_gates(self, count: int) -> list[int]:
        """Up to `count` gates at even intervals, among those with a signal if there are any."""
        filled = np.isfinite(self.values).any(axis=(1, 2))
        gates = np.flatnonzero(self.has_signal if self.has_signal.any() else filled)
        return sorted({int(gates[round(i)]) for i in np.linspace(0, len(gates) - 1, count)})


def picket_decays(groups: Sequence[ReadingGroup]) -> PicketDecays:
    """Average the repeats and channels of one component, on their common gates."""
    gate_sets: dict[str, list[Sequence[float]]] = defaultdict(list)
    rows = defaultdict(list)
    for group in groups:
        gate_sets[group.channel] += [group.gates.times_s] * len(group.pickets)
    for row, name in enumerate(name for group in groups for name in group.pickets):
        rows[name].append(row)
    times_s = np.unique(np.concatenate([common_times(sets) for sets in gate_sets.values()]))
    decays = [decay for g in groups for decay in _decays(g.times_s, g.values, _errors(g))]
    values, errors = time_slices(decays, times_s)
    xy = np.concatenate([group.xy for group in groups])

    def sums(matrix: FloatArray) -> FloatArray:
        return np.array([np.nansum(matrix[own], axis=0) for own in rows.values()])

    counts = sums(1.0 * np.isfinite(values))
    counts[counts == 0] = np.nan
    places = np.array([np.median(xy[own], axis=0) for own in rows.values()])
    mean_errors = np.sqrt(sums(errors**2)) / counts
    mean_errors[mean_errors == 0] = np.nan
    return PicketDecays(list(rows), places, times_s, sums(values) / counts, mean_errors)


def _errors(group: ReadingGroup) -> FloatArray:
    """The stated errors. Where a coil's file states none, they are estimated from the decays."""
    missing = np.isnan(group.errors) & np.isfinite(group.values)
    if group.lines is not None or not missing.any():
        return group.errors
    noise = group.noise_from_scatter()
    return group.errors if noise is None else np.where(missing, noise, group.errors)


def compensated(decays: PicketDecays, centre: Point, radius_m: float, power: float) -> PicketDecays:
    """Multiply by (distance from the centre / radius) to the given power."""
    factors = (np.hypot(*(decays.xy - centre).T)[:, None] / radius_m) ** power
    return replace(decays, values=decays.values * factors, errors=decays.errors * factors)


def gridded_slices(
    decays: PicketDecays, axes: tuple[FloatArray, FloatArray] | None = None
) -> GriddedSlices | None:
    """Grid every gate, by default on nodes that suit the pickets. None if they span no area."""
    if not _spans_an_area(decays.xy):
        return None
    x, y = axes or grid_axes(decays.xy)
    values = interpolated(decays.xy, decays.values, x, y)
    if np.isnan(values).all():
        return None
    noise = np.nan_to_num(median(decays.errors))
    return GriddedSlices(x, y, decays.times_s, values, noise, decays.xy)


def _spans_an_area(xy: FloatArray) -> bool:
    """A single profile does not, although GPS errors take its pickets off a straight line."""
    if len(xy) < 3:
        return False
    across = np.linalg.svd(xy - xy.mean(axis=0), full_matrices=False)[2][1]
    return bool(np.ptp(xy @ across) > 0.4 * spacing_of(xy))


def _decays(times_s: FloatArray, values: FloatArray, errors: FloatArray) -> list[GateValues]:
    return [GateValues(times_s, v, e, np.isfinite(v)) for v, e in zip(values, errors, strict=True)]
