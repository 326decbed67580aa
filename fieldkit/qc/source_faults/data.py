"""The accepted readings of one component, prepared for the fit of the source's faults."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from fieldkit.qc.evaluate import ComponentResult, Evaluation
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.source_faults.equivalent_sources import EquivalentSources
from fieldkit.qc.source_faults.sensitivities import Sensitivities
from fieldkit.qc.verdicts import Verdict
from fieldkit.session.grade import Grade
from fieldkit.survey.schema import Survey
from planning import Gates
from planning.arrays import FloatArray

MIN_PICKETS, MAX_PICKETS = 12, 140
"""Fewer pickets cannot separate a fault from geology (empirical). Of more, a fixed random sample is
used, to limit the time."""
BANDS = 7
"""The gates are averaged into at most this many bands, to keep the covariance matrix small."""
BAND_CORRELATION = 0.7
"""The correlation of the geology's signal between adjacent bands. Empirical."""
RESISTIVITY_STEP = 1.12
"""The background resistivities are fitted in steps of this factor, and are uncertain by one."""
MODEL_ERROR = 0.2
"""The relative error of the modelled signal that is common to all pickets in a band. Empirical."""
RELATIVE_FLOOR, CURRENT_ERROR, STEP_PENALTY = 0.05, 0.01, 5
"""In fitting the resistivities: the relative error added to each value, the prior standard
deviation of a ray's current, and the cost of each step from the survey's model. Empirical."""


