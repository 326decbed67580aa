"""A Bayesian least-squares fit of faults in the source to the readings over the area.

The residuals r (readings minus the modelled signal) are J x plus geology and noise, where x holds
the sizes of the faults. After whitening, with prior standard deviations S and A = J S,

    H = AᵀA + I,    x̂ = S H⁻¹ Aᵀ r,    cov x̂ = S H⁻¹ S
    ln evidence = (rᵀ A H⁻¹ Aᵀ r - ln det H) / 2 + constant

The log-odds of a fault are the gain in ln evidence when its prior is widened from the survey's
tolerance to `FAULT_SIZES`, and sigmas = √(2 log-odds). So a fault is reported only if geology as
strong as the anomaly could not imitate its signal. All the constants here are empirical.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fieldkit.errors import is_user_error
from fieldkit.i18n import _, ngettext, translate
from fieldkit.qc.evaluate import Evaluation
from fieldkit.qc.source_faults.data import MIN_PICKETS, ComponentData, component_data
from fieldkit.qc.source_faults.sensitivities import FaultCandidate, fault_candidates
from fieldkit.survey.schema import Survey
from planning.arrays import FloatArray

MAX_FAULTS = 3
"""The most faults reported, and the most alternatives listed for each."""
FAULT_SIZES = {"current": 0.05, "electrode": 0.03, "dip": 0.04}
"""The prior standard deviation of a fault: a share of the current or of the radius, or a slope."""
TOLERATED_DIP_DEG = 0.3
"""A smaller dip is not reported. The survey file gives the other tolerances."""
MIN_LOG_ODDS = -0.5
"""The search stops when the best candidate's log-odds are below this."""
HINT_SIGMAS, DETECTION_SIGMAS = 2.2, 3.2
"""The evidence needed to report a fault as possible, and as certain."""
BAND_VARIATION = 0.7
"""The relative variation between bands that is allowed in `_varying_log_odds`."""
RIVAL_SHARE = 0.1
"""A fault with at least this share of the best one's odds is listed as an alternative."""


@dataclass(frozen=True)
class Estimate:
    """The fitted size of one fault and its standard errors, in the units of `FaultCandidate`."""

    candidate: FaultCandidate
    values: tuple[float, ...]
    errors: tuple[float, ...]

    @property
    def size(self) -> float:
        return math.hypot(*self.values)

    @property
    def error(self) -> float:
        """The standard error of `size`."""
        return math.hypot(*np.multiply(self.values, self.errors)) / (self.size or math.inf)


@dataclass(frozen=True)
class SourceFault:
    """A detected fault. `rivals` are other faults that explain the readings nearly as well."""

    estimate: Estimate
    sigmas: float
    certain: bool
    rivals: tuple[Estimate, ...]


@dataclass(frozen=True)
class SourceFit:
    """The estimates of all candidates, and the detected faults. `obstacle` says why no fit was
    made."""

    estimates: tuple[Estimate, ...] = ()
    faults: tuple[SourceFault, ...] = ()
    pickets: int = 0
    obstacle: str = ""


def fit_source(result: Evaluation) -> SourceFit:
    """Detect faults one at a time, likeliest first."""
    survey = result.day.survey
    if not (survey and survey.ced and survey.layers):
        return SourceFit(obstacle=_("The fit needs a survey file with [ced] and [[layer]]."))
    try:
        datasets = [
            found
            for c in result.components.values()
            if (found := component_data(result, survey, c))
        ]
    except Exception as error:
        if not is_user_error(error):
            raise
        return SourceFit(obstacle=translate(error))
    if not datasets:
        text = ngettext(
            "The fit needs accepted coil readings at {count} picket.",
            "The fit needs accepted coil readings at {count} pickets or more.",
            MIN_PICKETS,
        )
        return SourceFit(obstacle=text)

    model = _BayesianFit(survey, datasets)
    faults: list[SourceFault] = []
    while len(faults) < MAX_FAULTS and (fault := model.next_fault()):
        faults.append(fault)
        if not fault.certain:
            break
    estimates = {
        candidate: model.evidence_for(candidate).estimate for candidate in model.candidates
    }
    faults = [replace(f, estimate=estimates[f.estimate.candidate]) for f in faults]
    return SourceFit(tuple(estimates.values()), tuple(faults), max(len(m.xy) for m in datasets))


