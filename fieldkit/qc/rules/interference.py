"""Rules on readings that are dominated by a modelled signal other than geology."""

import numpy as np

from fieldkit.i18n import _
from fieldkit.qc.decisions import PARTS
from fieldkit.qc.rule_context import RuleContext
from fieldkit.qc.verdicts import VerdictReason
from fieldkit.session.grade import Grade
from fieldkit.units import distinct

RESIDUAL_SHARE = 0.1
"""The share of the residual TE field assumed to remain after subtraction, because the background
model is not exact."""


def residual(context: RuleContext) -> VerdictReason | None:
    return _dominated_by(context, "residual", RESIDUAL_SHARE)


def relief(context: RuleContext) -> VerdictReason | None:
    survey = context.day.survey
    return _dominated_by(context, "relief", survey.tolerance.relief_share) if survey else None


def pipeline(context: RuleContext) -> VerdictReason | None:
    survey = context.day.survey
    return _dominated_by(context, "pipeline", survey.tolerance.pipeline_share) if survey else None


def _dominated_by(
    context: RuleContext, part: str, left_after_subtraction: float
) -> VerdictReason | None:
    """Report a reading if one modelled signal dominates most of its gates.

    A gate is dominated if that signal is well above the noise, the remainder of the reading and the
    day's anomaly. So neither the residual in the early gates, nor a weak residual at a picket with
    no other signal, is a fault.
    """
    curve, matrix, limits = context.curve, context.matrix, context.limits
    if part not in curve.modelled_v or context.anomaly_v is None:
        return None
    amplitude = np.abs(matrix.on_gates(curve, curve.modelled_v[part]))
    amplitude *= left_after_subtraction if part in curve.subtracted else 1.0
    remainder = np.abs(matrix.values_v[context.row] - matrix.modelled_v[context.row])
    noise = limits.signal_to_noise * context.noise.errors_v[context.row]
    has_signal = np.isfinite(remainder) & (np.fmax(amplitude, context.anomaly_v) > noise)
    dominated = (
        has_signal
        & (amplitude > limits.signal_to_noise * np.fmax(remainder, context.anomaly_v))
        & (amplitude > noise)
    )
    if 2 * dominated.sum() < np.isfinite(remainder).sum() or not dominated.any():
        return None
    if (share := float(dominated.sum() / has_signal.sum())) <= limits.ruled_share:
        return None
    text = _(
        "The modelled signal ({cause}) dominates {count} of the {gates} gates that have a"
        " signal: {share:.0%} (limit {limit:.0%}).",
        cause=_(PARTS[part]),
        count=dominated.sum(),
        gates=has_signal.sum(),
        **distinct(share=share, limit=limits.ruled_share),
    )
    return VerdictReason(part, Grade.REVIEW, text, share, limits.ruled_share)
