"""Comparison of repeated readings at a picket, and detection of duplicated readings.

Two visits d₁ and d₂ are compared, band by band, with a chi-squared test:

    χ² = Σ w (d₂ - d₁)²,    w = 1 / (v + 2 (f A)²),    v = σ₁² + σ₂² + setup error²

where A is the local amplitude and f the survey's `error_floor`. The test's significance is that of
`sigmas` + 1 standard deviations. The relative difference beyond the noise is

    √(Σ w ((d₂ - d₁)² - v) / Σ w A²)

The visits disagree if they fail the test and that difference exceeds `repeat_difference`. Two
further tests look for a constant factor and for one bad band. The constants are empirical.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chdtri, ndtr

from fieldkit.qc.gate_matrix import GateMatrix
from fieldkit.qc.stats.deviation import Deviation, Reference, find_deviations, local_amplitude
from fieldkit.qc.stats.kriging import MODEL_SCALE_ERROR, Rows
from fieldkit.qc.stats.noise import CLEAR_SIGMAS, DayNoise
from fieldkit.qc.stats.robust import median
from fieldkit.survey.settings import QcConfig
from planning.arrays import FloatArray

MAX_PARTNERS = 5
"""A visit is compared with at most this many earlier ones: a base picket may be read hourly."""
SETUP_ERROR = 0.015
"""Setting the coil down again changes a reading by this share of the signal nearby."""
MAX_OFFSET = 0.2
"""The distance between two visits explains a difference only up to this many picket spacings."""
BAND_SIGMAS, CONFIRM_SIGMAS = 5.0, 3.0
"""One band that differs by the first number of standard errors fails the test. Visits confirm each
other only if every band is within the second."""
AMPLITUDE_PICKETS = 7
"""The signal near a picket is the median over this many nearest readings."""
COPY_SHARE = 0.02
"""Curves that agree within this share of their errors at every gate are copies. Independent noise
does so with a probability of about 1 % per gate."""
MIN_GATES_FOR_COPY = 4
"""With fewer gates, such agreement could occur by chance somewhere in a large survey."""


@dataclass(frozen=True)
class Pair:
    """Two visits to a picket, as rows of a gate matrix, the earlier first.

    `difference` is the relative difference beyond the noise, `error` the relative error of one
    reading, and `ratio` the later reading over the earlier. The last two are NaN if there is no
    clear signal. For a noisy pair, both `disagree` and `confirm` may be false.
    """

    rows: tuple[int, int]
    apart_m: float
    difference: float
    error: float
    ratio: float
    disagree: bool
    confirm: bool


def pairs_of(matrix: GateMatrix, noise: DayNoise, limits: QcConfig) -> list[Pair]:
    """Compare the visits to each picket with one another."""
    row_pairs = [
        (earlier, later)
        for rows in matrix.pickets.values()
        for index, later in enumerate(rows)
        for earlier in rows[max(index - MAX_PARTNERS, 0) : index]
    ]
    if not row_pairs:
        return []
    both = np.array(row_pairs).T
    values, errors = (
        matrix.banded(matrix.values_v[both]),
        matrix.banded_errors(noise.errors_v[both]),
    )
    # The rays' currents, and with them the residual, may have changed between the visits.
    change = np.diff(matrix.banded(matrix.modelled_v[both]), axis=0)[0]
    values[1] -= change
    errors[1] = np.hypot(errors[1], MODEL_SCALE_ERROR * change)
    apart = np.nan_to_num(np.hypot(*(matrix.xy[both[0]] - matrix.xy[both[1]]).T))
    amplitude = local_amplitude(np.sqrt((values**2).mean(axis=0)))
    slopes = matrix.slopes(matrix.banded(matrix.values_v))[both].min(axis=0)
    moved = np.fmin(apart, MAX_OFFSET * matrix.spacing_m)[:, None] * slopes
    setup_error = SETUP_ERROR * _nearby_amplitude(matrix, both[0]) + moved
    variances = (errors**2).sum(axis=0) + setup_error**2
    weights = 1 / (variances + 2 * (limits.error_floor * amplitude) ** 2)
    squares = (values[1] - values[0]) ** 2

    known = np.isfinite(weights * squares).sum(axis=1)
    critical = chdtri(np.maximum(known, 1), ndtr(-limits.sigmas - 1))
    excess = np.nansum(weights * (squares - variances), axis=1)
    power = np.maximum(np.nansum(weights * amplitude**2, axis=1), 1e-300)
    difference = np.sqrt(np.maximum(excess, 0) / power)
    consistent = np.nansum(weights * squares, axis=1) <= critical
    # The chi-squared test misses a constant factor when most bands hold only noise.
    level = _level_change(values, variances, setup_error, limits)
    level = np.minimum(level, 2.0)  # opposite signs have a mean near 0; call that 200 %
    difference, consistent = np.maximum(difference, level), consistent & (level == 0)
    # One band may differ greatly even if the whole curve passes.
    by_band = np.where(weights * squares > BAND_SIGMAS**2, np.sqrt(squares) / (2 * amplitude), 0)
    difference = np.maximum(difference, by_band.max(axis=1))
    disagree = (~consistent | by_band.any(axis=1)) & (difference > limits.repeat_difference)
    clear = np.logical_and(*(np.abs(values) > CLEAR_SIGMAS * errors))
    error = np.sqrt(np.where(clear, squares / amplitude**2, 0).sum(axis=1) / clear.sum(axis=1) / 2)
    ratio = median(np.where(clear, values[1] / values[0], np.nan), axis=1)
    confirm = consistent & clear.any(axis=1) & ~(weights * squares > CONFIRM_SIGMAS**2).any(axis=1)
    columns = (column.tolist() for column in (apart, difference, error, ratio, disagree, confirm))
    return [Pair(*fields) for fields in zip(row_pairs, *columns, strict=True)]


def _level_change(
    values: FloatArray, variances: FloatArray, setup_error: FloatArray, limits: QcConfig
) -> FloatArray:
    """The constant relative difference between the visits, or 0 if it is not significant.

    It is the least-squares factor k in d₂ - d₁ = k (d₁ + d₂) / 2. `values` has the shape (2, pairs,
    bands). The setup error is common to all bands, so it does not average out.
    """
    mean = values.mean(axis=0)
    weights = mean / variances
    power = np.maximum(np.nansum(weights * mean, axis=1), 1e-30)
    level = np.abs(np.nansum(weights * (values[1] - values[0]), axis=1)) / power
    shared = np.nansum(np.abs(weights) * setup_error, axis=1) / power
    uncertainty = np.sqrt(1 / power + shared**2 + 2 * limits.error_floor**2)
    return np.where(level > (limits.sigmas + 1) * uncertainty, level, 0.0)


def against_repeat(
    matrix: GateMatrix, noise: DayNoise, row: int, repeat: int, limits: QcConfig
) -> Deviation:
    """The deviation of a reading when its repeat is the reference."""
    volts = matrix.values_v[[repeat]] + matrix.modelled_v[row] - matrix.modelled_v[repeat]
    banded, errors = matrix.banded(volts), matrix.banded_errors(noise.errors_v[[repeat]])
    amplitude = np.fmax(local_amplitude(banded), errors)
    level = 2 * limits.error_floor * np.nan_to_num(banded[0])
    covariance = np.outer(level, level) + np.diag(
        (errors**2 + (limits.error_floor * amplitude) ** 2)[0]
    )
    reference = Reference(np.array([row]), volts, banded, covariance[None], amplitude)
    return find_deviations(matrix, noise, reference, limits)[0]


def copies_in(matrix: GateMatrix, noise: DayNoise) -> dict[tuple[int, int], float]:
    """Pairs of rows that are identical up to a factor, with their largest difference in errors.

    To avoid comparing all pairs, each normalised curve is projected on four random directions and
    compared only with the two curves nearest to it in that projection.
    """
    scaled = matrix.values_v / noise.usual_v
    known = np.isfinite(scaled)
    filled = np.where(known, scaled, 0.0)
    norms = np.linalg.norm(filled, axis=1)
    rows = np.flatnonzero((norms > 0) & (known.sum(axis=1) >= MIN_GATES_FOR_COPY))
    if len(rows) < 2:
        return {}
    shapes = filled[rows] / norms[rows, None]
    projections = np.abs(shapes @ np.random.default_rng(0).normal(size=(shapes.shape[1], 4)))
    nearest = KDTree(projections).query(projections, min(3, len(rows)))[1]
    tried = {pair for near in rows[nearest].tolist() for pair in combinations(sorted(near), 2)}
    first, second = np.array(sorted(tried)).T
    factors = (filled[first] * filled[second]).sum(axis=1) / norms[first] ** 2
    gaps = np.abs(matrix.values_v[second] - factors[:, None] * matrix.values_v[first])
    differences = np.fmax.reduce(gaps / noise.stated_v[second], axis=1)
    # Curves without noise, as a model gives them, may be identical by symmetry.
    found = np.flatnonzero((differences < COPY_SHARE) & noise.has_noise[second])
    return {(int(first[index]), int(second[index])): float(differences[index]) for index in found}


def _nearby_amplitude(matrix: GateMatrix, rows: Rows) -> FloatArray:
    """The median amplitude of the readings nearest to each row, in bands."""
    amplitudes = np.abs(matrix.banded(matrix.values_v))
    found = np.zeros((len(rows), amplitudes.shape[1]))
    if matrix.placed.sum() >= AMPLITUDE_PICKETS and (placed := matrix.placed[rows]).any():
        near = KDTree(matrix.xy[matrix.placed]).query(matrix.xy[rows[placed]], AMPLITUDE_PICKETS)[1]
        found[placed] = np.nan_to_num(median(amplitudes[matrix.placed][near], axis=1))
    return found
