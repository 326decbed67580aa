"""Comparing every reading with the pickets around it, so that a bad one accuses no other.

Whatever is the least bit suspect is first taken out of the map, worst first. Then each suspect
is heard against the clean map, and those that fit it after all go back in.
"""

import numpy as np

from fieldkit.qc.gate_matrix import GateMatrix
from fieldkit.qc.stats.deviation import Deviation, Reference, find_deviations
from fieldkit.qc.stats.kriging import MIN_NEIGHBOURS, Kriging, KrigingEstimate, Rows
from fieldkit.qc.stats.noise import DayNoise
from fieldkit.survey.thresholds import Thresholds
from planning.arrays import BoolArray, FloatArray

SUSPECT_SIGMAS = 1.5
MODEL_SCALES = np.array([1.0, 0.0, 0.35, 0.6, 1.6, 2.5, -1.0])
MAX_ROUNDS = 5
CLOSEST = 8
"""A fault spoils the predictions of about this many pickets around it."""
EDGE_SHARE = 0.04
"""Of the envelope, the doubt for each spacing by which a picket lies outside its neighbours."""
WARINESS = 0.35
SHAPE_SHARE = 0.8
"""Of a prediction's error, the part that has the shape of the neighbours' curves."""
DAY_WEIGHT = 2.0
"""In judging how well a spot can be predicted, the whole day counts as this many neighbours."""


def cross_validate(
    sheet: GateMatrix,
    noise: DayNoise,
    sites: Rows,
    distrusted: BoolArray,
    vouched: BoolArray,
    limits: Thresholds,
) -> dict[int, Deviation]:
    """By row. `distrusted` readings never predict others, and `vouched` ones always do."""
    rows = np.flatnonzero(sheet.placed)
    eligible = ~distrusted[rows] & np.isfinite(sheet.values_v[rows]).any(axis=1)
    if len(set(sites[rows][eligible])) <= MIN_NEIGHBOURS or not sheet.spacing_m > 0:
        return {}
    hearing = _CrossValidation(sheet, noise, rows, sites[rows], limits)
    open_to_doubt = eligible & ~vouched[rows]
    trusted = hearing.without_suspects(eligible, open_to_doubt)
    found = hearing.with_the_cleared(trusted, eligible, open_to_doubt)
    return dict(zip(rows.tolist(), found, strict=True))


