"""The accepted readings of one component, prepared for the fit of the source's faults."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from fieldkit.qc.evaluate import ComponentResult
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.source_faults.equivalent_sources import EquivalentSources
from fieldkit.qc.source_faults.sensitivities import Sensitivities
from fieldkit.qc.verdicts import Grade
from fieldkit.survey.schema import Survey
from planning import Gates
from planning.arrays import FloatArray

if TYPE_CHECKING:
    from fieldkit.qc.result import QcResult

MIN_PICKETS, MAX_PICKETS = 12, 140
BANDS = 7
BAND_CORRELATION = 0.7
SECTION_STEP = 1.12
"""The section's resistivities are tried in steps of this factor, and doubted by as much."""
MODEL_DOUBT = 0.2


@dataclass(frozen=True, eq=False)
class SourceMap:
    """Arrays of (bands, pickets); `signatures` has the faults' columns first.

    `section_doubt` is how `modelled` changes with one step of the section's resistivities.
    """

    component: str
    xy: FloatArray
    values: FloatArray
    errors: FloatArray
    modelled: FloatArray
    model_errors: FloatArray
    section_doubt: FloatArray
    signatures: FloatArray
    level_share: float

    def whitened(self, known: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Signatures, (values, bands, columns), and readings, in units of what geology and noise
        can do. That is judged from the map left when faults of the sizes `known` are taken out."""
        bands = len(self.values)
        covariance = self._covariance(known)
        by_band = np.einsum("cbn,bk->bnkc", self.signatures, np.eye(bands, BANDS))
        rest = (self.values - self.modelled).ravel()
        columns = np.column_stack([by_band.reshape(len(rest), -1), rest])
        kept = np.isfinite(np.diag(covariance) + rest)
        sizes = np.sqrt(np.diag(covariance)[kept])
        scaled = covariance[np.ix_(kept, kept)] / np.outer(sizes, sizes) + 1e-9 * np.eye(kept.sum())
        white = solve_triangular(cholesky(scaled, True), columns[kept] / sizes[:, None], lower=True)
        return white[:, :-1].reshape(len(white), BANDS, -1), white[:, -1]

    @cached_property
    def _geology(self) -> EquivalentSources:
        return EquivalentSources(self.xy, self.component)

    @cached_property
    def _own_errors(self) -> FloatArray:
        """What a reading shares with no other band."""
        sizes = np.hypot(self.level_share / 2 * self.values, self.model_errors)
        return np.hypot(self.errors, sizes)

    def _covariance(self, known: FloatArray) -> FloatArray:
        rests = self.values - self.modelled - np.tensordot(known, self.signatures, 1)
        doubts = self.level_share * self.values, self.section_doubt / 2
        errors = np.hypot(self._own_errors, np.hypot(*doubts))
        bands, pickets = self.values.shape
        roots = self._geology.learn(rests, errors).reshape(bands * pickets, -1)
        band, picket = np.divmod(np.arange(bands * pickets), pickets)
        covariance = roots @ roots.T * BAND_CORRELATION ** np.abs(band - band[:, None])
        for size, together in (
            (self.level_share * np.nan_to_num(self.values), picket),
            (MODEL_DOUBT * self.modelled, band),
            (self.section_doubt, band),
        ):
            covariance += np.outer(size, size) * (together == together[:, None])
        own = self._own_errors.ravel()
        covariance[np.diag_indices(len(own))] += own**2
        return covariance


def map_of(control: "QcResult", survey: Survey, judged: ComponentResult) -> SourceMap | None:
    sheet = judged.sheet
    sound = {c.picket: row for row, c in enumerate(sheet.curves) if _is_sound(control, c)}
    if len(sound) < MIN_PICKETS or not sheet.spacing_m > 0:
        return None
    rows = np.sort(np.random.default_rng(0).permutation(list(sound.values()))[:MAX_PICKETS])
    curves = [sheet.curves[row] for row in rows]
    usual = next((c for c in curves if np.array_equal(c.times_s, sheet.times_s)), None)
    gates = usual.reading.setup.gates if usual else Gates(sheet.times_s)
    signatures = Sensitivities(control.day, survey, curves, gates)

    count = sheet.bands[-1] + 1
    merging = np.arange(count) * min(BANDS, count) // count
    mean = (np.unique(merging)[:, None] == merging) / np.bincount(merging)[:, None]

    def merged(banded: FloatArray, weights: FloatArray = mean) -> FloatArray:
        across = banded.swapaxes(-1, -2)
        return np.where(weights @ np.isnan(across) > 0, np.nan, weights @ np.nan_to_num(across))

    @cache
    def rays(steps: int) -> FloatArray:
        return merged(sheet.banded(signatures.rays(SECTION_STEP**steps)))

    values = merged(sheet.banded(sheet.values_v[rows]))
    errors = np.sqrt(merged(sheet.banded_errors(judged.noise.errors_v[rows]) ** 2, mean**2))
    others = merged(sheet.banded(sheet.modelled_v[rows])) - rays(0).sum(axis=0)
    steps = _section_steps(values - others, errors, rays)
    return SourceMap(
        curves[0].component,
        (sheet.xy[rows] - control.day.centre)
        / (sheet.spacing_m * math.sqrt(len(sound) / len(rows))),
        values,
        errors,
        others + rays(steps).sum(axis=0),
        merged(sheet.banded(sheet.model_errors_v[rows])),
        (rays(steps + 1) - rays(steps)).sum(axis=0),
        merged(sheet.banded(signatures.faults(SECTION_STEP**steps))),
        survey.qc.error_floor,
    )


def _section_steps(
    values: FloatArray, errors: FloatArray, rays: Callable[[int], FloatArray]
) -> int:
    """By how many steps the ground is more resistive than the survey's, as the residual tells.

    The rays' currents are roughly fitted too, lest their error be laid to the section.
    """
    known = np.isfinite(values + errors)
    floor = (errors + 0.05 * np.abs(values))[known]

    @cache
    def cost(steps: int) -> float:
        design = rays(steps)[:, known]
        rest = values[known] - design.sum(axis=0)
        misfits = np.hypot(rest, floor)
        for _ in range(5):
            weighted = design / misfits**2
            normal = weighted @ design.T + np.eye(len(design)) / 0.01**2
            misfits = np.hypot(rest - np.linalg.solve(normal, weighted @ rest) @ design, floor)
        return float(np.log(misfits).sum()) + 5 * abs(steps)

    best = min((0, -4, 4, -8, 8), key=cost)
    for stride in (2, 1):
        best = min((best, best - stride, best + stride), key=cost)
    return best


def _is_sound(control: "QcResult", curve: NormalisedReading) -> bool:
    """Unbalanced rays and a ruling residual are the source's doing, not the reading's."""
    verdict = control.verdict(curve)
    if "residual" not in curve.modelled_v or verdict.override:
        return "residual" in curve.modelled_v and verdict.grade == Grade.ACCEPT
    return all(reason.rule in ("residual", "balance") for reason in verdict.reasons)
