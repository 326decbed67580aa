"""The result of QC, which the command, the review screen and the report all show."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fieldkit.answer import Progress, WarningMessage, no_progress
from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.qc import decisions
from fieldkit.qc.checks import findings_of
from fieldkit.qc.corrections.dip import with_dip
from fieldkit.qc.evaluate import Evaluation, evaluate
from fieldkit.qc.gate_matrix import GateMatrix, gate_matrices
from fieldkit.qc.normalise import NormalisedReading, normalise_readings
from fieldkit.qc.predicted import PredictedSignals, model_corrections, predict_readings
from fieldkit.qc.source_faults.fit import SourceFit, fit_source
from fieldkit.qc.verdicts import Finding
from fieldkit.session.corrections.storage import store_note
from fieldkit.session.grade import Grade
from fieldkit.session.merge import MergedSessions, with_corrections
from fieldkit.session.records import Note
from fieldkit.session.resample import resampled
from planning.arrays import FloatArray

if TYPE_CHECKING:
    from fieldkit.forward.solver3d import Solver3d


@dataclass(frozen=True, eq=False)
class QcResult(Evaluation):
    """The verdicts, with the modelled signals, the survey-wide checks and the source fit."""

    modelled: PredictedSignals

    @property
    def matrices(self) -> dict[tuple[str, str], GateMatrix]:
        return {kind: component.matrix for kind, component in self.components.items()}

    @property
    def subtractable(self) -> frozenset[str]:
        """The modelled signals that are available for subtraction."""
        parts = frozenset(part for curve in self.curves for part in curve.modelled_v)
        return parts | {"dip"} if "residual" in parts else parts

    @property
    def subtracted(self) -> frozenset[str]:
        return decisions.subtracted(self.day) & self.subtractable

    @property
    def relief_in_3d(self) -> bool:
        return self.modelled.relief_in_3d and "relief" in self.subtractable

    @property
    def warnings(self) -> list[WarningMessage]:
        return [*self.day.warnings, *self.modelled.warnings]

    @cached_property
    def findings(self) -> list[Finding]:
        return findings_of(self)

    @cached_property
    def source_fit(self) -> SourceFit:
        """The fitted faults of the source. The first call takes a second or two."""
        return fit_source(self)

    def curve(self, uid: int) -> NormalisedReading:
        component, row = self._rows[uid]
        return component.matrix.curves[row]

    def by_verdict(self) -> list[NormalisedReading]:
        """The readings, worst verdict first."""
        return sorted(self.curves, key=lambda curve: -self.verdict(curve).grade.rank)

    def counts(self) -> dict[Grade, int]:
        found = Counter(verdict.grade for verdict in self._verdicts.values())
        return {grade: found[grade] for grade in Grade}

    def repeats(self, curve: NormalisedReading) -> list[NormalisedReading]:
        """The other readings of the same picket, component and channel."""
        matrix = self.components[curve.kind].matrix
        same = (matrix.curves[row] for row in matrix.pickets[curve.picket])
        return [other for other in same if other.uid != curve.uid]

    def neighbours(self, curve: NormalisedReading, count: int = 4) -> list[NormalisedReading]:
        """The nearest pickets that have an accepted reading of the same kind, one for each."""
        if curve.at is None:
            return []
        accepted = {
            other.picket: (math.dist(other.at, curve.at), other)
            for other in self.components[curve.kind].matrix.curves
            if other.at and self.verdict(other).grade == Grade.ACCEPT
        }
        accepted.pop(curve.picket, None)
        return [other for _m, other in sorted(accepted.values(), key=lambda p: p[0])[:count]]

    def expected_v(self, curve: NormalisedReading) -> FloatArray | None:
        """What the neighbours predict for `curve.values_v`."""
        component, row = self._rows[curve.uid]
        if row not in component.deviations:
            return None
        expected = resampled(
            component.matrix.times_s, component.deviations[row].expected_v, curve.times_s
        )
        return expected - np.nan_to_num(curve.measured_v - curve.values_v)


def run_qc(
    day: MergedSessions,
    progress: Progress = no_progress,
    modelled: PredictedSignals | None = None,
    solver: "Solver3d | None" = None,
) -> QcResult:
    """Give every reading a verdict.

    Pass `modelled` to reuse signals that are already computed. They are computed again if a
    correction has outdated them.
    """
    if modelled and modelled.corrections != model_corrections(day):
        solver, modelled = modelled.solver, None
    modelled = modelled or predict_readings(day, progress, solver)
    curves = normalise_readings(
        day, modelled.parts, decisions.flagged_gates(day), decisions.subtracted(day)
    )
    curves = with_dip(day, curves, decisions.subtracted_dip(day))
    by_picket = defaultdict(list)
    for curve in curves:
        by_picket[curve.picket].append(curve)
    components, done = {}, 0
    for kind, matrix in gate_matrices(curves).items():
        progress(_("Comparing the readings"), done / len(curves))
        components[kind] = evaluate(day, matrix, by_picket)
        done += len(matrix)
    return QcResult(day, curves, components, modelled)


def decide(before: QcResult, note: Note, progress: Progress = no_progress) -> QcResult:
    """Store a decision or a correction beside the day's files, and return the updated result."""
    day = store_note(before.day, note)
    if day.corrections != before.day.corrections:
        return run_qc(with_corrections(day), progress, before.modelled)
    changes = (decisions.flagged_gates, decisions.subtracted, decisions.subtracted_dip)
    if all(state(day) == state(before.day) for state in changes):
        return replace(before, day=day)
    return run_qc(day, progress, before.modelled)


def subtraction(result: QcResult, parts: Collection[str], why: str = "") -> Note:
    """The note that subtracts these signals. A dip is fitted now, unless already subtracted."""
    dip = decisions.subtracted_dip(result.day) if "dip" in parts else None
    if "dip" in parts and dip is None:
        if obstacle := result.source_fit.obstacle:
            raise InputError(_("No dip could be fitted. {cause}", cause=obstacle))
        fitted = next(e for e in result.source_fit.estimates if e.candidate.kind == "dip")
        if not fitted.size > 2 * fitted.error:
            raise InputError(
                _("The fitted dip is within twice its error, so it is not subtracted.")
            )
        dip = fitted.values
    return decisions.subtract(result.day, parts, why, dip)


def require_subtractable(result: QcResult, parts: Collection[str], name_position: bool) -> None:
    if unavailable := set(parts) - result.subtractable:
        message = _(
            "the survey gives no model of {parts} for these readings",
            parts=decisions.named_parts(unavailable),
        )
        place = f"--subtract, {result.day.ced}" if name_position else "--subtract"
        raise InputError(message, place=place)
