"""Leave-one-out cross-validation of each reading against its neighbours.

A faulty reading would distort the predictions at the pickets around it. So the outliers are first
removed from the training set, worst first. Each is then tested again against the remaining pickets,
and put back if it fits. All the constants here are empirical.
"""

import numpy as np

from fieldkit.qc.gate_matrix import GPS_ERROR_M, GateMatrix
from fieldkit.qc.stats.deviation import Deviation, Reference, find_deviations
from fieldkit.qc.stats.kriging import MIN_NEIGHBOURS, Kriging, KrigingEstimate, Rows
from fieldkit.qc.stats.noise import DayNoise
from fieldkit.survey.settings import QcConfig
from planning.arrays import BoolArray, FloatArray

OUTLIER_SIGMAS = 1.5
"""The first pass removes readings above this. It is low, because they are tested again."""
MODEL_SCALES = np.array([1.0, 0.0, 0.35, 0.6, 1.6, 2.5, -1.0])
"""The factors tried on the modelled signal, since the background model is only approximate."""
SCALE_FIT_FLOOR, UNSCALED_BONUS = 0.1, 0.05
"""In choosing that factor: the relative error added to each reading, and the reduction in cost per
reading that favours a factor of 1."""
MAX_ROUNDS, TUNING_ROUNDS = 5, 2
"""The most rounds in each pass, and how many of the first ones tune the kriging again."""
AFFECTED_NEIGHBOURS = 8
"""A fault distorts the predictions at about this many pickets: one ring of a square grid."""
EDGE_SHARE, MAX_OFF_CENTRE = 0.04, 1.5
"""Extrapolation adds this share of the envelope to the error for each spacing between a picket and
the centre of its neighbours, up to this many spacings."""
DISAGREEMENT_SHARE = 0.35
"""Where two ways of predicting differ, this share of the difference is added to the error."""
SHAPE_SHARE = 0.8
"""The share of a prediction's variance that has the shape of the neighbours' curves."""
BAND_CORRELATION, INDEPENDENT_SHARE = 0.6, 0.2
"""For the remaining variance: the correlation of adjacent bands, and the uncorrelated share."""
HALF_WEIGHT_RANK = 6
"""In averages over the neighbours, the k-th nearest has the weight 1 / (1 + (k / this)²)."""
MAX_SCORE = 8
"""A neighbour's standardised error is clipped to this, to limit the effect of its own fault."""
DAY_WEIGHT = 2.0
"""The day's kriging variance counts as this many neighbours in the local error estimate."""


def cross_validate(
    matrix: GateMatrix,
    noise: DayNoise,
    locations: Rows,
    distrusted: BoolArray,
    confirmed: BoolArray,
    limits: QcConfig,
) -> dict[int, Deviation]:
    """The deviation of each reading from its neighbours, by row; empty if they are too few.

    `distrusted` readings are never used to predict others, and `confirmed` ones always are.
    """
    rows = np.flatnonzero(matrix.placed)
    eligible = ~distrusted[rows] & np.isfinite(matrix.values_v[rows]).any(axis=1)
    if len(set(locations[rows][eligible])) <= MIN_NEIGHBOURS or not matrix.spacing_m > 0:
        return {}
    validation = _CrossValidation(matrix, noise, rows, locations[rows], limits)
    removable = eligible & ~confirmed[rows]
    trusted = validation.remove_outliers(eligible, removable)
    found = validation.retest_outliers(trusted, eligible, removable)
    return dict(zip(rows.tolist(), found, strict=True))