@dataclass(frozen=True, eq=False)
class ComponentData:
    """The data of one component, as arrays of (bands, pickets).

    `jacobian` has the shape (columns, bands, pickets). `resistivity_error` is the change in
    `modelled` for one step of the background resistivities.
    """

    component: str
    xy: FloatArray
    values: FloatArray
    errors: FloatArray
    modelled: FloatArray
    model_errors: FloatArray
    resistivity_error: FloatArray
    jacobian: FloatArray
    error_floor: float

    def whitened(self, known: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The Jacobian, (values, bands, columns), and the residuals, both multiplied by L⁻¹.

        L Lᵀ is the covariance of geology and noise, which is estimated after subtracting faults of
        the sizes `known`. The Jacobian keeps the contribution of each band separate.
        """
        bands = len(self.values)
        covariance = self._covariance(known)
        by_band = np.einsum("cbn,bk->bnkc", self.jacobian, np.eye(bands, BANDS))
        residuals = (self.values - self.modelled).ravel()
        columns = np.column_stack([by_band.reshape(len(residuals), -1), residuals])
        kept = np.isfinite(np.diag(covariance) + residuals)
        scales = np.sqrt(np.diag(covariance)[kept])
        scaled = covariance[np.ix_(kept, kept)] / np.outer(scales, scales) + 1e-9 * np.eye(
            kept.sum()
        )
        white = solve_triangular(
            cholesky(scaled, True), columns[kept] / scales[:, None], lower=True
        )
        return white[:, :-1].reshape(len(white), BANDS, -1), white[:, -1]

    @cached_property
    def _geology(self) -> EquivalentSources:
        return EquivalentSources(self.xy, self.component)

    @cached_property
    def _own_errors(self) -> FloatArray:
        """The errors that are independent between bands and between pickets."""
        scales = np.hypot(self.error_floor / 2 * self.values, self.model_errors)
        return np.hypot(self.errors, scales)

    def _covariance(self, known: FloatArray) -> FloatArray:
        """The sum of the covariances of geology, each picket's gain, the model and the noise."""
        residuals = self.values - self.modelled - np.tensordot(known, self.jacobian, 1)
        shared_errors = self.error_floor * self.values, self.resistivity_error / 2
        errors = np.hypot(self._own_errors, np.hypot(*shared_errors))
        bands, pickets = self.values.shape
        roots = self._geology.fit(residuals, errors).reshape(bands * pickets, -1)
        band, picket = np.divmod(np.arange(bands * pickets), pickets)
        covariance = roots @ roots.T * BAND_CORRELATION ** np.abs(band - band[:, None])
        for error, group in (
            (self.error_floor * np.nan_to_num(self.values), picket),
            (MODEL_ERROR * self.modelled, band),
            (self.resistivity_error, band),
        ):
            covariance += np.outer(error, error) * (group == group[:, None])
        own = self._own_errors.ravel()
        covariance[np.diag_indices(len(own))] += own**2
        return covariance


def component_data(
    result: Evaluation, survey: Survey, component: ComponentResult
) -> ComponentData | None:
    """Prepare one reading per picket, or return None if too few are usable."""
    matrix = component.matrix
    accepted = {
        c.picket: row for row, c in enumerate(matrix.curves) if _is_usable(c, result.verdict(c))
    }
    if len(accepted) < MIN_PICKETS or not matrix.spacing_m > 0:
        return None
    rows = np.sort(np.random.default_rng(0).permutation(list(accepted.values()))[:MAX_PICKETS])
    curves = [matrix.curves[row] for row in rows]
    usual = next((c for c in curves if np.array_equal(c.times_s, matrix.times_s)), None)
    gates = usual.reading.setup.gates if usual else Gates(matrix.times_s)
    sensitivities = Sensitivities(result.day, survey, curves, gates)

    count = matrix.bands[-1] + 1
    merging = np.arange(count) * min(BANDS, count) // count
    mean = (np.unique(merging)[:, None] == merging) / np.bincount(merging)[:, None]

    def merged(banded: FloatArray, weights: FloatArray = mean) -> FloatArray:
        across = banded.swapaxes(-1, -2)
        return np.where(weights @ np.isnan(across) > 0, np.nan, weights @ np.nan_to_num(across))

    @cache
    def rays(steps: int) -> FloatArray:
        return merged(matrix.banded(sensitivities.rays(RESISTIVITY_STEP**steps)))

    values = merged(matrix.banded(matrix.values_v[rows]))
    errors = np.sqrt(merged(matrix.banded_errors(component.noise.errors_v[rows]) ** 2, mean**2))
    others = merged(matrix.banded(matrix.modelled_v[rows])) - rays(0).sum(axis=0)
    steps = _resistivity_steps(values - others, errors, rays)
    return ComponentData(
        curves[0].component,
        (matrix.xy[rows] - result.day.centre)
        / (matrix.spacing_m * math.sqrt(len(accepted) / len(rows))),
        values,
        errors,
        others + rays(steps).sum(axis=0),
        merged(matrix.banded(matrix.model_errors_v[rows])),
        (rays(steps + 1) - rays(steps)).sum(axis=0),
        merged(matrix.banded(sensitivities.faults(RESISTIVITY_STEP**steps))),
        survey.qc.error_floor,
    )


def _resistivity_steps(
    values: FloatArray, errors: FloatArray, rays: Callable[[int], FloatArray]
) -> int:
    """The number of steps by which the ground is more resistive than the background model.

    It minimises the robust cost Σ ln √(residual² + error²) of the modelled residual TE field. The
    rays' currents are fitted too, by reweighted least squares, so that an error in them is not
    attributed to the resistivities.
    """
    known = np.isfinite(values + errors)
    floor = (errors + RELATIVE_FLOOR * np.abs(values))[known]

    @cache
    def cost(steps: int) -> float:
        design = rays(steps)[:, known]
        residuals = values[known] - design.sum(axis=0)
        misfits = np.hypot(residuals, floor)
        for _ in range(5):
            weighted = design / misfits**2
            normal = weighted @ design.T + np.eye(len(design)) / CURRENT_ERROR**2
            misfits = np.hypot(
                residuals - np.linalg.solve(normal, weighted @ residuals) @ design, floor
            )
        return float(np.log(misfits).sum()) + STEP_PENALTY * abs(steps)

    best = min((0, -4, 4, -8, 8), key=cost)
    for stride in (2, 1):
        best = min((best, best - stride, best + stride), key=cost)
    return best


def _is_usable(curve: NormalisedReading, verdict: Verdict) -> bool:
    """Whether to fit a reading. Objections that the source itself causes do not exclude it."""
    if "residual" not in curve.modelled_v or verdict.override:
        return "residual" in curve.modelled_v and verdict.grade == Grade.ACCEPT
    return all(reason.rule in ("residual", "balance") for reason in verdict.reasons)