class _CrossValidation:
    def __init__(
        self, sheet: GateMatrix, noise: DayNoise, rows: Rows, sites: Rows, limits: Thresholds
    ) -> None:
        self._sheet, self._noise, self._rows, self._limits = sheet, noise, rows, limits
        self._modelled_v = _credited(sheet, noise)[rows]
        self._kriging = Kriging(
            sheet.xy[rows] / sheet.spacing_m,
            sites,
            sheet.banded(sheet.values_v[rows]),
            sheet.banded_errors(noise.errors_v[rows]),
            sheet.banded(self._modelled_v),
            sheet.banded(sheet.model_errors_v[rows]),
        )

    def without_suspects(self, trusted: BoolArray, open_to_doubt: BoolArray) -> BoolArray:
        for number in range(MAX_ROUNDS):
            if number < 2:
                self._kriging.tune(trusted)
            near, found = self._heard(trusted, local=False)
            sigmas = np.where(trusted & open_to_doubt, [d.sigmas for d in found], 0.0)
            worst = (sigmas > SUSPECT_SIGMAS) & (sigmas >= sigmas[near[:, :CLOSEST]].max(axis=1))
            if not worst.any() or not self._enough(trusted & ~worst):
                break
            trusted = trusted & ~worst
        return trusted

    def with_the_cleared(
        self, trusted: BoolArray, eligible: BoolArray, open_to_doubt: BoolArray
    ) -> list[Deviation]:
        self._kriging.tune(trusted)
        for _ in range(MAX_ROUNDS):
            near, found = self._heard(trusted, local=True)
            sigmas = np.array([departure.sigmas for departure in found])
            guilty = open_to_doubt & (sigmas > self._limits.sigmas)
            newly = np.where(guilty & trusted, sigmas, 0.0)
            out = guilty & (~trusted | (newly >= newly[near[:, :CLOSEST]].max(axis=1)))
            if np.array_equal(eligible & ~out, trusted) or not self._enough(eligible & ~out):
                break
            trusted = eligible & ~out
        return found

    def _enough(self, trusted: BoolArray) -> bool:
        return len(self._kriging.witnesses(trusted)) > MIN_NEIGHBOURS

    def _heard(self, trusted: BoolArray, *, local: bool) -> tuple[Rows, list[Deviation]]:
        sheet, rows = self._sheet, self._rows
        prediction = self._kriging.predict(trusted)
        rest = np.nan_to_num(sheet.values_v[rows] - self._modelled_v)
        volts = self._modelled_v.copy()
        for place, near in enumerate(prediction.near.T):
            volts += prediction.weights[:, sheet.bands, place] * rest[near]
        size = np.fmax(np.abs(prediction.value), prediction.envelope)
        covariance = self._covariance(prediction, local)
        doubts = [sheet.banded(sheet.modelled_v[rows] - self._modelled_v)]
        if local:
            # Where two ways of interpolating differ, as beyond the map's edge, neither is sure.
            doubts.append(prediction.value - self._kriging.predict(trusted, wary=True).value)
        for doubt in doubts:
            covariance += WARINESS**2 * doubt[:, :, None] * doubt[:, None, :]
        reference = Reference(rows, volts, prediction.value, covariance, size)
        return prediction.near, find_deviations(sheet, self._noise, reference, self._limits)

    def _covariance(self, prediction: KrigingEstimate, local: bool) -> FloatArray:
        """Of the prediction's errors between bands.

        They run through time as the neighbours' curves do, and are as large as the errors made in
        predicting those neighbours.
        """
        kriging, near = self._kriging, prediction.near
        bands = np.arange(prediction.value.shape[1])
        closeness = 1 / (1 + (np.arange(near.shape[1]) / 6) ** 2)
        shapes = np.nan_to_num((kriging.values - kriging.modelled) / prediction.envelope)
        alike = _moments(shapes[near], closeness) + 1e-9 * np.eye(len(bands))
        norms = np.sqrt(np.einsum("nii->ni", alike))
        pattern = SHAPE_SHARE * alike / norms[:, :, None] / norms[:, None, :]
        pattern += (1 - SHAPE_SHARE) * (
            0.8 * 0.6 ** np.abs(bands - bands[:, None]) + 0.2 * np.eye(len(bands))
        )
        if local:
            variance = prediction.field_variance + prediction.noise_variance + kriging.errors**2
            scores = np.nan_to_num((kriging.values - prediction.value) / np.sqrt(variance))
            seen = _moments(np.clip(scores, -8, 8)[near], closeness)
            pattern = (DAY_WEIGHT * pattern + seen) / (DAY_WEIGHT + closeness.sum())
        lopsided = np.hypot(*(kriging.xy[near[:, :CLOSEST]].mean(axis=1) - kriging.xy).T)
        beyond = EDGE_SHARE * np.minimum(lopsided, 1.5)[:, None] * prediction.envelope
        spread = np.sqrt(prediction.field_variance + beyond**2)
        level = self._limits.error_floor * prediction.value
        covariance = pattern * spread[:, :, None] * spread[:, None, :]
        covariance += level[:, :, None] * level[:, None, :]
        covariance[:, bands, bands] += prediction.noise_variance + (level / 2) ** 2
        covariance[:, bands, bands] *= np.where(kriging.known[near].sum(axis=1) < 2, np.nan, 1)
        return covariance


def _credited(sheet: GateMatrix, noise: DayNoise) -> FloatArray:
    """What is modelled, scaled in each band where the readings plainly show less or more of it.

    The survey's section is only a guess, and taking out what is not there would spoil the map.
    """
    values, errors = sheet.banded(sheet.values_v), sheet.banded_errors(noise.errors_v)
    rests = values - MODEL_SCALES[:, None, None] * sheet.banded(sheet.modelled_v)
    costs = np.nansum(np.log(np.hypot(rests, errors + 0.1 * np.abs(values))), axis=1)
    costs[0] -= 0.05 * len(sheet)
    return sheet.modelled_v * MODEL_SCALES[costs.argmin(axis=0)][sheet.bands]


def _moments(vectors: FloatArray, weights: FloatArray) -> FloatArray:
    """The weighted sum of outer products of (readings, neighbours, bands) over the neighbours."""
    return (vectors * weights[:, None]).swapaxes(1, 2) @ vectors
