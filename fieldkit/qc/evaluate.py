"""The verdicts of one sheet: each reading alone, then beside its repeats and its neighbours."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fieldkit.qc.decisions import overrides
from fieldkit.qc.gate_matrix import GateMatrix
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.position_check import move_of, offsets_of, position_limit, sites_of
from fieldkit.qc.rule_context import Conflict, RuleContext
from fieldkit.qc.rules import ALONE, AMONG_OTHERS
from fieldkit.qc.stats.cross_validation import cross_validate
from fieldkit.qc.stats.deviation import Deviation
from fieldkit.qc.stats.noise import DayNoise
from fieldkit.qc.stats.repeats import COPY_SHARE, Pair, against_repeat, copies_in, pairs_of
from fieldkit.qc.stats.robust import quantile
from fieldkit.qc.verdicts import Grade, Reason, Verdict
from fieldkit.session.merge import MergedSessions
from planning.arrays import BoolArray

SHARED_FAULT = 0.4
"""What this share of the readings suffers from does not keep them from being compared."""
DECISIVE = 2.5
"""The log-odds with which the neighbours must favour one of two readings."""
ANOMALY_QUANTILE = 0.97


@dataclass(frozen=True, eq=False)
class ComponentResult:
    """By the sheet's rows. `pairs` are its repeats, copies aside."""

    sheet: GateMatrix
    noise: DayNoise
    verdicts: list[Verdict]
    departures: dict[int, Deviation]
    pairs: list[Pair]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """All the readings with their verdicts. `judged` is keyed by component and channel."""

    day: MergedSessions
    curves: tuple[NormalisedReading, ...]
    judged: Mapping[tuple[str, str], ComponentResult]

    def verdict(self, curve: NormalisedReading) -> Verdict:
        return self._verdicts[curve.uid]

    @cached_property
    def _places(self) -> dict[int, tuple[ComponentResult, int]]:
        return {
            curve.uid: (judged, row)
            for judged in self.judged.values()
            for row, curve in enumerate(judged.sheet.curves)
        }

    @cached_property
    def _verdicts(self) -> dict[int, Verdict]:
        notes = overrides(self.day)
        return {
            uid: replace(judged.verdicts[row], override=notes.get(uid))
            for uid, (judged, row) in self._places.items()
        }


@np.errstate(all="ignore")  # NaN marks what is missing, and passes every rule
def evaluate(
    day: MergedSessions, sheet: GateMatrix, by_picket: Mapping[str, Sequence[NormalisedReading]]
) -> ComponentResult:
    noise, limit_m = DayNoise(sheet), position_limit(day, sheet)
    offsets = offsets_of(day, sheet, limit_m)
    cases = [RuleContext(day, sheet, noise, row, offsets.get(row)) for row in range(len(sheet))]
    alone = [[reason for rule in ALONE if (reason := rule(case))] for case in cases]
    faulty = _faulty(alone)

    jury = _ConflictResolver(cases, faulty, limit_m)
    anomaly_v = quantile(np.abs(sheet.values_v - sheet.modelled_v)[~faulty], ANOMALY_QUANTILE)
    verdicts = []
    for case, reasons in zip(jury.heard(), alone, strict=True):
        others = tuple(c for c in by_picket[case.curve.picket] if c.kind != case.curve.kind)
        full = replace(case, other_components=others, anomaly_v=anomaly_v)
        found = (reason for rule in AMONG_OTHERS if (reason := rule(full)))
        verdicts.append(Verdict.of([*reasons, *found]))
    return ComponentResult(sheet, noise, verdicts, jury.departures, jury.pairs)


def _faulty(found: Sequence[Sequence[Reason]]) -> BoolArray:
    rules = [{r.rule for r in reasons if r.grade != Grade.ACCEPT} for reasons in found]
    counts = Counter(rule for broken in rules for rule in broken)
    shared = {rule for rule, count in counts.items() if count > max(SHARED_FAULT * len(found), 2)}
    return np.array([bool(broken - shared) for broken in rules])


