"""Pairs of readings that ought to agree, and pairs that agree too well."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chdtri, ndtr

from fieldkit.qc.gate_matrix import GateMatrix
from fieldkit.qc.stats.deviation import Deviation, Reference, find_deviations, signal_size
from fieldkit.qc.stats.kriging import MODEL_SCALE_DOUBT
from fieldkit.qc.stats.noise import DayNoise
from fieldkit.qc.stats.robust import median
from fieldkit.survey.thresholds import Thresholds
from planning.arrays import FloatArray

MAX_PARTNERS = 5
"""A base picket that is read every hour is compared with this many visits before it."""
RESET_SHARE = 0.015
"""A coil set down again reads differently by this share of the signal around it."""
PART_SIGMAS = 5.0
COPY_SHARE = 0.02
"""Two curves closer than this share of their errors have the same noise: one is a copy."""
MIN_FOR_COPY = 4


@dataclass(frozen=True)
class Pair:
    """Two visits to a picket, as rows of a sheet, the earlier first.

    `difference` is the root mean square beyond what noise explains and `error` the relative error
    of one reading, both as shares of the signal; `ratio` is the later over the earlier. The last
    two are NaN where there is no clear signal. A pair may neither `disagree` nor `confirm`.
    """

    rows: tuple[int, int]
    apart_m: float
    difference: float
    error: float
    ratio: float
    disagree: bool
    confirm: bool


def pairs_of(sheet: GateMatrix, noise: DayNoise, limits: Thresholds) -> list[Pair]:
    listed = [
        (earlier, later)
        for rows in sheet.pickets.values()
        for place, later in enumerate(rows)
        for earlier in rows[max(place - MAX_PARTNERS, 0) : place]
    ]
    if not listed:
        return []
    both = np.array(listed).T
    values, errors = sheet.banded(sheet.values_v[both]), sheet.banded_errors(noise.errors_v[both])
    # The rays' currents, and with them the residual, may have changed between the visits.
    change = np.diff(sheet.banded(sheet.modelled_v[both]), axis=0)[0]
    values[1] -= change
    errors[1] = np.hypot(errors[1], MODEL_SCALE_DOUBT * change)
    apart = np.nan_to_num(np.hypot(*(sheet.xy[both[0]] - sheet.xy[both[1]]).T))
    size = signal_size(np.sqrt((values**2).mean(axis=0)))
    slopes = sheet.slopes(sheet.banded(sheet.values_v))[both].min(axis=0)
    moved = np.fmin(apart, 0.2 * sheet.spacing_m)[:, None] * slopes
    reset = RESET_SHARE * _around(sheet, both[0]) + moved
    unavoidable = (errors**2).sum(axis=0) + reset**2
    weights = 1 / (unavoidable + 2 * (limits.error_floor * size) ** 2)
    squares = (values[1] - values[0]) ** 2

    known = np.isfinite(weights * squares).sum(axis=1)
    chance = chdtri(np.maximum(known, 1), ndtr(-limits.sigmas - 1))
    beyond = np.nansum(weights * (squares - unavoidable), axis=1)
    power = np.maximum(np.nansum(weights * size**2, axis=1), 1e-300)
    difference = np.sqrt(np.maximum(beyond, 0) / power)
    alike = np.nansum(weights * squares, axis=1) <= chance
    # A steady factor is lost in that sum where most bands hold only noise.
    level = _level_change(values, unavoidable, reset, limits)
    level = np.minimum(level, 2.0)  # opposite signs have next to no mean, and differ by 200 %
    difference, alike = np.maximum(difference, level), alike & (level == 0)
    # A part of the curve may be far off while the whole is not.
    parts = np.where(weights * squares > PART_SIGMAS**2, np.sqrt(squares) / (2 * size), 0)
    difference = np.maximum(difference, parts.max(axis=1))
    disagree = (~alike | parts.any(axis=1)) & (difference > limits.repeat_difference)
    clear = np.logical_and(*(np.abs(values) > 10 * errors))
    error = np.sqrt(np.where(clear, squares / size**2, 0).sum(axis=1) / clear.sum(axis=1) / 2)
    ratio = median(np.where(clear, values[1] / values[0], np.nan), axis=1)
    confirm = alike & clear.any(axis=1) & ~(weights * squares > 3**2).any(axis=1)
    columns = (column.tolist() for column in (apart, difference, error, ratio, disagree, confirm))
    return [Pair(*fields) for fields in zip(listed, *columns, strict=True)]


def _level_change(
    values: FloatArray, variances: FloatArray, reset: FloatArray, limits: Thresholds
) -> FloatArray:
    """The share by which (2, pairs, bands) differ throughout; 0 where chance may explain it.

    `reset` is the part of the bands' errors that does not average out.
    """
    mean = values.mean(axis=0)
    weights = mean / variances
    power = np.maximum(np.nansum(weights * mean, axis=1), 1e-30)
    level = np.abs(np.nansum(weights * (values[1] - values[0]), axis=1)) / power
    shared = np.nansum(np.abs(weights) * reset, axis=1) / power
    doubt = np.sqrt(1 / power + shared**2 + 2 * limits.error_floor**2)
    return np.where(level > (limits.sigmas + 1) * doubt, level, 0.0)


def against_repeat(
    sheet: GateMatrix, noise: DayNoise, row: int, repeat: int, limits: Thresholds
) -> Deviation:
    volts = sheet.values_v[[repeat]] + sheet.modelled_v[row] - sheet.modelled_v[repeat]
    banded, errors = sheet.banded(volts), sheet.banded_errors(noise.errors_v[[repeat]])
    size = np.fmax(signal_size(banded), errors)
    level = 2 * limits.error_floor * np.nan_to_num(banded[0])
    covariance = np.outer(level, level) + np.diag((errors**2 + (limits.error_floor * size) ** 2)[0])
    reference = Reference(np.array([row]), volts, banded, covariance[None], size)
    return find_deviations(sheet, noise, reference, limits)[0]


def copies_in(sheet: GateMatrix, noise: DayNoise) -> dict[tuple[int, int], float]:
    """Rows that hold the same numbers, but for a factor, and how close they are in errors."""
    scaled = sheet.values_v / noise.usual_v
    known = np.isfinite(scaled)
    filled = np.where(known, scaled, 0.0)
    norms = np.linalg.norm(filled, axis=1)
    rows = np.flatnonzero((norms > 0) & (known.sum(axis=1) >= MIN_FOR_COPY))
    if len(rows) < 2:
        return {}
    shapes = filled[rows] / norms[rows, None]
    sketches = np.abs(shapes @ np.random.default_rng(0).normal(size=(shapes.shape[1], 4)))
    nearest = KDTree(sketches).query(sketches, min(3, len(rows)))[1]
    tried = {pair for near in rows[nearest].tolist() for pair in combinations(sorted(near), 2)}
    first, second = np.array(sorted(tried)).T
    factors = (filled[first] * filled[second]).sum(axis=1) / norms[first] ** 2
    gaps = np.abs(sheet.values_v[second] - factors[:, None] * sheet.values_v[first])
    closeness = np.fmax.reduce(gaps / noise.stated_v[second], axis=1)
    # Curves without noise, as a model gives them, may be alike by symmetry.
    found = np.flatnonzero((closeness < COPY_SHARE) & noise.has_noise[second])
    return {(int(first[index]), int(second[index])): float(closeness[index]) for index in found}


def _around(sheet: GateMatrix, rows: np.ndarray) -> FloatArray:
    """The size of the signal at the pickets nearest to each row, in bands."""
    sizes = np.abs(sheet.banded(sheet.values_v))
    found = np.zeros((len(rows), sizes.shape[1]))
    if sheet.placed.sum() > 6 and (placed := sheet.placed[rows]).any():
        near = KDTree(sheet.xy[sheet.placed]).query(sheet.xy[rows[placed]], 7)[1]
        found[placed] = np.nan_to_num(median(sizes[sheet.placed][near], axis=1))
    return found
