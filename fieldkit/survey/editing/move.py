"""Moving a whole survey to another position, and proposing a coordinate system for it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.survey.crs import Frame, Zone, proposed_zones
from fieldkit.survey.edit import TomlEdit
from fieldkit.survey.editing.draft import Draft, location_of
from fieldkit.survey.editing.specs import KeySpec, TableSpec, ValueKind, table_specs
from fieldkit.survey.editing.typed import TypedPosition, value_text
from fieldkit.survey.load import parse_survey
from fieldkit.survey.values import as_number, in_degrees

Point = tuple[float, float]


@dataclass(frozen=True)
class MovedSurvey:
    draft: Draft
    centre: Point
    warnings: list[str]
    """What could not follow the move."""


def zones_for(position: TypedPosition) -> list[Zone]:
    """The zones that suit a position, best first.

    Metres show their zone only in Gauss-Krüger coordinates, whose easting begins with its number.
    """
    if position.in_degrees:
        return proposed_zones(*position.xy)
    number = int(position.xy[0] // 1e6)
    if not 4 <= number <= 32:
        return []
    latitude = position.xy[1] / 111_100
    zones = proposed_zones((6 * number - 3 + 180) % 360 - 180, latitude)[1:]
    return [zone for zone in zones if Frame(zone.crs, position.xy).anchor_problem() is None]


def crs_code(text: str) -> str | None:
    """The value of `crs` for typed text, in which a number is an EPSG code. None if it is empty."""
    text = text.strip()
    return f"EPSG:{text}" if text.isdigit() else text or None


def centre_in(position: TypedPosition, crs: str | None) -> Point:
    """The position in metres of the CRS. Raises an input error if the CRS does not suit it."""
    # The datum shift depends on the place, so the first conversion is only approximate.
    frame = Frame(crs, position.in_metres(Frame(crs)))
    centre = position.in_metres(frame)
    if problem := frame.anchor_problem():
        raise InputError(problem)
    edit = TomlEdit("")
    edit.set_keys((), {"crs": crs})
    edit.set_rows("picket", [{"name": "1", "at": centre}])
    try:
        parse_survey(edit.text)  # Loading refuses a CRS whose scale is wrong at this position.
    except InputError as error:
        raise InputError(error.message) from None
    return centre


def moved(draft: Draft, position: TypedPosition, crs: str | None) -> MovedSurvey:
    """Put the source at `position`, and shift every point that is given by coordinates with it.

    Distances and azimuths from grid north are kept. `crs` None means local metres.
    """
    keeps_crs = crs == draft.frame.crs and crs is not None
    centre = centre_in(position, crs)
    if keeps_crs and draft.frame.pinned:
        centre = position.in_metres(draft.frame)
    old = survey_centre(draft) or centre
    shift = centre[0] - old[0], centre[1] - old[1]
    edit = TomlEdit(draft.text)
    for table, index, key, value in _values_of_kind(draft, ValueKind.POINT):
        points = _shifted(value, key.depth, shift, draft.frame)
        edit.set_keys(location_of(table, index), {key.name: points})
    warnings = [
        _(
            "{file} keeps its own coordinates and was not moved. Remove or replace it if it "
            "does not belong to the new position.",
            file=value_text(key, value),
        )
        for _table, _index, key, value in _values_of_kind(draft, ValueKind.FILE)
    ]
    if not keeps_crs:
        if "origin" in draft.tables:
            edit.remove(("origin",))
        edit.set_keys((), {"crs": crs, "crs_operation": None})
        if "crs_operation" in draft.tables:
            warnings.append(_("The datum shift of the previous coordinate system was removed."))
    return MovedSurvey(replace(draft, text=edit.text), centre, warnings)


def survey_centre(draft: Draft) -> Point | None:
    """The CED's centre or, without a CED, the first point of a wire, picket or other table."""
    for _table, _index, key, value in _values_of_kind(draft, ValueKind.POINT):
        point = _shifted(value, key.depth, (0, 0), draft.frame)
        for _level in range(key.depth):
            point = point and point[0]
        if point:
            return point[0], point[1]
    return None


def _values_of_kind(draft: Draft, kind: ValueKind) -> Iterator[tuple[TableSpec, int, KeySpec, Any]]:
    """The values in the file, and defaults such as the CED's centre, in the schema's order."""
    for table in table_specs().values():
        for index, row in enumerate(draft.rows(table)):
            for key in table.keys:
                if key.kind is kind and (value := row.get(key.name, key.default)):
                    yield table, index, key, value


def _shifted(value: Any, depth: int, shift: Point, frame: Frame) -> Any:
    try:
        if depth:
            return [_shifted(item, depth - 1, shift, frame) for item in value]
        degrees = in_degrees(value)
        x, y = frame.from_degrees(*degrees) if degrees else map(as_number, value)
    except (TypeError, ValueError):
        raise InputError(_("correct the survey's coordinates before you move it")) from None
    return [round(x + shift[0], 3), round(y + shift[1], 3)]
