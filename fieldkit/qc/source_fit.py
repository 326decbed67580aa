"""Finding the source's own faults in the areal readings.

The readings, less all that is modelled, are a sum of the faults' signatures and of geology. The
geology is a random field as large and as rough as the map itself, so a fault is named only when
its signature, across the area and through time, is more than an anomaly could imitate.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import softmax

from fieldkit.errors import is_refusal
from fieldkit.language import _, tell
from fieldkit.qc.curves import Floats
from fieldkit.qc.judging import Judged
from fieldkit.qc.kriging import MODEL_SCALE_DOUBT, MODEL_SHAPE_DOUBT, Kriging
from fieldkit.qc.signatures import Suspect, signatures, suspects_of
from fieldkit.qc.verdicts import Grade
from fieldkit.survey.schema import Survey
from planning import Gates

if TYPE_CHECKING:
    from fieldkit.qc.control import Control

FEWEST_PICKETS, MOST_PICKETS = 12, 140
MOST_BANDS = 7
BAND_CORRELATION = 0.6
MOST_FAULTS = 3
FAULT_SIZES = {"current": 0.05, "electrode": 0.05, "dip": 0.05}
"""How large a fault may well be: shares of the current and of the radius, and a slope."""
NAMING_SIGMAS = 4.5
RIVAL_SHARE = 0.1
"""Another fault this likely, beside the likeliest, is named with it."""


@dataclass(frozen=True)
class Estimate:
    """Values and standard errors in the units of `Suspect`, the other faults being as tolerated."""

    suspect: Suspect
    values: tuple[float, ...]
    errors: tuple[float, ...]

    @property
    def size(self) -> float:
        return math.hypot(*self.values)

    @property
    def error(self) -> float:
        """Of `size`."""
        return math.hypot(*np.multiply(self.values, self.errors)) / (self.size or math.inf)


@dataclass(frozen=True)
class Fault:
    """`rivals` explain the readings nearly as well."""

    estimate: Estimate
    sigmas: float
    rivals: tuple[Estimate, ...]


@dataclass(frozen=True)
class SourceFit:
    """`obstacle` says why there is no fit."""

    estimates: tuple[Estimate, ...] = ()
    faults: tuple[Fault, ...] = ()
    pickets: int = 0
    obstacle: str = ""


def fit_source(control: "Control") -> SourceFit:
    survey = control.day.survey
    if not (survey and survey.ced and survey.layers):
        return SourceFit(obstacle=_("It needs a survey with [ced] and [[layer]]."))
    try:
        maps = [found for j in control.judged.values() if (found := _map_of(control, survey, j))]
    except Exception as error:
        if not is_refusal(error):
            raise
        return SourceFit(obstacle=tell(error))
    if not maps:
        text = _("It needs accepted coil readings at {count} pickets.", count=FEWEST_PICKETS)
        return SourceFit(obstacle=text)

    trial = _Trial(survey, maps)
    faults: list[Fault] = []
    while len(faults) < MOST_FAULTS and (fault := trial.next_fault()):
        faults.append(fault)
    estimates = {suspect: trial.estimate(suspect)[0] for suspect in trial.suspects}
    faults = [Fault(estimates[f.estimate.suspect], f.sigmas, f.rivals) for f in faults]
    return SourceFit(tuple(estimates.values()), tuple(faults), max(len(m.xy) for m in maps))


@dataclass(frozen=True, eq=False)
class _Map:
    """One component: (pickets, bands) arrays, and `signatures` with the faults' columns first."""

    xy: Floats
    values: Floats
    errors: Floats
    modelled: Floats
    signatures: Floats
    level_share: float

    def whitened(self, known: Floats) -> tuple[Floats, Floats]:
        """Signatures (values, columns) and readings in units of what geology and noise can do,
        judged from the map that is left when faults of the sizes `known` are taken out."""
        pickets, bands = self.values.shape
        explained = self.modelled + np.tensordot(known, self.signatures, 1)
        kriging = Kriging(self.xy, np.arange(pickets), self.values, self.errors, explained)
        kriging.tune(np.ones(pickets, bool))
        roots = kriging.field_roots().reshape(-1, pickets)
        band, picket = np.divmod(np.arange(bands * pickets), pickets)
        covariance = roots @ roots.T * BAND_CORRELATION ** np.abs(band - band[:, None])
        for share, size, together in (
            (self.level_share, np.nan_to_num(self.values), picket),
            (MODEL_SCALE_DOUBT, self.modelled, band),
        ):
            flat = share * size.T.ravel()
            covariance += np.outer(flat, flat) * (together == together[:, None])
        own = np.hypot(self.errors, MODEL_SHAPE_DOUBT * explained).T.ravel()
        covariance[np.diag_indices(len(own))] += own**2
        columns = np.column_stack(
            [
                *self.signatures.swapaxes(1, 2).reshape(len(known), -1),
                (self.values - self.modelled).T.ravel(),
            ]
        )
        kept = np.isfinite(own + columns[:, -1])
        sizes = np.sqrt(np.diag(covariance)[kept])
        scaled = covariance[np.ix_(kept, kept)] / np.outer(sizes, sizes) + 1e-9 * np.eye(kept.sum())
        white = solve_triangular(cholesky(scaled, True), columns[kept] / sizes[:, None], lower=True)
        return white[:, :-1], white[:, -1]


