"""Where a reading should have been taken: by the plan, or else by the order of the pickets.

The thresholds here were chosen on simulated days.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fieldkit.qc.gate_matrix import GateMatrix
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.stats.kriging import Rows
from fieldkit.qc.stats.robust import median
from fieldkit.session.merge import MergedSessions
from fieldkit.session.moved_pickets import PicketMove
from planning.arrays import FloatArray

SPACING_SHARE = 0.3
"""The default position limit is this share of the picket spacing, within the bounds below."""
MIN_LIMIT_M, MAX_LIMIT_M = 10.0, 40.0
REGULAR_SHARE = 0.5
"""The pickets' order predicts their positions only if this share of them lie in even rows."""
ISOLATED_SPACINGS = 10.0
"""A picket this many spacings from the others probably has wrong coordinates."""


@dataclass(frozen=True)
class Offset:
    """The distance of a reading from its expected position.

    `basis` says what gives that position: the "plan", the "row" of pickets before and after it, or
    the nearest pickets on the "map".
    """

    basis: str
    distance_m: float
    limit_m: float


def position_limit(day: MergedSessions, matrix: GateMatrix) -> float:
    """The survey's limit, or else a share of the spacing, widened if most offsets are large."""
    if day.limits.position_m:
        return day.limits.position_m
    share = np.nan_to_num(SPACING_SHARE * matrix.spacing_m, nan=MAX_LIMIT_M)
    offsets = _distances_from_plan(day, matrix)
    usual_limit = 4 * median(offsets) if np.isfinite(offsets).sum() >= 8 else 0.0
    return float(max(np.clip(share, MIN_LIMIT_M, MAX_LIMIT_M), min(usual_limit, 2 * share)))


def offsets_of(day: MergedSessions, matrix: GateMatrix, limit_m: float) -> dict[int, Offset]:
    """The offsets of the rows that are too far from their expected positions."""
    planned = _distances_from_plan(day, matrix)
    found = {
        int(row): Offset("plan", float(planned[row]), limit_m)
        for row in np.flatnonzero(planned > limit_m)
    }
    visited = [rows for rows in matrix.pickets.values() if matrix.placed[rows].all()]
    if len(visited) < 6 or not matrix.spacing_m > 0:
        return found
    points = np.array([matrix.xy[rows[0]] for rows in visited])
    places, allowed_m = _positions_in_rows(points @ [1, 1j], limit_m)
    nearest = KDTree(points).query(points, 3)[0][:, 2]
    extent = np.hypot(*np.subtract(*np.quantile(points, [0.85, 0.15], axis=0)))
    isolated_m = max(ISOLATED_SPACINGS * matrix.spacing_m, 2 * extent)
    for rows, place, gap in zip(visited, places, nearest, strict=True):
        for row in (row for row in rows if np.isnan(planned[row])):
            if (distance := abs(complex(*matrix.xy[row]) - place)) > allowed_m:
                found[row] = Offset("row", distance, allowed_m)
            elif gap > isolated_m and np.hypot(*(matrix.xy[row] - matrix.xy[rows[0]])) <= limit_m:
                found[row] = Offset("map", float(gap), float(isolated_m))
    return found


def locations_of(matrix: GateMatrix, apart_m: float) -> Rows:
    """For each row, the first row of its picket that was taken at the same place."""
    locations = np.arange(len(matrix))
    for rows in matrix.pickets.values():
        for row in rows[1:]:
            far = np.hypot(*(matrix.xy[rows] - matrix.xy[row]).T) > apart_m
            locations[row] = locations[rows[int(far.argmin())]]
    return locations


def move_of(day: MergedSessions, curve: NormalisedReading) -> PicketMove | None:
    """The move of its picket that a reading followed; None if it is nearer the planned place."""
    at = curve.reading.position.at
    moves = [move for move in reversed(day.moves) if move.picket == curve.picket]
    if at is None or not moves:
        return None
    nearest = min(moves, key=lambda move: math.dist(move.at, at))
    if nearest.planned and math.dist(nearest.planned, at) < math.dist(nearest.at, at):
        return None
    return nearest


def _distances_from_plan(day: MergedSessions, matrix: GateMatrix) -> FloatArray:
    """The distance of each reading from its planned picket, or from where that was moved."""
    unknown = (np.nan, np.nan)
    planned = day.planned | {move.picket: move.planned or move.at for move in day.moves}
    places = np.array(
        [
            move.at if (move := move_of(day, curve)) else planned.get(curve.picket, unknown)
            for curve in matrix.curves
        ]
    )
    measured = np.array([curve.reading.position.at or unknown for curve in matrix.curves])
    return np.hypot(*(measured - places).T)


def _positions_in_rows(points: np.ndarray, limit_m: float) -> tuple[np.ndarray, float]:
    """The position that each picket would have in an evenly spaced row, and the allowed offset.

    `points` are complex coordinates, in the order of the pickets' names. A position is NaN if the
    adjacent pickets do not determine it.
    """
    padded = np.pad(points, 3, constant_values=np.nan)
    shifted = {shift: padded[3 + shift : len(padded) - 3 + shift] for shift in range(-3, 4)}
    step = np.median(np.abs(np.diff(points)))
    second_differences = np.abs(shifted[-1] - 2 * shifted[0] + shifted[1])
    tolerance = max(0.15 * step, 3 * np.nanquantile(second_differences, 0.3))
    if (second_differences < 0.4 * step).mean() < REGULAR_SHARE:
        return np.full(len(points), np.nan), np.inf
    half = (shifted[1] - shifted[-1]) / 2
    inside = (np.abs(shifted[-1] - shifted[-2] - half) < tolerance) | (
        np.abs(shifted[2] - shifted[1] - half) < tolerance
    )
    places = np.where(inside, shifted[-1] + half, np.nan)

    # A picket at the end of a row is displaced if it continues neither the row before it
    # nor the row after it by a whole number of steps.
    ends, displaced = [], ~inside
    for side in (-1, 1):
        stride = shifted[side] - shifted[2 * side]
        even = np.abs(shifted[2 * side] - shifted[3 * side] - stride) < tolerance
        strides = ((shifted[0] - shifted[side]) / stride).real
        displaced &= np.isnan(shifted[side]) | (
            even & (np.abs(strides - strides.round()) * step > tolerance)
        )
        ends.append(shifted[side] + stride)
    nearer = np.where(np.abs(ends[0] - points) < np.abs(ends[1] - points), *ends)
    places = np.where(displaced, np.where(np.isnan(nearer), ends[0], nearer), places)
    return places, float(max(limit_m, 1.5 * tolerance, 0.4 * step))
