"""Where a reading should have been taken: by the plan, or else by the order of the pickets."""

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
MIN_LIMIT_M, MAX_LIMIT_M = 10.0, 40.0
REGULAR_SHARE = 0.5
"""The order of the names says where a picket belongs if this many lie in step with it."""
STRAY_SPACINGS = 10.0


@dataclass(frozen=True)
class Offset:
    """`basis` is "plan", "row" (its place between its namesakes) or "map" (the nearest picket)."""

    basis: str
    distance_m: float
    limit_m: float


def position_limit(day: MergedSessions, sheet: GateMatrix) -> float:
    """The survey's; else a share of the spacing, widened if the whole crew walks less exactly."""
    if day.limits.position_m:
        return day.limits.position_m
    share = np.nan_to_num(SPACING_SHARE * sheet.spacing_m, nan=MAX_LIMIT_M)
    offsets = _from_plan(day, sheet)
    habit = 4 * median(offsets) if np.isfinite(offsets).sum() >= 8 else 0.0
    return float(max(np.clip(share, MIN_LIMIT_M, MAX_LIMIT_M), min(habit, 2 * share)))


def offsets_of(day: MergedSessions, sheet: GateMatrix, limit_m: float) -> dict[int, Offset]:
    """Of the rows that are too far from where they belong."""
    planned = _from_plan(day, sheet)
    found = {
        int(row): Offset("plan", float(planned[row]), limit_m)
        for row in np.flatnonzero(planned > limit_m)
    }
    visited = [rows for rows in sheet.pickets.values() if sheet.placed[rows].all()]
    if len(visited) < 6 or not sheet.spacing_m > 0:
        return found
    points = np.array([sheet.xy[rows[0]] for rows in visited])
    places, allowed_m = _in_rows(points @ [1, 1j], limit_m)
    nearest = KDTree(points).query(points, 3)[0][:, 2]
    extent = np.hypot(*np.subtract(*np.quantile(points, [0.85, 0.15], axis=0)))
    stray_m = max(STRAY_SPACINGS * sheet.spacing_m, 2 * extent)
    for rows, place, gap in zip(visited, places, nearest, strict=True):
        for row in (row for row in rows if np.isnan(planned[row])):
            if (distance := abs(complex(*sheet.xy[row]) - place)) > allowed_m:
                found[row] = Offset("row", distance, allowed_m)
            elif gap > stray_m and np.hypot(*(sheet.xy[row] - sheet.xy[rows[0]])) <= limit_m:
                found[row] = Offset("map", float(gap), float(stray_m))
    return found


def sites_of(sheet: GateMatrix, apart_m: float) -> Rows:
    """For each row, the first row of its picket that was taken at the same place."""
    sites = np.arange(len(sheet))
    for rows in sheet.pickets.values():
        for row in rows[1:]:
            far = np.hypot(*(sheet.xy[rows] - sheet.xy[row]).T) > apart_m
            sites[row] = sites[rows[int(far.argmin())]]
    return sites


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


def _from_plan(day: MergedSessions, sheet: GateMatrix) -> FloatArray:
    """A moved picket has had several places, and a reading may have been taken at any of them."""
    nowhere = (np.nan, np.nan)
    planned = day.planned | {move.picket: move.planned or move.at for move in day.moves}
    places = np.array(
        [
            move.at if (move := move_of(day, curve)) else planned.get(curve.picket, nowhere)
            for curve in sheet.curves
        ]
    )
    measured = np.array([curve.reading.position.at or nowhere for curve in sheet.curves])
    return np.hypot(*(measured - places).T)


def _in_rows(points: np.ndarray, limit_m: float) -> tuple[np.ndarray, float]:
    """For pickets in the order of their names, as complex numbers: the place of each that has
    left an even row (NaN for the others), and by how much one may."""
    padded = np.pad(points, 3, constant_values=np.nan)
    p = {shift: padded[3 + shift : len(padded) - 3 + shift] for shift in range(-3, 4)}
    step = np.median(np.abs(np.diff(points)))
    bends = np.abs(p[-1] - 2 * p[0] + p[1])
    slack = max(0.15 * step, 3 * np.nanquantile(bends, 0.3))
    if (bends < 0.4 * step).mean() < REGULAR_SHARE:
        return np.full(len(points), np.nan), np.inf
    half = (p[1] - p[-1]) / 2
    inside = (np.abs(p[-1] - p[-2] - half) < slack) | (np.abs(p[2] - p[1] - half) < slack)
    places = np.where(inside, p[-1] + half, np.nan)

    # At the end of a row: out of step with both rows beside it in the list, and between stakes.
    ends, astray = [], ~inside
    for side in (-1, 1):
        stride = p[side] - p[2 * side]
        even = np.abs(p[2 * side] - p[3 * side] - stride) < slack
        strides = ((p[0] - p[side]) / stride).real
        astray &= np.isnan(p[side]) | (even & (np.abs(strides - strides.round()) * step > slack))
        ends.append(p[side] + stride)
    nearer = np.where(np.abs(ends[0] - points) < np.abs(ends[1] - points), *ends)
    places = np.where(astray, np.where(np.isnan(nearer), ends[0], nearer), places)
    return places, float(max(limit_m, 1.5 * slack, 0.4 * step))
