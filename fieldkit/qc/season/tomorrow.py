"""Writing tomorrow's list to a file, for one CED position or several."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from fieldkit.files.outputs import write_output
from fieldkit.files.places import Places, Shape, write_gpx
from fieldkit.files.table import write_table
from fieldkit.i18n import _
from fieldkit.qc.next_day import PlannedVisit, plan_next_day, require_list_name
from fieldkit.qc.result import QcResult
from fieldkit.session.merge import MergedSessions
from planning.geometry import Point

_Entry = tuple[MergedSessions, PlannedVisit, Point]


def write_list(
    results: Sequence[QcResult],
    path: Path,
    added: Mapping[str, Sequence[PlannedVisit]] | None = None,
) -> None:
    write_output(path, list_bytes(results, path, added or {}))


def list_bytes(
    results: Sequence[QcResult], path: Path, added: Mapping[str, Sequence[PlannedVisit]]
) -> bytes:
    """CSV or GPX, by the file's extension. With several positions, each entry is labelled.

    `added` holds visits besides QC's own, by the label of the CED position.
    """
    entries: list[_Entry] = []
    for result in results:
        require_list_name(result.day, path)
        visits = plan_next_day(result, added.get(result.day.ced, ()))
        entries += [(result.day, visit, visit.at) for visit in visits if visit.at]
    content_of = _table if path.suffix.lower() == ".csv" else _waypoints
    return content_of(entries, labelled=len(results) > 1)


def _table(entries: Sequence[_Entry], labelled: bool) -> bytes:
    headings = ["picket", "easting_m", "northing_m", "kind", "components", "why"]
    rows = [
        (v.name, round(x, 2), round(y, 2), v.kind, " ".join(v.components), v.why)
        + (day.ced,) * labelled
        for day, v, (x, y) in entries
    ]
    return write_table(headings + ["ced"] * labelled, rows)


def _waypoints(entries: Sequence[_Entry], labelled: bool) -> bytes:
    marks = []
    for day, visit, at in entries:
        note = f"[{day.ced}] " * labelled + f"{' '.join(visit.components)}: {visit.why}"
        marks.append(Shape(visit.name, day.frame.unproject([at]), note=note))
    return write_gpx(Places(tuple(marks)), _("Tomorrow's list"))
