"""One section fitted to some curves, and how well it did."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fieldkit.answer import Progress, no_progress
from fieldkit.i18n import _
from fieldkit.plan.host.options import HostFitOptions
from fieldkit.plan.host.soundings import FitData
from fieldkit.units import seconds
from planning.arrays import FloatArray
from planning.host.equivalence import Equivalents, equivalents_of
from planning.host.fit import HostFit, fit_host

SEA_WATER_OHM_M = 0.2
POOR = 1.5
"""A misfit above this is explained."""


@dataclass(frozen=True, eq=False)
class Fitted:
    curves: Sequence[FitData]
    fit: HostFit

    @classmethod
    def to(
        cls, curves: Sequence[FitData], request: HostFitOptions, progress: Progress = no_progress
    ) -> "Fitted":
        fit = fit_host(
            [curve.decay for curve in curves],
            request.layers,
            request.fixed,
            request.polarization,
            lambda share: progress(_("Fitting"), 0.7 * share),
        )
        return cls(curves, fit)

    @cached_property
    def equivalents(self) -> Equivalents:
        return equivalents_of(self.fit)

    @property
    def misfit(self) -> float:
        """The root mean square residual, in the errors that the fit used."""
        return root_mean_square(np.concatenate(self.fit.residuals))

    @property
    def stated_residuals(self) -> list[FloatArray]:
        """In the errors that the files state, without a floor; NaN where they state none."""
        return [
            (predicted - curve.decay.volts) / np.where(curve.stated_v > 0, curve.stated_v, np.nan)
            for predicted, curve in zip(self.fit.curves, self.curves, strict=True)
        ]

    @property
    def stated_misfit(self) -> float:
        return root_mean_square(np.concatenate(self.stated_residuals))

    @property
    def seen_m(self) -> float:
        """The greatest apparent depth on the fitted curves; NaN if the arrays have none."""
        pairs = zip(self.fit.decays, self.fit.curves, strict=True)
        return float(np.fmax.reduce([decay.apparent_depths(v)[-1] for decay, v in pairs]))

    def doubts(self) -> list[str]:
        """What the user should know before planning on this section."""
        found = []
        if why := self._why_poor():
            found.append(_("The fit is poor, and its ranges are not to be trusted. {why}", why=why))
        resistivities = self.fit.earth.resistivities_ohm_m
        if resistivities.min() < SEA_WATER_OHM_M:
            found.append(
                _(
                    "Layer {number} conducts better than sea water. Suspect metal near the loop, "
                    "or a background in the last gates (try --last).",
                    number=int(resistivities.argmin()) + 1,
                )
            )
        return found

    def _why_poor(self) -> str | None:
        """The likeliest reason for a poor fit; None for a good one."""
        if self.misfit <= POOR:
            return None
        decays, polarizable = self.fit.decays, self.fit.best.layering.polarizable
        negative = [
            (c.decay.volts < -3 * c.decay.errors).sum() for c in self.curves if c.setting.inside
        ]
        if max(negative, default=0) >= 2 and not polarizable:
            return _(
                "The decay changes sign inside the loop, which plain layers cannot do; "
                "try --polarization."
            )
        if self.fit.held:
            return _("The fixed values may not suit the data.")
        if len({curve.sounding for curve in self.curves}) > 1:
            return _("The soundings may not share one section; compare them with --each.")
        times = np.concatenate([decay.gates.times for decay in decays])
        residuals = np.concatenate(self.fit.residuals)[times.argsort()]
        early = max(2, len(times) // 5)
        if np.square(residuals[:early]).sum() > 0.6 * np.square(residuals).sum():
            return _(
                "Most of it is in the gates before {time}, where the ramp and the receiver's "
                "recovery matter; try --first or --ramp.",
                time=seconds(np.sort(times)[early]),
            )
        if root_mean_square(np.diff(residuals)) > root_mean_square(residuals):
            return _("The gates scatter more than their errors say; raise --floor.")
        return _(
            "The residuals run smoothly, so the model lacks something: more layers, polarization, "
            "the true pulse, or ground that is not layered."
        )


def root_mean_square(values: FloatArray) -> float:
    """Of the values that are numbers; NaN if none is."""
    known = values[np.isfinite(values)]
    return math.sqrt(np.mean(known**2)) if len(known) else math.nan
