"""Applying the rules: to each reading alone, then against its repeats and its neighbours."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fieldkit.qc.decisions import overrides
from fieldkit.qc.gate_matrix import GateMatrix
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.position_check import locations_of, move_of, offsets_of, position_limit
from fieldkit.qc.rule_context import Conflict, RuleContext
from fieldkit.qc.rules import COMPARISON_RULES, SINGLE_READING_RULES
from fieldkit.qc.stats.cross_validation import cross_validate
from fieldkit.qc.stats.deviation import Deviation
from fieldkit.qc.stats.noise import DayNoise
from fieldkit.qc.stats.repeats import COPY_SHARE, Pair, against_repeat, copies_in, pairs_of
from fieldkit.qc.stats.robust import quantile
from fieldkit.qc.verdicts import Verdict, VerdictReason
from fieldkit.session.grade import Grade
from fieldkit.session.merge import MergedSessions
from planning.arrays import BoolArray

COMMON_FAULT_SHARE = 0.4
"""A rule that more than this share of the readings fail does not exclude them from comparisons.
Otherwise too few would remain. Chosen on simulated days."""
DECISIVE_LOG_ODDS = 2.5
"""The neighbours decide between two readings if they favour one by these log-odds (12 to 1)."""
ANOMALY_QUANTILE = 0.97
"""The anomaly's amplitude is this quantile over the pickets, which ignores a few outliers."""


@dataclass(frozen=True, eq=False)
class ComponentResult:
    """The results for one component and channel, by row. `pairs` excludes duplicates."""

    matrix: GateMatrix
    noise: DayNoise
    verdicts: list[Verdict]
    deviations: dict[int, Deviation]
    pairs: list[Pair]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """All the readings with their verdicts. The results are keyed by component and channel."""

    day: MergedSessions
    curves: tuple[NormalisedReading, ...]
    components: Mapping[tuple[str, str], ComponentResult]

    def verdict(self, curve: NormalisedReading) -> Verdict:
        return self._verdicts[curve.uid]

    @cached_property
    def _rows(self) -> dict[int, tuple[ComponentResult, int]]:
        return {
            curve.uid: (component, row)
            for component in self.components.values()
            for row, curve in enumerate(component.matrix.curves)
        }

    @cached_property
    def _verdicts(self) -> dict[int, Verdict]:
        notes = overrides(self.day)
        return {
            uid: replace(component.verdicts[row], override=notes.get(uid))
            for uid, (component, row) in self._rows.items()
        }


@np.errstate(all="ignore")  # NaN marks what is missing, and passes every rule
def evaluate(
    day: MergedSessions, matrix: GateMatrix, by_picket: Mapping[str, Sequence[NormalisedReading]]
) -> ComponentResult:
    """Apply all the rules to the readings of one component and channel."""
    noise, limit_m = DayNoise(matrix), position_limit(day, matrix)
    offsets = offsets_of(day, matrix, limit_m)
    contexts = [
        RuleContext(day, matrix, noise, row, offsets.get(row)) for row in range(len(matrix))
    ]
    own_reasons = [
        [reason for rule in SINGLE_READING_RULES if (reason := rule(context))]
        for context in contexts
    ]
    faulty = _faulty(own_reasons)

    resolver = _ConflictResolver(contexts, faulty, limit_m)
    anomaly_v = quantile(np.abs(matrix.values_v - matrix.modelled_v)[~faulty], ANOMALY_QUANTILE)
    verdicts = []
    for context, reasons in zip(resolver.contexts_with_conflicts(), own_reasons, strict=True):
        others = tuple(c for c in by_picket[context.curve.picket] if c.kind != context.curve.kind)
        full = replace(context, other_components=others, anomaly_v=anomaly_v)
        found = (reason for rule in COMPARISON_RULES if (reason := rule(full)))
        verdicts.append(Verdict.of([*reasons, *found]))
    return ComponentResult(matrix, noise, verdicts, resolver.deviations, resolver.pairs)


def _faulty(found: Sequence[Sequence[VerdictReason]]) -> BoolArray:
    """Which readings fail a rule, not counting the rules that much of the day fails."""
    rules = [{r.rule for r in reasons if r.grade != Grade.ACCEPT} for reasons in found]
    counts = Counter(rule for failed in rules for rule in failed)
    shared = {
        rule for rule, count in counts.items() if count > max(COMMON_FAULT_SHARE * len(found), 2)
    }
    return np.array([bool(failed - shared) for failed in rules])