class _BayesianFit:
    """The fit, with wide priors for the faults already detected and for the one being tested."""

    def __init__(self, survey: Survey, datasets: Sequence[ComponentData]) -> None:
        assert survey.ced is not None
        self.candidates, self._datasets = fault_candidates(survey.ced.rays), datasets
        tolerance = survey.tolerance
        self._tolerated = {"current": tolerance.current_share, "electrode": tolerance.position_m}
        self._tolerated["dip"] = math.tan(math.radians(TOLERATED_DIP_DEG))
        sizes = FAULT_SIZES | {"electrode": FAULT_SIZES["electrode"] * survey.ced.radius_m}
        kinds = [candidate.kind for candidate in self.candidates for _column in candidate.columns]
        self._large = np.array([sizes[kind] for kind in kinds])
        # A tolerance is taken as three standard deviations.
        small = np.array([self._tolerated[kind] / 3 for kind in kinds])
        self._priors = np.clip(small, self._large / 100, self._large / 3)
        self._detected: list[FaultCandidate] = []
        self._jacobian, self._data = self._whitened(np.zeros(len(kinds)))

    def next_fault(self) -> SourceFault | None:
        """The likeliest fault not yet detected, if there is enough evidence for it.

        A fault's signal inflates the estimated covariance of the geology, so the best candidate is
        tested again with its signal subtracted. That favours it, so the alternatives from the first
        test are kept too.
        """
        first = self._ranked()
        if first[0].log_odds < MIN_LOG_ODDS:
            return None
        before = self._jacobian, self._data
        self._jacobian, self._data = self._whitened(self._solve([first[0].estimate.candidate])[0])
        last = self._ranked()
        best = last[0]
        candidate = best.estimate.candidate
        if best.sigmas < HINT_SIGMAS or best.estimate.size < self._tolerated[candidate.kind]:
            self._jacobian, self._data = before
            return None
        certain = (
            best.sigmas > DETECTION_SIGMAS and self._varying_log_odds(candidate) < best.log_odds / 2
        )
        self._detected.append(candidate)
        close = {
            evidence.estimate.candidate
            for ranked in (first, last)
            for evidence in ranked
            if ranked[0].log_odds - evidence.log_odds < -math.log(RIVAL_SHARE)
            and evidence.log_odds > 0
        }
        rivals = [
            evidence.estimate for evidence in last[1:] if evidence.estimate.candidate in close
        ]
        return SourceFault(best.estimate, best.sigmas, certain, tuple(rivals[:MAX_FAULTS]))

    def evidence_for(self, candidate: FaultCandidate) -> "_Evidence":
        values, covariance, evidence = self._solve([candidate])
        columns = list(candidate.columns)
        errors = np.sqrt(np.diag(covariance))[columns]
        found = Estimate(candidate, tuple(values[columns].tolist()), tuple(errors.tolist()))
        return _Evidence(found, evidence - self._solve([])[2])

    def _ranked(self) -> list["_Evidence"]:
        found = [
            self.evidence_for(candidate)
            for candidate in self.candidates
            if candidate not in self._detected
        ]
        return sorted(found, key=lambda evidence: -evidence.log_odds)

    def _varying_log_odds(self, candidate: FaultCandidate) -> float:
        """The log-odds that the fault's size varies between bands, which indicates geology."""
        values, _covariance, constant = self._solve([candidate])
        columns = list(candidate.columns)
        by_band = self._jacobian[:, :, columns] @ values[columns]
        return self._solve([candidate], BAND_VARIATION * by_band)[2] - constant

    def _whitened(self, known: FloatArray) -> tuple[FloatArray, FloatArray]:
        designs, data = zip(*(found.whitened(known) for found in self._datasets), strict=True)
        return np.concatenate(designs), np.concatenate(data)

    def _solve(
        self, tested: Sequence[FaultCandidate], extra_columns: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray, float]:
        """The sizes of the faults, their covariance, and the logarithm of the evidence.

        `extra_columns` are added to the Jacobian, with a prior standard deviation of 1.
        """
        priors = self._priors.copy()
        free = [column for candidate in (*self._detected, *tested) for column in candidate.columns]
        priors[free] = self._large[free]
        jacobian = self._jacobian.sum(axis=1) * priors
        if extra_columns is not None:
            jacobian = np.hstack([jacobian, extra_columns])
        precision = jacobian.T @ jacobian + np.eye(jacobian.shape[1])
        covariance, gradient = np.linalg.inv(precision), jacobian.T @ self._data
        values, own = covariance @ gradient, slice(len(priors))
        evidence = float(values @ gradient - np.linalg.slogdet(precision)[1]) / 2
        return values[own] * priors, covariance[own, own] * np.outer(priors, priors), evidence


@dataclass(frozen=True)
class _Evidence:
    """An estimate, with the log-odds of that fault against no fault."""

    estimate: Estimate
    log_odds: float

    @property
    def sigmas(self) -> float:
        return math.sqrt(2 * max(self.log_odds, 0))