class _CrossValidation:
    def __init__(
        self, matrix: GateMatrix, noise: DayNoise, rows: Rows, locations: Rows, limits: QcConfig
    ) -> None:
        self._matrix, self._noise, self._rows, self._limits = matrix, noise, rows, limits
        self._modelled_v = _scaled_model(matrix, noise)[rows]
        self._kriging = Kriging(
            matrix.xy[rows] / matrix.spacing_m,
            locations,
            matrix.banded(matrix.values_v[rows]),
            matrix.banded_errors(noise.errors_v[rows]),
            matrix.banded(self._modelled_v),
            matrix.banded(matrix.model_errors_v[rows]),
        )

    def remove_outliers(self, trusted: BoolArray, removable: BoolArray) -> BoolArray:
        """The first pass: remove the worst outlier of each neighbourhood until none is left."""
        for number in range(MAX_ROUNDS):
            if number < TUNING_ROUNDS:
                self._kriging.tune(trusted)
            near, found = self._compare(trusted, local=False)
            sigmas = np.where(trusted & removable, [d.sigmas for d in found], 0.0)
            worst = (sigmas > OUTLIER_SIGMAS) & (
                sigmas >= sigmas[near[:, :AFFECTED_NEIGHBOURS]].max(axis=1)
            )
            if not worst.any() or not self._enough(trusted & ~worst):
                break
            trusted = trusted & ~worst
        return trusted

    def retest_outliers(
        self, trusted: BoolArray, eligible: BoolArray, removable: BoolArray
    ) -> list[Deviation]:
        """The second pass: test every reading at the survey's limit until the set is stable."""
        self._kriging.tune(trusted)
        for _ in range(MAX_ROUNDS):
            near, found = self._compare(trusted, local=True)
            sigmas = np.array([deviation.sigmas for deviation in found])
            failed = removable & (sigmas > self._limits.sigmas)
            new_failures = np.where(failed & trusted, sigmas, 0.0)
            removed = failed & (
                ~trusted | (new_failures >= new_failures[near[:, :AFFECTED_NEIGHBOURS]].max(axis=1))
            )
            if np.array_equal(eligible & ~removed, trusted) or not self._enough(
                eligible & ~removed
            ):
                break
            trusted = eligible & ~removed
        return found

    def _enough(self, trusted: BoolArray) -> bool:
        return len(self._kriging.training_rows(trusted)) > MIN_NEIGHBOURS

    def _compare(self, trusted: BoolArray, *, local: bool) -> tuple[Rows, list[Deviation]]:
        """The neighbours of each reading, and its deviation from their prediction."""
        matrix, rows = self._matrix, self._rows
        prediction = self._kriging.predict(trusted)
        residuals = np.nan_to_num(matrix.values_v[rows] - self._modelled_v)
        volts = self._modelled_v.copy()
        for rank, near in enumerate(prediction.near.T):
            volts += prediction.weights[:, matrix.bands, rank] * residuals[near]
        amplitude = np.fmax(np.abs(prediction.value), prediction.envelope)
        covariance = self._covariance(prediction, local)
        differences = [matrix.banded(matrix.modelled_v[rows] - self._modelled_v)]
        if local:
            # Where long and short ranges disagree, as at the map's edge, both are uncertain.
            differences.append(
                prediction.value - self._kriging.predict(trusted, short_range=True).value
            )
        for difference in differences:
            covariance += DISAGREEMENT_SHARE**2 * difference[:, :, None] * difference[:, None, :]
        reference = Reference(rows, volts, prediction.value, covariance, amplitude)
        return prediction.near, find_deviations(matrix, self._noise, reference, self._limits)

    def _covariance(self, prediction: KrigingEstimate, local: bool) -> FloatArray:
        """The covariance of each prediction's errors, (readings, bands, bands).

            C_ab = R_ab s_a s_b + f² v_a v_b + p² ∇r_a · ∇r_b + (noise variance + f² v_a² / 4) δ_ab

        Here s is the kriging error with the edge term, v the prediction and f the survey's
        `error_floor`. R is the correlation between bands, taken mostly from the neighbours' curves.
        If `local`, R is averaged with the products of the neighbours' own standardised errors, so
        that C grows where the neighbours are hard to predict. The error p of a picket's position
        times the gradient of the residual r matters on a dense grid, where the map changes sign.
        """
        kriging, near = self._kriging, prediction.near
        bands = np.arange(prediction.value.shape[1])
        closeness = 1 / (1 + (np.arange(near.shape[1]) / HALF_WEIGHT_RANK) ** 2)
        shapes = np.nan_to_num((kriging.values - kriging.modelled) / prediction.envelope)
        moments = _moments(shapes[near], closeness) + 1e-9 * np.eye(len(bands))
        norms = np.sqrt(np.einsum("nii->ni", moments))
        correlation = SHAPE_SHARE * moments / norms[:, :, None] / norms[:, None, :]
        correlation += (1 - SHAPE_SHARE) * (
            (1 - INDEPENDENT_SHARE) * BAND_CORRELATION ** np.abs(bands - bands[:, None])
            + INDEPENDENT_SHARE * np.eye(len(bands))
        )
        if local:
            variance = prediction.field_variance + prediction.noise_variance + kriging.errors**2
            scores = np.nan_to_num((kriging.values - prediction.value) / np.sqrt(variance))
            observed = _moments(np.clip(scores, -MAX_SCORE, MAX_SCORE)[near], closeness)
            correlation = (DAY_WEIGHT * correlation + observed) / (DAY_WEIGHT + closeness.sum())
        off_centre = np.hypot(
            *(kriging.xy[near[:, :AFFECTED_NEIGHBOURS]].mean(axis=1) - kriging.xy).T
        )
        edge_error = (
            EDGE_SHARE * np.minimum(off_centre, MAX_OFF_CENTRE)[:, None] * prediction.envelope
        )
        spread = np.sqrt(prediction.field_variance + edge_error**2)
        level = self._limits.error_floor * prediction.value
        covariance = correlation * spread[:, :, None] * spread[:, None, :]
        covariance += level[:, :, None] * level[:, None, :]
        moved = (
            GPS_ERROR_M / self._matrix.spacing_m * self._gradients(near[:, :AFFECTED_NEIGHBOURS])
        )
        covariance += moved.swapaxes(1, 2) @ moved
        covariance[:, bands, bands] += prediction.noise_variance + (level / 2) ** 2
        covariance[:, bands, bands] *= np.where(kriging.known[near].sum(axis=1) < 2, np.nan, 1)
        return covariance

    def _gradients(self, near: Rows) -> FloatArray:
        """The residual's change per spacing, (readings, 2, bands), from a plane through `near`.

        The fit is damped, because a single profile does not determine the slope across it.
        """
        kriging = self._kriging
        offsets = kriging.xy[near] - kriging.xy[near].mean(axis=1, keepdims=True)
        residuals = np.nan_to_num(kriging.values - kriging.modelled)[near]
        transposed = offsets.swapaxes(1, 2)
        return np.linalg.solve(transposed @ offsets + np.eye(2), transposed @ residuals)


def _scaled_model(matrix: GateMatrix, noise: DayNoise) -> FloatArray:
    """The modelled signal m, multiplied in each band by the factor k that fits the readings d.

    Subtracting a signal that is not there would distort the map. The factor minimises the robust
    cost Σ ln √((d - k m)² + error²).
    """
    values, errors = matrix.banded(matrix.values_v), matrix.banded_errors(noise.errors_v)
    residuals = values - MODEL_SCALES[:, None, None] * matrix.banded(matrix.modelled_v)
    costs = np.nansum(
        np.log(np.hypot(residuals, errors + SCALE_FIT_FLOOR * np.abs(values))), axis=1
    )
    costs[0] -= UNSCALED_BONUS * len(matrix)
    return matrix.modelled_v * MODEL_SCALES[costs.argmin(axis=0)][matrix.bands]


def _moments(vectors: FloatArray, weights: FloatArray) -> FloatArray:
    """The weighted sum of outer products of (readings, neighbours, bands) over the neighbours."""
    return (vectors * weights[:, None]).swapaxes(1, 2) @ vectors
