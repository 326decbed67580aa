"""Tomorrow's list: what to read again, what is missing, and where the grid is too coarse."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from fieldkit.errors import InputError
from fieldkit.exchange.overwrite_guard import spare_originals
from fieldkit.files.places import Places, Shape, write_gpx
from fieldkit.files.table import write_table
from fieldkit.files.text import write_bytes
from fieldkit.i18n import N_, _
from fieldkit.qc.checks import checked_pickets, unvisited
from fieldkit.qc.evaluate import ComponentResult
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.result import QcResult
from fieldkit.qc.route_order import walking_order
from fieldkit.qc.slices import places_of
from fieldkit.qc.verdicts import Grade
from fieldkit.session.merge import MergedSessions
from planning.arrays import FloatArray
from planning.geometry import Point

KINDS = {
    "remeasure": N_("read again"),
    "repeat": N_("repeat"),
    "gap": N_("not yet read"),
    "infill": N_("infill"),
}
INFILL_SHARE = 0.1
"""Infill adds at most this share to the pickets."""
CLEAR_SIGMAS = 5.0


@dataclass(frozen=True)
class PlannedVisit:
    """`at` is None for a picket whose place nobody has recorded."""

    name: str
    at: Point | None
    kind: str
    why: str
    components: tuple[str, ...]


def plan_next_day(control: QcResult) -> list[PlannedVisit]:
    """In walking order from the CED's centre, each picket once."""
    stops: dict[str, PlannedVisit] = {}
    again = list(_again(control))
    for stop in (*again, *_gaps(control), *_controls(control, again), *_infill(control)):
        first = stops.setdefault(stop.name, stop)
        both = tuple(dict.fromkeys((*first.components, *stop.components)))
        stops[stop.name] = replace(first, components=both)
    placed = [stop for stop in stops.values() if stop.at]
    if placed:
        points = np.array([stop.at for stop in placed])
        start = np.array(control.day.centre or points.min(axis=0))
        placed = [placed[index] for index in walking_order(points, start)]
    return [*placed, *(stop for stop in stops.values() if not stop.at)]


def length_m(stops: Sequence[PlannedVisit]) -> float:
    places = [stop.at for stop in stops if stop.at]
    return sum(map(math.dist, places, places[1:]))


def require_list_name(day: MergedSessions, path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".gpx"):
        raise InputError(_("the list's name must end in .csv or .gpx"), place=path)
    if path.suffix.lower() == ".gpx" and not day.frame.has_degrees:
        message = _("GPX needs degrees: set crs or origin in the survey file, or write .csv")
        raise InputError(message, place=path)
    spare_originals([path], day.files, day.survey)


def write_list(control: QcResult, path: Path) -> None:
    """As CSV or GPX, by the name's ending."""
    require_list_name(control.day, path)
    stops = [(stop, stop.at) for stop in plan_next_day(control) if stop.at]
    if path.suffix.lower() == ".csv":
        headings = ["picket", "easting_m", "northing_m", "kind", "components", "why"]
        rows = [
            (s.name, round(x, 2), round(y, 2), s.kind, " ".join(s.components), s.why)
            for s, (x, y) in stops
        ]
        write_bytes(path, write_table(headings, rows))
        return
    marks = (
        Shape(s.name, control.day.frame.unproject([at]), note=f"{' '.join(s.components)}: {s.why}")
        for s, at in stops
    )
    write_bytes(path, write_gpx(Places(tuple(marks)), _("Tomorrow's list")))


def _again(control: QcResult) -> Iterator[PlannedVisit]:
    """Pickets left without an accepted reading: spoilt, or with two that contradict each other."""
    for sheet in control.sheets.values():
        for name, rows in sheet.pickets.items():
            verdicts = [(control.verdict(sheet.curves[row]), sheet.curves[row]) for row in rows]
            verdict, curve = min(verdicts[::-1], key=lambda pair: pair[0].grade.rank)
            disputed = [r.text for r in verdict.reasons if r.rule == "repeat"]
            at = control.day.planned.get(name) or curve.at
            if verdict.grade == Grade.REMEASURE:
                why = verdict.reasons[0].text if verdict.reasons else _("Rejected by hand.")
                why = (verdict.override and verdict.override.text) or why
                yield PlannedVisit(name, at, "remeasure", why, (curve.component,))
            elif verdict.grade == Grade.REVIEW and disputed:
                yield PlannedVisit(name, at, "repeat", disputed[0], (curve.component,))


def _gaps(control: QcResult) -> Iterator[PlannedVisit]:
    for name, components in unvisited(control).items():
        yield PlannedVisit(
            name, control.day.planned[name], "gap", _("Planned, not yet read."), components
        )


