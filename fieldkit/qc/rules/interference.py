"""Rules on readings in which something other than geology speaks loudest."""

import numpy as np

from fieldkit.i18n import _
from fieldkit.qc.decisions import PARTS
from fieldkit.qc.rule_context import RuleContext
from fieldkit.qc.verdicts import Grade, Reason

RESIDUAL_SHARE = 0.1
"""What remains of the residual TE after subtraction, since the section is never exactly known."""


def residual(case: RuleContext) -> Reason | None:
    return _ruled_by(case, "residual", RESIDUAL_SHARE)


def relief(case: RuleContext) -> Reason | None:
    survey = case.day.survey
    return _ruled_by(case, "relief", survey.tolerance.relief_share) if survey else None


def pipeline(case: RuleContext) -> Reason | None:
    survey = case.day.survey
    return _ruled_by(case, "pipeline", survey.tolerance.pipeline_share) if survey else None


def _ruled_by(case: RuleContext, part: str, left_after_subtraction: float) -> Reason | None:
    """A part rules a gate when it outweighs the noise, the rest and the day's anomaly.

    So the early residual is no fault, nor is a weak one at a picket where nothing else is seen.
    """
    curve, sheet, limits = case.curve, case.sheet, case.limits
    if part not in curve.modelled_v or case.anomaly_v is None:
        return None
    size = np.abs(sheet.on_gates(curve, curve.modelled_v[part]))
    size *= left_after_subtraction if part in curve.subtracted else 1.0
    rest = np.abs(sheet.values_v[case.row] - sheet.modelled_v[case.row])
    noise = limits.signal_to_noise * case.noise.errors_v[case.row]
    telling = np.isfinite(rest) & (np.fmax(size, case.anomaly_v) > noise)
    ruled = (
        telling & (size > limits.signal_to_noise * np.fmax(rest, case.anomaly_v)) & (size > noise)
    )
    if 2 * ruled.sum() < np.isfinite(rest).sum() or not ruled.any():
        return None
    if (share := float(ruled.sum() / telling.sum())) <= limits.ruled_share:
        return None
    text = _(
        "Ruled by {cause} in {count} of the {gates} gates that have a signal: "
        "{share:.0%} (limit {limit:.0%}).",
        cause=_(PARTS[part]),
        count=ruled.sum(),
        gates=telling.sum(),
        share=share,
        limit=limits.ruled_share,
    )
    return Reason(part, Grade.REVIEW, text, share, limits.ruled_share)
