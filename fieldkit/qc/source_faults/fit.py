"""Finding the source's own faults in the areal readings.

The readings, less all that is modelled, are a sum of the faults' signatures and of geology. A
fault is named only when its signature, across the area and through time, is more than buried
currents as strong as the anomaly's could imitate.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from fieldkit.errors import is_user_error
from fieldkit.i18n import _, translate
from fieldkit.qc.source_faults.data import MIN_PICKETS, SourceMap, map_of
from fieldkit.qc.source_faults.sensitivities import FaultCandidate, fault_candidates
from fieldkit.survey.schema import Survey
from planning.arrays import FloatArray

if TYPE_CHECKING:
    from fieldkit.qc.result import QcResult

MAX_FAULTS = 3
FAULT_SIZES = {"current": 0.05, "electrode": 0.03, "dip": 0.04}
"""How large a fault may well be: shares of the current and of the radius, and a slope."""
HEARING_ODDS = -0.5
HINT_SIGMAS, NAMING_SIGMAS = 2.2, 3.2
WAVERING = 0.7
RIVAL_SHARE = 0.1
"""Another fault this likely, beside the likeliest, is named with it."""


@dataclass(frozen=True)
class Estimate:
    """Values and standard errors in the units of `FaultCandidate`, the other faults being
    as tolerated."""

    suspect: FaultCandidate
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
class SourceFault:
    """One that is not `sure` is only a hint. `rivals` explain the readings nearly as well."""

    estimate: Estimate
    sigmas: float
    sure: bool
    rivals: tuple[Estimate, ...]


@dataclass(frozen=True)
class SourceFit:
    """`obstacle` says why there is no fit."""

    estimates: tuple[Estimate, ...] = ()
    faults: tuple[SourceFault, ...] = ()
    pickets: int = 0
    obstacle: str = ""


def fit_source(control: "QcResult") -> SourceFit:
    survey = control.day.survey
    if not (survey and survey.ced and survey.layers):
        return SourceFit(obstacle=_("It needs a survey with [ced] and [[layer]]."))
    try:
        maps = [found for j in control.judged.values() if (found := map_of(control, survey, j))]
    except Exception as error:
        if not is_user_error(error):
            raise
        return SourceFit(obstacle=translate(error))
    if not maps:
        text = _("It needs accepted coil readings at {count} pickets.", count=MIN_PICKETS)
        return SourceFit(obstacle=text)

    trial = _BayesianFit(survey, maps)
    faults: list[SourceFault] = []
    while len(faults) < MAX_FAULTS and (fault := trial.next_fault()):
        faults.append(fault)
        if not fault.sure:
            break
    estimates = {suspect: trial.hearing(suspect).estimate for suspect in trial.suspects}
    faults = [replace(f, estimate=estimates[f.estimate.suspect]) for f in faults]
    return SourceFit(tuple(estimates.values()), tuple(faults), max(len(m.xy) for m in maps))


class _BayesianFit:
    """Bayesian least squares in which every fault is as small as the survey tolerates, except
    those already named and the one on trial."""

    def __init__(self, survey: Survey, maps: Sequence[SourceMap]) -> None:
        assert survey.ced is not None
        self.suspects, self._maps = fault_candidates(survey.ced.rays), maps
        tolerance = survey.tolerance
        self._tolerated = {"current": tolerance.current_share, "electrode": tolerance.position_m}
        self._tolerated["dip"] = math.tan(math.radians(0.3))
        sizes = FAULT_SIZES | {"electrode": FAULT_SIZES["electrode"] * survey.ced.radius_m}
        kinds = [suspect.kind for suspect in self.suspects for _column in suspect.columns]
        self._large = np.array([sizes[kind] for kind in kinds])
        small = np.array([self._tolerated[kind] / 3 for kind in kinds])
        self._priors = np.clip(small, self._large / 100, self._large / 3)
        self._named: list[FaultCandidate] = []
        self._design, self._data = self._whitened(np.zeros(len(kinds)))

    def next_fault(self) -> SourceFault | None:
        """The likeliest fault not yet named, if the readings speak for it.

        A fault's signal swells the map that it is judged against, so a promising one is heard
        again with that signal taken out. That favours it, so the first hearing's rivals stand too.
        """
        first = self._ranked()
        if first[0].odds < HEARING_ODDS:
            return None
        before = self._design, self._data
        self._design, self._data = self._whitened(self._solve([first[0].estimate.suspect])[0])
        last = self._ranked()
        best = last[0]
        suspect = best.estimate.suspect
        if best.sigmas < HINT_SIGMAS or best.estimate.size < self._tolerated[suspect.kind]:
            self._design, self._data = before
            return None
        sure = best.sigmas > NAMING_SIGMAS and self._wavering_odds(suspect) < best.odds / 2
        self._named.append(suspect)
        close = {
            hearing.estimate.suspect
            for ranked in (first, last)
            for hearing in ranked
            if ranked[0].odds - hearing.odds < -math.log(RIVAL_SHARE) and hearing.odds > 0
        }
        rivals = [hearing.estimate for hearing in last[1:] if hearing.estimate.suspect in close]
        return SourceFault(best.estimate, best.sigmas, sure, tuple(rivals[:MAX_FAULTS]))

    def hearing(self, suspect: FaultCandidate) -> "_Evidence":
        values, covariance, evidence = self._solve([suspect])
        columns = list(suspect.columns)
        errors = np.sqrt(np.diag(covariance))[columns]
        found = Estimate(suspect, tuple(values[columns].tolist()), tuple(errors.tolist()))
        return _Evidence(found, evidence - self._solve([])[2])

    def _ranked(self) -> list["_Evidence"]:
        heard = [self.hearing(suspect) for suspect in self.suspects if suspect not in self._named]
        return sorted(heard, key=lambda hearing: -hearing.odds)

    def _wavering_odds(self, suspect: FaultCandidate) -> float:
        """The log-odds that the fault changes its size from gate to gate, as only geology can."""
        values, _covariance, steady = self._solve([suspect])
        columns = list(suspect.columns)
        by_band = self._design[:, :, columns] @ values[columns]
        return self._solve([suspect], WAVERING * by_band)[2] - steady

    def _whitened(self, known: FloatArray) -> tuple[FloatArray, FloatArray]:
        designs, data = zip(*(found.whitened(known) for found in self._maps), strict=True)
        return np.concatenate(designs), np.concatenate(data)

    def _solve(
        self, on_trial: Sequence[FaultCandidate], further: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray, float]:
        """The faults' sizes, their covariance, and the log of the evidence.

        `further` columns are fitted too, with sizes of about 1.
        """
        priors = self._priors.copy()
        free = [column for suspect in (*self._named, *on_trial) for column in suspect.columns]
        priors[free] = self._large[free]
        design = self._design.sum(axis=1) * priors
        if further is not None:
            design = np.hstack([design, further])
        precision = design.T @ design + np.eye(design.shape[1])
        covariance, pull = np.linalg.inv(precision), design.T @ self._data
        values, own = covariance @ pull, slice(len(priors))
        evidence = float(values @ pull - np.linalg.slogdet(precision)[1]) / 2
        return values[own] * priors, covariance[own, own] * np.outer(priors, priors), evidence


@dataclass(frozen=True)
class _Evidence:
    """`odds` is the logarithm of those for this fault against none."""

    estimate: Estimate
    odds: float

    @property
    def sigmas(self) -> float:
        return math.sqrt(2 * max(self.odds, 0))