def _controls(control: QcResult, again: Sequence[PlannedVisit]) -> Iterator[PlannedVisit]:
    """Repeats up to the survey's share: where there is a signal, as far apart as can be."""
    done, share = checked_pickets(control), control.day.limits.repeat_share
    wanted = math.ceil(share * len({curve.picket for curve in control.curves}) - 1e-9) - len(done)
    busy = done | {stop.name for stop in again}
    free = {c.picket: c for c in _accepted(control, control.curves[::-1]) if c.picket not in busy}
    clearest = sorted(free.values(), key=lambda curve: -curve.usable.sum())
    if wanted <= 0 or not (candidates := clearest[: max(len(clearest) // 2, wanted)]):
        return
    points = places_of(candidates)
    taken = places_of([curve for curve in control.curves if curve.at and curve.picket in done])
    gaps = KDTree(taken).query(points)[0] if len(taken) else np.full(len(points), np.inf)
    why = _("A control repeat, to reach {share:.0%} of the pickets.", share=share)
    for _number in range(min(wanted, len(candidates))):
        curve = candidates[chosen := int(gaps.argmax())]
        gaps = np.minimum(gaps, np.hypot(*(points - points[chosen]).T))
        gaps[chosen] = -1
        at = control.day.planned.get(curve.picket) or curve.at
        yield PlannedVisit(curve.picket, at, "repeat", why, (curve.component,))


def _infill(control: QcResult) -> Iterator[PlannedVisit]:
    """Midway between pickets from one to the other of which the anomaly changes too much."""
    day = control.day
    known = {c.picket: c.at for c in control.curves if c.at} | day.planned
    names = (name for number in count(1) if (name := f"IN{number}") not in known)
    steps = [step for judged in control.judged.values() for step in _steep_steps(control, judged)]
    taken, most = list(known.values()), math.ceil(INFILL_SHARE * len(known))
    for share, first, second in sorted(steps, key=lambda step: -step[0]):
        ends = places_of([first, second])
        middle = ends.mean(axis=0)
        crowded = np.hypot(*(taken - middle).T).min() < 0.35 * math.dist(*ends)
        if len(taken) - len(known) >= most or crowded or not _is_open(day, middle):
            continue
        taken.append(at := (float(middle[0]), float(middle[1])))
        why = _(
            "From {first} to {second} the signal changes by {share:.0%} of its peak "
            "(limit {limit:.0%}).",
            first=first.picket,
            second=second.picket,
            share=share,
            limit=day.limits.infill_step,
        )
        yield PlannedVisit(next(names), at, "infill", why, (first.component,))


def _steep_steps(
    control: QcResult, judged: ComponentResult
) -> Iterator[tuple[float, NormalisedReading, NormalisedReading]]:
    """Adjacent pickets, with the change between them that a third of the bands reach."""
    sheet = judged.sheet
    sound = set(_accepted(control, sheet.curves))
    rows = list({c.picket: row for row, c in enumerate(sheet.curves) if c in sound}.values())
    if len(rows) < 4 or sheet.curves[0].component == "line":
        return
    rest = sheet.banded(sheet.values_v[rows] - sheet.modelled_v[rows])
    doubt = np.hypot(
        CLEAR_SIGMAS * sheet.banded_errors(judged.noise.errors_v[rows]),
        sheet.banded(sheet.modelled_v[rows]),
    )
    peak = np.fmax.reduce(np.abs(rest))
    if not (seen := (np.abs(rest) > doubt).sum(axis=0) >= 2).any():
        return
    first, second = _adjacent(sheet.xy[rows]).T
    change = np.abs(rest[first] - rest[second])
    clear = change > np.hypot(doubt[first], doubt[second])
    shares = np.quantile(np.where(clear, change, 0)[:, seen] / peak[seen], 2 / 3, axis=1)
    for index in np.flatnonzero(shares > control.day.limits.infill_step):
        yield shares[index], sheet.curves[rows[first[index]]], sheet.curves[rows[second[index]]]


def _adjacent(xy: FloatArray) -> np.ndarray:
    """Pairs of points with no other in or on the circle between them (Gabriel's graph)."""
    tree = KDTree(xy)
    near = tree.query(xy, min(13, len(xy)))[1]
    pairs = np.unique(np.sort([(row[0], other) for row in near for other in row[1:]]), axis=0)
    first, second = xy[pairs.T]
    third = tree.query((first + second) / 2, 3)[0][:, 2]
    return pairs[third > 0.55 * np.hypot(*(first - second).T)]


def _accepted(control: QcResult, curves: Sequence[NormalisedReading]) -> list[NormalisedReading]:
    return [c for c in curves if c.at and control.verdict(c).grade == Grade.ACCEPT]


def _is_open(day: MergedSessions, point: FloatArray) -> bool:
    """Outside the CED's ring."""
    ced = day.survey.ced if day.survey else None
    return ced is None or math.dist(point, ced.centre) > ced.radius_m
