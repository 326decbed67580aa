"""Fitting bodies to a season's readings: the numbers, without text or plots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

from fieldkit.answer import Progress, WarningMessage, no_progress
from fieldkit.forward.model import errors_with_filename
from fieldkit.i18n import _
from fieldkit.interpret.fit.data import FitData, fit_data
from fieldkit.interpret.fit.forward import Accuracy, BodySignals
from fieldkit.interpret.fit.least_squares import Objective
from fieldkit.interpret.fit.parameters import FittedShape, TrialModel
from fieldkit.interpret.fit.pickets import SuggestedPicket, suggest_pickets
from fieldkit.interpret.fit.ranges import (
    Estimate,
    background_estimate,
    body_estimates,
    uncertainty_of,
)
from fieldkit.interpret.fit.search import find_bodies
from fieldkit.interpret.fit.settings import FitSettings, Kind
from fieldkit.interpret.readings import SeasonReadings
from planning.arrays import FloatArray

ACCEPTABLE_MISFIT = 1.5
MIN_EXPLAINED = 0.6
"""Bodies with a worse misfit are given only if they explain this share of the excess χ²."""
USEFUL_NARROWING = 0.03
"""Further pickets are worth a walk if together they narrow the ranges by this share."""


class FitOutcome(StrEnum):
    FITTED = "fitted"
    POOR_FIT = "poor_fit"
    NO_FIT = "no_fit"
    NO_ANOMALY = "no_anomaly"


@dataclass(frozen=True, eq=False)
class FittedBody:
    """`estimates` has the parameters of `settings.ALLOWED` and `ranges.DERIVED`, by name."""

    kind: Kind
    body: FittedShape
    estimates: Mapping[str, Estimate]


@dataclass(frozen=True, eq=False)
class FitStudy:
    """The result of a fit. `modelled` is the bodies' signal, like `data.values`."""

    readings: SeasonReadings
    data: FitData
    outcome: FitOutcome
    misfit: float
    misfit_without_bodies: float
    modelled: FloatArray
    warnings: Sequence[WarningMessage]
    bodies: Sequence[FittedBody] = ()
    background: Estimate | None = None
    """The factor on the layers' resistivities that was fitted with the bodies."""
    pickets: Sequence[SuggestedPicket] = ()

    @property
    def pickets_add_little(self) -> bool:
        return bool(self.pickets) and self.pickets[-1].narrowing < USEFUL_NARROWING

    @cached_property
    def observed(self) -> FloatArray:
        """The anomaly, without the signal that the fit attributes to errors of the source."""
        return self.data.values - self.data.shared_error(self.data.values - self.modelled)


def study_fit(
    readings: SeasonReadings, settings: FitSettings | None = None, progress: Progress = no_progress
) -> FitStudy:
    """Find the bodies that explain the readings. The survey's own targets are not used."""
    settings = settings or FitSettings()
    with errors_with_filename(readings.positions[-1].survey):
        data, warnings = fit_data(readings, progress)
        signals = BodySignals(data.blocks)
        best = find_bodies(data, signals, settings, progress)
        model, exact = best.model, Objective(data, signals, Accuracy.FULL)
        misfit, without = exact.misfit(model), exact.misfit(TrialModel.empty((1, 1)))
        outcome = _outcome(bool(model.spaces), misfit, without)
        found = len(model.spaces) if outcome in (FitOutcome.FITTED, FitOutcome.POOR_FIT) else 0
        notes = [*readings.warnings, *warnings, *_unused_limits(settings, found)]
        study = FitStudy(readings, data, outcome, without, without, 0 * data.values, notes)
        if not found:
            return study
        modelled = signals(model, Accuracy.FULL)
        uncertainty = uncertainty_of(data, best, modelled, misfit)
        progress(_("Choosing further pickets"), 0.0)
        return replace(
            study,
            misfit=misfit,
            modelled=modelled,
            warnings=[*notes, *{str(caveat): caveat for caveat in signals.caveats(model)}.values()],
            bodies=[
                _fitted_body(model, n, body_estimates(best, uncertainty.covariance, n))
                for n in range(found)
            ],
            background=background_estimate(model, uncertainty.covariance),
            pickets=suggest_pickets(data, model, uncertainty, settings.new_pickets),
        )


def _outcome(has_bodies: bool, misfit: float, without: float) -> FitOutcome:
    if misfit <= ACCEPTABLE_MISFIT:
        return FitOutcome.FITTED if has_bodies else FitOutcome.NO_ANOMALY
    explained = without**2 - misfit**2
    is_useful = has_bodies and explained >= MIN_EXPLAINED * (without**2 - 1)
    return FitOutcome.POOR_FIT if is_useful else FitOutcome.NO_FIT


def _fitted_body(model: TrialModel, number: int, estimates: Mapping[str, Estimate]) -> FittedBody:
    body = replace(
        model.bodies[number],
        name=f"fit{number + 1}",
        azimuth_deg=estimates["azimuth_deg"].value,
        dip_deg=estimates["dip_deg"].value,
    )
    return FittedBody(model.spaces[number].kind, body, estimates)


def _unused_limits(settings: FitSettings, found: int) -> list[str]:
    unused = [f"{number}.{name}" for number, name in settings.limits if number > found]
    message = _(
        "No such body was found, so these limits had no effect: {names}.", names=", ".join(unused)
    )
    return [message] if unused else []
