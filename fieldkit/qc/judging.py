"""The verdicts of one sheet: each reading alone, then beside its repeats and its neighbours."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fieldkit.qc.case import Case, Dispute
from fieldkit.qc.curves import Curve, Flags
from fieldkit.qc.day import Day
from fieldkit.qc.departure import Departure
from fieldkit.qc.neighbours import against_neighbours
from fieldkit.qc.noise import DayNoise
from fieldkit.qc.repeats import COPY_SHARE, Pair, against_repeat, copies_in, pairs_of
from fieldkit.qc.robust import quantile
from fieldkit.qc.rules import ALONE, AMONG_OTHERS
from fieldkit.qc.sheet import Sheet
from fieldkit.qc.siting import offsets_of, position_limit, sites_of
from fieldkit.qc.verdicts import Grade, Reason, Verdict

SHARED_FAULT = 0.4
"""What this share of the readings suffers from does not keep them from being compared."""
DECISIVE = 1.5
"""The log-odds with which the neighbours must favour one of two readings."""


@dataclass(frozen=True, eq=False)
class Judged:
    """By the sheet's rows. `pairs` are its repeats, copies aside."""

    sheet: Sheet
    noise: DayNoise
    verdicts: list[Verdict]
    departures: dict[int, Departure]
    pairs: list[Pair]


def judge(day: Day, sheet: Sheet, by_picket: Mapping[str, Sequence[Curve]]) -> Judged:
    noise, limit_m = DayNoise(sheet), position_limit(day, sheet)
    offsets, sites = offsets_of(day, sheet, limit_m), sites_of(sheet, limit_m)
    cases = [Case(day, sheet, noise, row, offsets.get(row)) for row in range(len(sheet))]
    alone = [[reason for rule in ALONE if (reason := rule(case))] for case in cases]
    faulty = _faulty(alone)

    copies = list(copies_in(sheet, noise))
    copied = {copy[:2] for copy in copies}
    pairs = [pair for pair in pairs_of(sheet, noise, day.limits) if pair.rows not in copied]
    distrusted, vouched = faulty.copy(), np.zeros(len(sheet), bool)
    for pair in pairs:
        if not faulty[rows := list(pair.rows)].any():
            if pair.disagree or sites[rows[0]] != sites[rows[1]]:
                distrusted[rows] = True
            elif pair.confirm:
                vouched[rows] = True
    distrusted &= ~vouched
    for first, second in copied:
        distrusted[[second] if sites[first] == sites[second] else [first, second]] = True
    departures = against_neighbours(sheet, noise, sites, distrusted, vouched, day.limits)

    found: dict[int, dict[str, object]] = defaultdict(dict)
    jury = _Jury(sheet, pairs, faulty, departures)
    for first, second, closeness in copies:
        known = (second,) if sites[first] == sites[second] else jury.by_fit(first, second)
        for row, dispute in jury.disputes((first, second), known, closeness, COPY_SHARE):
            found[row]["copy"] = dispute
    for pair in pairs:
        if sites[pair.rows[0]] != sites[pair.rows[1]] and not offsets.keys() & pair.rows:
            blamed = jury.by_fit(*pair.rows)
            for row, dispute in jury.disputes(pair.rows, blamed, pair.apart_m, 2 * limit_m):
                found[row]["elsewhere"] = dispute
        elif pair.disagree:
            blamed = tuple(r for r in pair.rows if "copy" in found[r]) or jury.blamed(*pair.rows)
            numbers = pair.difference, day.limits.repeat_difference
            for row, dispute in jury.disputes(pair.rows, blamed, *numbers):
                found[row]["repeat"] = dispute
                if dispute.settled and not faulty[other := sum(pair.rows) - row]:
                    departure = against_repeat(sheet, noise, row, other, day.limits)
                    found[row]["departure"] = replace(departure, from_repeat=True)

    anomaly = quantile(np.abs(sheet.values_v - sheet.modelled_v)[~faulty], 0.97)
    verdicts = []
    for row, case in enumerate(cases):
        others = tuple(c for c in by_picket[case.curve.picket] if c.kind != case.curve.kind)
        known = {"departure": departures.get(row), "vouched": vouched[row], **found[row]}
        full = replace(case, other_components=others, anomaly_v=anomaly, **known)
        verdicts.append(Verdict.of([*alone[row], *filter(None, (r(full) for r in AMONG_OTHERS))]))
    return Judged(sheet, noise, verdicts, departures, pairs)


def _faulty(found: Sequence[Sequence[Reason]]) -> Flags:
    rules = [{r.rule for r in reasons if r.grade != Grade.ACCEPT} for reasons in found]
    counts = Counter(rule for broken in rules for rule in broken)
    shared = {rule for rule, count in counts.items() if count > max(SHARED_FAULT * len(found), 2)}
    return np.array([bool(broken - shared) for broken in rules])


class _Jury:
    """Decides which of two readings is at fault; both, if nothing tells."""

    def __init__(
        self, sheet: Sheet, pairs: Sequence[Pair], faulty: Flags, departures: dict[int, Departure]
    ) -> None:
        self._sheet, self._faulty, self._departures = sheet, faulty, departures
        agreeing = (p.rows for p in pairs if not p.disagree and not faulty[list(p.rows)].any())
        self._backers = Counter(row for rows in agreeing for row in rows)

    def blamed(self, first: int, second: int) -> tuple[int, ...]:
        if faulty := tuple(row for row in (first, second) if self._faulty[row]):
            return faulty
        if self._backers[first] != self._backers[second]:
            return (min(first, second, key=self._backers.__getitem__),)
        return self.by_fit(first, second)

    def by_fit(self, first: int, second: int) -> tuple[int, ...]:
        if first in self._departures and second in self._departures:
            lead = self._departures[first].fit - self._departures[second].fit
            if abs(lead) > DECISIVE:
                return (second,) if lead > 0 else (first,)
        return first, second

    def disputes(
        self, rows: tuple[int, int], blamed: tuple[int, ...], value: float, threshold: float
    ) -> list[tuple[int, Dispute]]:
        curves = self._sheet.curves
        return [
            (row, Dispute(curves[sum(rows) - row], value, threshold, len(blamed) == 1))
            for row in blamed
        ]
