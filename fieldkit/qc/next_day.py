"""Tomorrow's list: what to remeasure, what is missing, and where the grid is too coarse."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from fieldkit.errors import InputError
from fieldkit.exchange.overwrite_guard import refuse_overwriting_inputs
from fieldkit.i18n import N_, _
from fieldkit.plan.layout.grid import in_keep_out
from fieldkit.plan.route_order import walking_order
from fieldkit.qc.checks import checked_pickets, unvisited
from fieldkit.qc.evaluate import ComponentResult
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.result import QcResult
from fieldkit.qc.slices import places_of
from fieldkit.session.grade import Grade
from fieldkit.session.merge import MergedSessions
from fieldkit.units import distinct
from planning.arrays import FloatArray
from planning.geometry import Point

KINDS = {
    "remeasure": N_("remeasure"),
    "repeat": N_("repeat"),
    "gap": N_("not yet read"),
    "infill": N_("infill"),
}
INFILL_SHARE = 0.1
"""Infill adds at most this share to the pickets."""
MIN_INFILL_GAP = 0.35
"""An infill picket keeps this share of the interval that it divides from any other picket."""
INFILL_SIGMAS = 5.0
"""Only a signal above this many standard errors can call for infill."""


@dataclass(frozen=True)
class PlannedVisit:
    """A picket to read. `kind` is a key of `KINDS`, and `at` is None if its position is unknown."""

    name: str
    at: Point | None
    kind: str
    why: str
    components: tuple[str, ...]


def plan_next_day(result: QcResult, added: Sequence[PlannedVisit] = ()) -> list[PlannedVisit]:
    """QC's pickets and those `added`, each listed once, in walking order from the CED's centre."""
    by_picket = defaultdict(list)
    to_remeasure = list(_to_remeasure(result))
    repeats = _repeats(result, to_remeasure)
    for visit in (*to_remeasure, *_gaps(result), *repeats, *_infill(result), *added):
        by_picket[visit.name].append(visit)
    visits = [_combined(same) for same in by_picket.values()]
    placed = [visit for visit in visits if visit.at]
    if placed:
        points = np.array([visit.at for visit in placed])
        start = np.array(result.day.centre or points.min(axis=0))
        placed = [placed[index] for index in walking_order(points, start)]
    return [*placed, *(visit for visit in visits if not visit.at)]


def length_m(visits: Sequence[PlannedVisit]) -> float:
    places = [visit.at for visit in visits if visit.at]
    return sum(map(math.dist, places, places[1:]))


def require_list_name(day: MergedSessions, path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".gpx"):
        raise InputError(_("the list's name must end in .csv or .gpx"), place=path)
    if path.suffix.lower() == ".gpx" and not day.frame.has_degrees:
        message = _("GPX needs degrees: set crs or origin in the survey file, or write .csv")
        raise InputError(message, place=path)
    refuse_overwriting_inputs([path], day.files, day.survey)


def _combined(visits: Sequence[PlannedVisit]) -> PlannedVisit:
    """One visit to a picket, of the first one's kind, that gives the reason for each component."""
    if len(visits) == 1:
        return visits[0]
    components = tuple(dict.fromkeys(name for visit in visits for name in visit.components))
    reasons = dict.fromkeys(f"{', '.join(visit.components)}: {visit.why}" for visit in visits)
    return replace(visits[0], components=components, why=" ".join(reasons))


def _to_remeasure(result: QcResult) -> Iterator[PlannedVisit]:
    """Pickets with no accepted reading, because it is unusable or two visits disagree."""
    for matrix in result.matrices.values():
        for name, rows in matrix.pickets.items():
            verdicts = [(result.verdict(matrix.curves[row]), matrix.curves[row]) for row in rows]
            verdict, curve = min(verdicts[::-1], key=lambda pair: pair[0].grade.rank)
            conflicts = [r.text for r in verdict.reasons if r.rule == "repeat"]
            at = result.day.planned.get(name) or curve.at
            if verdict.grade == Grade.REMEASURE:
                why = verdict.reasons[0].text if verdict.reasons else _("Rejected by hand.")
                why = (verdict.override and verdict.override.text) or why
                yield PlannedVisit(name, at, "remeasure", why, (curve.component,))
            elif verdict.grade == Grade.REVIEW and conflicts:
                why = f"{conflicts[0]} {_('Another reading should show which is right.')}"
                yield PlannedVisit(name, at, "repeat", why, (curve.component,))


def _gaps(result: QcResult) -> Iterator[PlannedVisit]:
    read = {curve.picket for curve in result.curves}
    for name, components in unvisited(result).items():
        if name in read:
            why = _("The picket lacks only {components}.", components=", ".join(components))
        else:
            why = _("Planned, not yet read.")
        yield PlannedVisit(name, result.day.planned[name], "gap", why, components)