class _ConflictResolver:
    """Compares the readings, and of two in dispute decides which is at fault: both, if nothing
    tells. `faulty` ones have already broken a rule by themselves."""

    def __init__(self, cases: Sequence[RuleContext], faulty: BoolArray, limit_m: float) -> None:
        sheet, noise, limits = cases[0].sheet, cases[0].noise, cases[0].limits
        self._cases, self._faulty, self._apart_m = list(cases), faulty, 2 * limit_m
        self._sites = sites_of(sheet, self._apart_m)
        self._copies = copies_in(sheet, noise)
        self.pairs = [
            pair
            for pair in pairs_of(sheet, noise, limits)
            if pair.rows not in self._copies and not self._moved_between(pair.rows)
        ]
        sound = [pair for pair in self.pairs if not faulty[list(pair.rows)].any()]
        self._backers = Counter(row for pair in sound if not pair.disagree for row in pair.rows)

        distrusted, self._vouched = faulty.copy(), np.zeros(len(sheet), bool)
        for pair in sound:
            if pair.disagree or not self._together(pair.rows):
                distrusted[list(pair.rows)] = True
            elif pair.confirm:
                self._vouched[list(pair.rows)] = True
        distrusted &= ~self._vouched
        for rows in self._copies:
            distrusted[list(rows[1:] if self._together(rows) else rows)] = True
        self.departures = cross_validate(
            sheet, noise, self._sites, distrusted, self._vouched, limits
        )

    def heard(self) -> list[RuleContext]:
        cases = [
            replace(case, departure=self.departures.get(case.row), vouched=self._vouched[case.row])
            for case in self._cases
        ]
        for rows, closeness in self._copies.items():
            blamed = rows[1:] if self._together(rows) else self._by_fit(rows)
            for row, dispute in self._disputes(rows, blamed, closeness, COPY_SHARE):
                # Another picket's curve is unlike the neighbours for no further reason.
                cases[row] = replace(cases[row], copy=dispute, departure=None)
        for pair in self.pairs:
            rows = pair.rows
            if not self._together(rows) and not any(cases[row].offset for row in rows):
                numbers = pair.apart_m, self._apart_m
                for row, dispute in self._disputes(rows, self._by_fit(rows), *numbers):
                    cases[row] = replace(cases[row], elsewhere=dispute)
            elif pair.disagree:
                blamed = tuple(row for row in rows if cases[row].copy) or self._at_fault(rows)
                numbers = pair.difference, cases[0].limits.repeat_difference
                for row, dispute in self._disputes(rows, blamed, *numbers):
                    cases[row] = self._with_repeat(cases[row], dispute, sum(rows) - row)
        return cases

    def _with_repeat(self, case: RuleContext, dispute: Conflict, other: int) -> RuleContext:
        """A sound repeat tells what went wrong more exactly than the neighbours can."""
        if not dispute.settled or self._faulty[other]:
            return replace(case, repeat=dispute)
        departure = against_repeat(case.sheet, case.noise, case.row, other, case.limits)
        return replace(case, repeat=dispute, departure=replace(departure, from_repeat=True))

    def _together(self, rows: tuple[int, int]) -> bool:
        return bool(self._sites[rows[0]] == self._sites[rows[1]])

    def _moved_between(self, rows: tuple[int, int]) -> bool:
        """Readings from before and after a picket was moved are not repeats of each other."""
        first, second = (move_of(self._cases[row].day, self._cases[row].curve) for row in rows)
        return first is not second

    def _at_fault(self, rows: tuple[int, int]) -> tuple[int, ...]:
        if faulty := tuple(row for row in rows if self._faulty[row]):
            return faulty
        if self._backers[rows[0]] != self._backers[rows[1]]:
            return (min(rows, key=self._backers.__getitem__),)
        return self._by_fit(rows)

    def _by_fit(self, rows: tuple[int, int]) -> tuple[int, ...]:
        first, second = map(self.departures.get, rows)
        if (
            first
            and second
            and abs(lead := first.log_likelihood - second.log_likelihood) > DECISIVE
        ):
            return rows[1:] if lead > 0 else rows[:1]
        return rows

    def _disputes(
        self, rows: tuple[int, int], blamed: tuple[int, ...], value: float, threshold: float
    ) -> list[tuple[int, Conflict]]:
        others = ((row, self._cases[sum(rows) - row].curve) for row in blamed)
        return [(row, Conflict(other, value, threshold, len(blamed) == 1)) for row, other in others]