def _map_of(control: "Control", survey: Survey, judged: Judged) -> _Map | None:
    sheet = judged.sheet
    accepted = {
        curve.picket: row
        for row, curve in enumerate(sheet.curves)
        if "residual" in curve.modelled_v and _is_sound(control, curve.uid)
    }
    rows = list(accepted.values())
    if len(rows) < FEWEST_PICKETS or not sheet.spacing_m > 0:
        return None
    rows = sorted(np.random.default_rng(0).permutation(rows)[:MOST_PICKETS])
    curves = [sheet.curves[row] for row in rows]
    usual = next((c for c in curves if np.array_equal(c.times_s, sheet.times_s)), None)
    gates = usual.reading.setup.gates if usual else Gates(sheet.times_s)
    count = sheet.bands[-1] + 1
    merging = np.arange(count) * min(MOST_BANDS, count) // count
    mean = (merging[:, None] == np.unique(merging)) / np.bincount(merging)
    return _Map(
        sheet.xy[rows] / (sheet.spacing_m * math.sqrt(len(accepted) / len(rows))),
        _merged(sheet.banded(sheet.values_v[rows]), mean),
        np.sqrt(_merged(sheet.banded_errors(judged.noise.errors_v[rows]) ** 2, mean**2)),
        sheet.banded(sheet.modelled_v[rows]) @ mean,
        sheet.banded(signatures(survey, curves, gates)) @ mean,
        survey.qc.error_floor,
    )


def _is_sound(control: "Control", uid: int) -> bool:
    """Unbalanced rays and a ruling residual are the source's doing, and no fault of a reading."""
    verdict = control.verdict(control.curve(uid))
    if verdict.override:
        return verdict.grade == Grade.ACCEPT
    return all(reason.rule in ("residual", "balance") for reason in verdict.reasons)


def _merged(banded: Floats, mean: Floats) -> Floats:
    return np.where(np.isnan(banded) @ mean > 0, np.nan, np.nan_to_num(banded) @ mean)


class _Trial:
    """Bayesian least squares in which every fault is as small as the survey tolerates, except
    those already named and the one on trial."""

    def __init__(self, survey: Survey, maps: Sequence[_Map]) -> None:
        assert survey.ced is not None
        self.suspects, self._maps = suspects_of(survey.ced.rays), maps
        tolerance = survey.tolerance
        self._tolerated = {"current": tolerance.current_share, "electrode": tolerance.position_m}
        self._tolerated["dip"] = math.tan(math.radians(0.3))
        sizes = FAULT_SIZES | {"electrode": FAULT_SIZES["electrode"] * survey.ced.radius_m}
        kinds = [suspect.kind for suspect in self.suspects for _column in suspect.columns]
        self._large = np.array([sizes[kind] for kind in kinds])
        small = np.array([self._tolerated[kind] / 3 for kind in kinds])
        self._priors = np.clip(small, self._large / 100, self._large / 3)
        self._named: list[Suspect] = []
        self._weigh(np.zeros(len(kinds)))

    def next_fault(self) -> Fault | None:
        """The likeliest fault not yet named, if the readings leave no doubt that there is one."""
        best = self._ranked()[0]
        if best[1] < NAMING_SIGMAS / 2:
            return None
        before = self._normal, self._pull
        self._weigh(self._solve([best[0].suspect])[0])
        (estimate, sigmas, _share), *others = self._ranked()
        if sigmas < NAMING_SIGMAS or estimate.size < self._tolerated[estimate.suspect.kind]:
            self._normal, self._pull = before
            return None
        self._named.append(estimate.suspect)
        return Fault(
            estimate, sigmas, tuple(o for o, _s, share in others if share > RIVAL_SHARE * _share)
        )

    def estimate(self, suspect: Suspect) -> tuple[Estimate, float]:
        """With the log-odds of this fault against none."""
        values, covariance, evidence = self._solve([suspect])
        columns = list(suspect.columns)
        errors = np.sqrt(np.diag(covariance))[columns]
        found = Estimate(suspect, tuple(values[columns].tolist()), tuple(errors.tolist()))
        return found, evidence - self._solve([])[2]

    def _ranked(self) -> list[tuple[Estimate, float, float]]:
        """The suspects not yet named, likeliest first, each with its sigmas and its probability."""
        tried = [self.estimate(s) for s in self.suspects if s not in self._named]
        tried.sort(key=lambda pair: -pair[1])
        shares = softmax([odds for _estimate, odds in tried])
        return [
            (estimate, math.sqrt(2 * max(odds, 0)), float(share))
            for (estimate, odds), share in zip(tried, shares, strict=True)
        ]

    def _weigh(self, known: Floats) -> None:
        whitened = [found.whitened(known) for found in self._maps]
        design, data = (np.concatenate(part) for part in zip(*whitened, strict=True))
        self._normal, self._pull = design.T @ design, design.T @ data

    def _solve(self, on_trial: Sequence[Suspect]) -> tuple[Floats, Floats, float]:
        """The faults' sizes, their covariance, and the log of the evidence."""
        priors = self._priors.copy()
        free = [column for suspect in (*self._named, *on_trial) for column in suspect.columns]
        priors[free] = self._large[free]
        precision = self._normal * np.outer(priors, priors) + np.eye(len(priors))
        covariance = np.linalg.inv(precision) * np.outer(priors, priors)
        values = covariance @ self._pull
        return values, covariance, float(values @ self._pull - np.linalg.slogdet(precision)[1]) / 2
