"""Reading a list of pickets, such as QC's list for tomorrow, as the day's tasks."""

import re
from pathlib import Path

from devices.settings import COMPONENTS
from fieldkit.acquire.route import planned_tasks
from fieldkit.acquire.snapshots import Task
from fieldkit.errors import InputError
from fieldkit.files.places import PLACES_LIMIT_BYTES, load_places
from fieldkit.files.places.lists import NAME, POSITION
from fieldkit.files.table import Column, decode_table, find_header, read_rows
from fieldkit.files.text import read_bytes, shown
from fieldkit.i18n import _
from fieldkit.session.store import digest_of
from fieldkit.survey.ced_position import matching_label
from fieldkit.survey.place_conversion import in_metres, pickets_in
from fieldkit.survey.schema import Survey

_COLUMNS = (
    NAME,
    *POSITION,
    Column("components", "components,component,компоненты,компонента"),
    Column("why", "why,reason,причина"),
    Column("ced", "ced"),
)
# A waypoint of tomorrow's list is described as "z phi: the reason", after "[label] " if the list
# is for several CED positions.
_DESCRIPTION = re.compile(
    r"(?:\[(?P<ced>\S+)\] )?(?P<components>(?:(?:z|phi|r|line) ?)+): (?P<why>.*)", re.DOTALL
)


def listed_tasks(
    path: Path, survey: Survey, notes: list[str] | None = None
) -> tuple[list[Task], str]:
    """The tasks in the file's order, and a list id that does not depend on the file's format.

    Entries labelled with another CED position than the survey's are left out. What was
    assumed or skipped in reading the file is added to `notes`.
    """
    data, name = read_bytes(path, PLACES_LIMIT_BYTES), str(path)
    places = in_metres(load_places(path), name, survey.frame)
    if notes is not None:
        notes += [f"{path.name}: {note}" for note in places.assumed]
    pickets = pickets_in(places, name, survey.frame)
    columns = (
        _columns(data, name, len(pickets))
        if path.suffix.lower() in (".csv", ".txt", ".xlsx")
        else {}
    )
    lines = {task.picket: task for task in planned_tasks(survey) if task.ends}
    coils = {picket.name for picket in survey.pickets}
    tasks: dict[tuple[str, str], Task] = {}
    rows = [_cells(columns, row, shape.note) for row, shape in enumerate(places.points)]
    label = _own_label({cells["ced"] for cells in rows if cells.get("ced")}, survey, name)
    for picket, shape, cells in zip(pickets, places.points, rows, strict=True):
        if cells.get("ced") not in (None, "", label):
            continue
        line = lines.get(picket.name)
        usual = ("line",) if line and picket.name not in coils else survey.sensor.components
        for component in re.findall(r"\w+", cells.get("components", "").lower()) or usual:
            if component not in COMPONENTS:
                message = _(
                    "{picket} has the component {name}; allowed are z, phi, r and line",
                    picket=picket.name,
                    name=shown(component),
                )
                raise InputError(message, place=name)
            ends = line.ends if line and component == "line" else None
            why = cells.get("why") or shape.note
            task = Task(picket.name, component, picket.at, ends, why)
            tasks.setdefault(task.key, task)
    return list(tasks.values()), digest_of(repr(sorted(tasks)).encode())[:12]


def _cells(columns: dict[str, list[str]], row: int, note: str) -> dict[str, str]:
    described = _DESCRIPTION.fullmatch(note)
    cells = {key: column[row] for key, column in columns.items()}
    return described.groupdict() | cells if described else cells


def _own_label(labels: set[str], survey: Survey, name: str) -> str | None:
    """In a list for several CED positions, the label of the one that the survey describes."""
    label = matching_label(survey, labels)
    if labels and label is None:
        message = _(
            "this list is for other CED positions ({labels}) than the survey's",
            labels=shown(", ".join(sorted(labels))),
        )
        raise InputError(message, place=name)
    return label


def _columns(data: bytes, name: str, count: int) -> dict[str, list[str]]:
    text = decode_table(data, name).text
    if (header := find_header(text, _COLUMNS)) is None:
        return {}
    table = read_rows(text, name, header)
    if "ced" in table and len(table.rows) != count:
        message = _("the column ced cannot be matched to the pickets; remove rows that name none")
        raise InputError(message, place=name)
    return {key: table.texts(key) for key in table.columns} if len(table.rows) == count else {}