class _ConflictResolver:
    """Compares the readings and decides which of two conflicting ones is at fault.

    If there is no evidence either way, both are. `faulty` readings have already failed a rule on
    their own.
    """

    def __init__(self, contexts: Sequence[RuleContext], faulty: BoolArray, limit_m: float) -> None:
        matrix, noise, limits = contexts[0].matrix, contexts[0].noise, contexts[0].limits
        self._contexts, self._faulty, self._apart_m = list(contexts), faulty, 2 * limit_m
        self._locations = locations_of(matrix, self._apart_m)
        self._copies = copies_in(matrix, noise)
        self.pairs = [
            pair
            for pair in pairs_of(matrix, noise, limits)
            if pair.rows not in self._copies and not self._moved_between(pair.rows)
        ]
        faultless = [pair for pair in self.pairs if not faulty[list(pair.rows)].any()]
        self._agreeing_visits = Counter(
            row for pair in faultless if not pair.disagree for row in pair.rows
        )

        distrusted, self._confirmed = faulty.copy(), np.zeros(len(matrix), bool)
        for pair in faultless:
            if pair.disagree or not self._same_location(pair.rows):
                distrusted[list(pair.rows)] = True
            elif pair.confirm:
                self._confirmed[list(pair.rows)] = True
        distrusted &= ~self._confirmed
        for rows in self._copies:
            distrusted[list(rows[1:] if self._same_location(rows) else rows)] = True
        self.deviations = cross_validate(
            matrix, noise, self._locations, distrusted, self._confirmed, limits
        )

    def contexts_with_conflicts(self) -> list[RuleContext]:
        contexts = [
            replace(
                context,
                deviation=self.deviations.get(context.row),
                confirmed=self._confirmed[context.row],
            )
            for context in self._contexts
        ]
        for rows, difference in self._copies.items():
            blamed = rows[1:] if self._same_location(rows) else self._less_likely(rows)
            for row, conflict in self._conflicts(rows, blamed, difference, COPY_SHARE):
                # Being a copy already explains any misfit with the neighbours.
                contexts[row] = replace(contexts[row], copy=conflict, deviation=None)
        for pair in self.pairs:
            rows = pair.rows
            if not self._same_location(rows) and not any(contexts[row].offset for row in rows):
                numbers = pair.apart_m, self._apart_m
                for row, conflict in self._conflicts(rows, self._less_likely(rows), *numbers):
                    contexts[row] = replace(contexts[row], distant_repeat=conflict)
            elif pair.disagree:
                blamed = tuple(row for row in rows if contexts[row].copy) or self._at_fault(rows)
                numbers = pair.difference, contexts[0].limits.repeat_difference
                for row, conflict in self._conflicts(rows, blamed, *numbers):
                    contexts[row] = self._with_repeat(contexts[row], conflict, sum(rows) - row)
        return contexts

    def _with_repeat(self, context: RuleContext, conflict: Conflict, other: int) -> RuleContext:
        """Record the conflict. A good repeat replaces the neighbours as the reference."""
        if not conflict.resolved or self._faulty[other]:
            return replace(context, repeat=conflict)
        deviation = against_repeat(
            context.matrix, context.noise, context.row, other, context.limits
        )
        return replace(context, repeat=conflict, deviation=replace(deviation, from_repeat=True))

    def _same_location(self, rows: tuple[int, int]) -> bool:
        return bool(self._locations[rows[0]] == self._locations[rows[1]])

    def _moved_between(self, rows: tuple[int, int]) -> bool:
        """Readings from before and after a picket was moved are not repeats of each other."""
        first, second = (
            move_of(self._contexts[row].day, self._contexts[row].curve) for row in rows
        )
        return first is not second

    def _at_fault(self, rows: tuple[int, int]) -> tuple[int, ...]:
        """The reading that failed a rule, or has fewer agreeing visits, or fits the map worse."""
        if faulty := tuple(row for row in rows if self._faulty[row]):
            return faulty
        if self._agreeing_visits[rows[0]] != self._agreeing_visits[rows[1]]:
            return (min(rows, key=self._agreeing_visits.__getitem__),)
        return self._less_likely(rows)

    def _less_likely(self, rows: tuple[int, int]) -> tuple[int, ...]:
        """The reading that fits its neighbours clearly worse, or both if neither does."""
        first, second = map(self.deviations.get, rows)
        if (
            first
            and second
            and abs(log_odds := first.log_likelihood - second.log_likelihood) > DECISIVE_LOG_ODDS
        ):
            return rows[1:] if log_odds > 0 else rows[:1]
        return rows

    def _conflicts(
        self, rows: tuple[int, int], blamed: tuple[int, ...], value: float, threshold: float
    ) -> list[tuple[int, Conflict]]:
        others = ((row, self._contexts[sum(rows) - row].curve) for row in blamed)
        return [(row, Conflict(other, value, threshold, len(blamed) == 1)) for row, other in others]
