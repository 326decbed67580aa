"""Time slices and profiles as plain data, for the screen and the report."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fieldkit.qc.gate_matrix import GateMatrix, spacing_of
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.result import QcResult
from fieldkit.qc.stats.robust import median
from fieldkit.session.resample import GateValues, time_slices
from planning.arrays import FloatArray

DISTANCE_POWER = 2
"""Compensation multiplies by the distance from the CED's centre to this power."""
MIN_ON_PROFILE = 3


@dataclass(frozen=True, eq=False)
class TimeSlice:
    """One gate over the area. An asinh axis is linear below `linear_v`."""

    time_s: float
    curves: tuple[NormalisedReading, ...]
    xy: FloatArray
    values_v: FloatArray
    errors_v: FloatArray
    linear_v: float


@dataclass(frozen=True, eq=False)
class ProfileData:
    """A line of pickets; values and errors are (pickets, gates)."""

    name: str
    curves: tuple[NormalisedReading, ...]
    distances_m: FloatArray
    times_s: FloatArray
    values_v: FloatArray
    errors_v: FloatArray


def components(result: QcResult) -> list[str]:
    return list(dict.fromkeys(component for component, _channel in result.matrices))


def gate_times(result: QcResult, component: str) -> FloatArray:
    return main_matrix(result, component).times_s


def main_matrix(result: QcResult, component: str) -> GateMatrix:
    """The matrix of a component. Of several channels, the one with most usable gates is taken."""
    matrices = (matrix for kind, matrix in result.matrices.items() if kind[0] == component)
    return max(matrices, key=lambda matrix: sum(curve.usable.sum() for curve in matrix.curves))


def signal_counts(result: QcResult, component: str) -> NDArray[np.intp]:
    """The number of readings that are above the noise, at each of the component's gates."""
    matrix = main_matrix(result, component)
    noise_v = result.components[matrix.curves[0].kind].noise.plotted_v
    return np.sum(np.abs(matrix.values_v) > result.day.limits.signal_to_noise * noise_v, axis=0)


def best_curves(result: QcResult, component: str) -> list[NormalisedReading]:
    """For each picket that has a position, the latest reading of its best grade."""
    matrix = main_matrix(result, component)
    placed = (
        [matrix.curves[r] for r in rows if matrix.placed[r]] for rows in matrix.pickets.values()
    )
    return [
        min(curves, key=lambda curve: (result.verdict(curve).grade.rank, -curve.visit))
        for curves in placed
        if curves
    ]


def time_slice(result: QcResult, component: str, gate: int, compensate: bool = False) -> TimeSlice:
    curves = best_curves(result, component)
    times = gate_times(result, component)
    xy = places_of(curves)
    values, errors = (matrix[:, gate] for matrix in _plotted(result, component, curves))
    if compensate and result.day.centre and curves:
        distances = np.hypot(*(xy - result.day.centre).T)
        factors = (distances / (np.median(distances) or 1.0)) ** DISTANCE_POWER
        values, errors = values * factors, errors * factors
    return TimeSlice(
        float(times[gate]), tuple(curves), xy, values, errors, _slice_threshold(values, errors)
    )


def profiles(result: QcResult, component: str) -> list[ProfileData]:
    """Profiles from the picket names (P3-12 is on P3), or else from the rows on the map."""
    curves = best_curves(result, component)
    times = gate_times(result, component)
    found = []
    for name, members in _by_name(curves) or [("", row) for row in _by_row(curves)]:
        along = _along(places_of(members))
        order = np.argsort(along)
        line = [members[index] for index in order]
        title = name or f"{line[0].picket} – {line[-1].picket}"
        values, errors = _plotted(result, component, line)
        found.append(
            ProfileData(title, tuple(line), along[order] - along.min(), times, values, errors)
        )
    return found


def linear_threshold_v(curves: Sequence[NormalisedReading]) -> float:
    """The voltage below which an asinh axis for these decays is linear: about their noise."""
    errors = np.array([error for curve in curves for error in curve.errors_v[curve.valid]])
    amplitudes = np.abs([value for curve in curves for value in curve.values_v[curve.valid]])
    for levels in (3 * errors[errors > 0], amplitudes[amplitudes > 0]):
        if len(levels):
            return float(np.quantile(levels, 0.1))
    return 1e-9


def places_of(curves: Sequence[NormalisedReading]) -> FloatArray:
    return np.array([curve.at for curve in curves], float).reshape(-1, 2)


def on_gates(
    curves: Sequence[NormalisedReading], times_s: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Values and errors, (curves, gates), with NaN at gates that are not valid."""
    decays = [GateValues(c.times_s, c.values_v, c.errors_v, c.valid) for c in curves]
    return time_slices(decays, times_s)


def _plotted(
    result: QcResult, component: str, curves: Sequence[NormalisedReading]
) -> tuple[FloatArray, FloatArray]:
    """Values and errors on the component's gates. Errors that no file stated are estimated."""
    matrix = main_matrix(result, component)
    values, errors = on_gates(curves, matrix.times_s)
    rows = {curve.uid: row for row, curve in enumerate(matrix.curves)}
    estimates = result.components[matrix.curves[0].kind].noise.plotted_v
    missing = np.isnan(errors) & np.isfinite(values)
    return values, np.where(missing, estimates[[rows[curve.uid] for curve in curves]], errors)


def _slice_threshold(values: FloatArray, errors: FloatArray) -> float:
    threshold = np.fmax(3 * median(errors), 0.05 * np.fmax.reduce(np.abs(values), initial=0.0))
    return float(threshold) or 1e-9


def _by_name(curves: Sequence[NormalisedReading]) -> list[tuple[str, list[NormalisedReading]]]:
    lines = defaultdict(list)
    for curve in curves:
        if named := re.fullmatch(r"(.*\w)[-_/. ]+\D*\d+", curve.picket):
            lines[named[1]].append(curve)
    straight = [(name, line) for name, line in lines.items() if _is_line(places_of(line))]
    return straight if sum(len(line) for _name, line in straight) > 0.6 * len(curves) else []


def _is_line(xy: FloatArray) -> bool:
    """Whether the points form a line: its length is about their number times their spacing."""
    if len(xy) < MIN_ON_PROFILE:
        return False
    return bool((len(xy) - 1) * spacing_of(xy) < 1.4 * np.ptp(_along(xy)))


def _along(xy: FloatArray) -> FloatArray:
    """Distances along the points' main direction, rising from the first to the last."""
    axis = np.linalg.svd(xy - xy.mean(axis=0), full_matrices=False)[2][0]
    return xy @ (axis if (xy[-1] - xy[0]) @ axis >= 0 else -axis)


def _by_row(curves: Sequence[NormalisedReading]) -> list[list[NormalisedReading]]:
    """Group the pickets into rows along the usual direction from one picket to the next."""
    xy = places_of(curves)
    if not (spacing := spacing_of(xy)) > 0:
        return []
    if _is_line(xy) or len(xy) < 2 * MIN_ON_PROFILE:
        return [list(curves)]
    steps = np.diff(xy, axis=0) @ [1, 1j]
    short = steps[np.abs(steps) <= 1.5 * np.median(np.abs(steps))]
    angle = np.angle((short**2).sum()) / 2
    across = xy @ [-np.sin(angle), np.cos(angle)]
    rows: list[list[int]] = []
    for index in np.argsort(across):
        if not rows or across[index] - across[rows[-1][0]] > 0.75 * spacing:
            rows.append([])
        rows[-1].append(index)
    long = (sorted(row) for row in rows if len(row) >= MIN_ON_PROFILE)
    return [[curves[index] for index in row] for row in long]
