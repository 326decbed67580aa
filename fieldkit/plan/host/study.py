"""Fits a layered model to decays and measures how well it fits."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from fieldkit.answer import Progress, no_progress
from fieldkit.i18n import _
from fieldkit.plan.host.options import HostFitOptions
from fieldkit.plan.host.soundings import FitData
from planning import ModelError
from planning.arrays import FloatArray
from planning.host.equivalence import Equivalents, equivalents_of
from planning.host.fit import HostFit, fit_host

_SEA_WATER_OHM_M = 0.2
_POOR_MISFIT = 1.5

PoorFitCause = Literal[
    "sign change", "fixed values", "soundings", "early gates", "scatter", "model"
]


@dataclass(frozen=True, eq=False)
class HostStudy:
    curves: Sequence[FitData]
    fit: HostFit

    @cached_property
    def equivalents(self) -> Equivalents:
        return equivalents_of(self.fit)

    @property
    def misfit(self) -> float:
        """The RMS of the residuals, each divided by the error that the fit used."""
        return root_mean_square(np.concatenate(self.fit.residuals))

    @property
    def stated_residuals(self) -> list[FloatArray]:
        """Residuals divided by the errors in the files, with no floor; NaN where there is none."""
        return [
            (predicted - curve.decay.volts) / np.where(curve.stated_v > 0, curve.stated_v, np.nan)
            for predicted, curve in zip(self.fit.curves, self.curves, strict=True)
        ]

    @property
    def stated_misfit(self) -> float:
        return root_mean_square(np.concatenate(self.stated_residuals))

    @property
    def apparent_depth_m(self) -> float:
        """The greatest apparent depth on the fitted curves; NaN if the arrays define none."""
        pairs = zip(self.fit.decays, self.fit.curves, strict=True)
        return float(np.fmax.reduce([decay.apparent_depths(v)[-1] for decay, v in pairs]))

    @property
    def implausible_layer(self) -> int | None:
        """The number of the most conductive layer, if it conducts better than sea water."""
        resistivities = self.fit.earth.resistivities_ohm_m
        return int(resistivities.argmin()) + 1 if resistivities.min() < _SEA_WATER_OHM_M else None

    @property
    def early_gates_end_s(self) -> float:
        """The time of the first gate after the earliest fifth of all gates."""
        return float(np.sort(self._times_s)[self._early_count])

    @property
    def poor_fit_cause(self) -> PoorFitCause | None:
        """The most likely cause of a poor fit; None if the fit is good."""
        if self.misfit <= _POOR_MISFIT:
            return None
        inside = [curve.decay for curve in self.curves if curve.geometry.inside_loop]
        changes_sign = any((decay.volts < -3 * decay.errors).sum() >= 2 for decay in inside)
        if changes_sign and not self.fit.best.layering.polarizable:
            return "sign change"
        if self.fit.held:
            return "fixed values"
        if len({curve.sounding for curve in self.curves}) > 1:
            return "soundings"
        residuals = np.concatenate(self.fit.residuals)[self._times_s.argsort()]
        if np.square(residuals[: self._early_count]).sum() > 0.6 * np.square(residuals).sum():
            return "early gates"
        is_random = root_mean_square(np.diff(residuals)) > root_mean_square(residuals)
        return "scatter" if is_random else "model"

    @property
    def _times_s(self) -> FloatArray:
        return np.concatenate([decay.gates.times for decay in self.fit.decays])

    @property
    def _early_count(self) -> int:
        return max(2, len(self._times_s) // 5)


def study_host(
    curves: Sequence[FitData], options: HostFitOptions, progress: Progress = no_progress
) -> HostStudy:
    """Fit one model to all the curves."""
    fit = fit_host(
        [curve.decay for curve in curves],
        options.layers,
        options.fixed,
        options.polarization,
        lambda share: progress(_("Fitting"), 0.7 * share),
    )
    return HostStudy(curves, fit)


def study_each(
    curves: Sequence[FitData], options: HostFitOptions, progress: Progress = no_progress
) -> tuple[dict[str, HostStudy], dict[str, ModelError]]:
    """Fit each sounding separately; return the fits and the failures. Raises if all fail."""
    soundings, studies, failures = defaultdict(list), {}, {}
    for curve in curves:
        soundings[curve.sounding].append(curve)
    for index, (name, own_curves) in enumerate(soundings.items()):
        progress(_("Fitting"), index / len(soundings))
        try:
            studies[name] = study_host(own_curves, options)
        except ModelError as error:
            failures[name] = error
            if len(failures) == len(soundings):
                raise
    return studies, failures


def root_mean_square(values: FloatArray) -> float:
    """The RMS of the finite values; NaN if there are none."""
    finite = values[np.isfinite(values)]
    return math.sqrt(np.mean(finite**2)) if len(finite) else math.nan