def _repeats(result: QcResult, to_remeasure: Sequence[PlannedVisit]) -> Iterator[PlannedVisit]:
    """Repeats to reach the survey's share, at pickets with a clear signal, spread widely."""
    done, share = checked_pickets(result), result.day.limits.repeat_share
    wanted = math.ceil(share * len({curve.picket for curve in result.curves}) - 1e-9) - len(done)
    busy = done | {visit.name for visit in to_remeasure}
    free = {c.picket: c for c in _accepted(result, result.curves[::-1]) if c.picket not in busy}
    clearest = sorted(free.values(), key=lambda curve: -curve.usable.sum())
    if wanted <= 0 or not (candidates := clearest[: max(len(clearest) // 2, wanted)]):
        return
    points = places_of(candidates)
    taken = places_of([curve for curve in result.curves if curve.at and curve.picket in done])
    gaps = KDTree(taken).query(points)[0] if len(taken) else np.full(len(points), np.inf)
    why = _("A QC repeat, so that {share:.0%} of the pickets are read twice.", share=share)
    for _number in range(min(wanted, len(candidates))):
        curve = candidates[chosen := int(gaps.argmax())]
        gaps = np.minimum(gaps, np.hypot(*(points - points[chosen]).T))
        gaps[chosen] = -1
        at = result.day.planned.get(curve.picket) or curve.at
        yield PlannedVisit(curve.picket, at, "repeat", why, (curve.component,))


def _infill(result: QcResult) -> Iterator[PlannedVisit]:
    """New pickets midway between adjacent ones where the anomaly changes too steeply."""
    day = result.day
    known = {c.picket: c.at for c in result.curves if c.at} | day.planned
    names = (name for number in count(1) if (name := f"IN{number}") not in known)
    steps = [
        step for component in result.components.values() for step in _steep_steps(result, component)
    ]
    taken, max_added = list(known.values()), math.ceil(INFILL_SHARE * len(known))
    for share, first, second in sorted(steps, key=lambda step: -step[0]):
        if len(taken) - len(known) >= max_added:
            break
        ends = places_of([first, second])
        middle = ends.mean(axis=0)
        crowded = np.hypot(*(taken - middle).T).min() < MIN_INFILL_GAP * math.dist(*ends)
        if crowded or not _is_allowed(day, middle):
            continue
        taken.append(at := (float(middle[0]), float(middle[1])))
        why = _(
            "From {first} to {second} the signal changes by {share:.0%} of its peak "
            "(limit {limit:.0%}).",
            first=first.picket,
            second=second.picket,
            **distinct(share=share, limit=day.limits.infill_step),
        )
        yield PlannedVisit(next(names), at, "infill", why, (first.component,))


def _steep_steps(
    result: QcResult, component: ComponentResult
) -> Iterator[tuple[float, NormalisedReading, NormalisedReading]]:
    """Adjacent pickets whose difference exceeds `infill_step` in a third of the bands.

    Each pair comes with that difference, as a share of the anomaly's peak.
    """
    matrix = component.matrix
    accepted = set(_accepted(result, matrix.curves))
    rows = list({c.picket: row for row, c in enumerate(matrix.curves) if c in accepted}.values())
    if len(rows) < 4 or matrix.curves[0].component == "line":
        return
    residuals = matrix.banded(matrix.values_v[rows] - matrix.modelled_v[rows])
    uncertainty = np.hypot(
        INFILL_SIGMAS * matrix.banded_errors(component.noise.errors_v[rows]),
        matrix.banded(matrix.modelled_v[rows]),
    )
    peak = np.fmax.reduce(np.abs(residuals))
    if not (has_anomaly := (np.abs(residuals) > uncertainty).sum(axis=0) >= 2).any():
        return
    first, second = _adjacent(matrix.xy[rows]).T
    change = np.abs(residuals[first] - residuals[second])
    clear = change > np.hypot(uncertainty[first], uncertainty[second])
    shares = np.quantile(
        np.where(clear, change, 0)[:, has_anomaly] / peak[has_anomaly], 2 / 3, axis=1
    )
    for index in np.flatnonzero(shares > result.day.limits.infill_step):
        yield shares[index], matrix.curves[rows[first[index]]], matrix.curves[rows[second[index]]]


def _adjacent(xy: FloatArray) -> np.ndarray:
    """Pairs of points with no other in or on the circle between them (Gabriel's graph)."""
    tree = KDTree(xy)
    near = tree.query(xy, min(13, len(xy)))[1]
    pairs = np.unique(np.sort([(row[0], other) for row in near for other in row[1:]]), axis=0)
    first, second = xy[pairs.T]
    third = tree.query((first + second) / 2, 3)[0][:, 2]
    return pairs[third > 0.55 * np.hypot(*(first - second).T)]


def _accepted(result: QcResult, curves: Sequence[NormalisedReading]) -> list[NormalisedReading]:
    return [c for c in curves if c.at and result.verdict(c).grade == Grade.ACCEPT]


def _is_allowed(day: MergedSessions, point: FloatArray) -> bool:
    """Whether a new picket would be outside the CED and the keep-out areas."""
    if day.survey and in_keep_out(day.survey, point[None])[0]:
        return False
    ced = day.survey.ced if day.survey else None
    return ced is None or math.dist(point, ced.centre) > ced.radius_m
