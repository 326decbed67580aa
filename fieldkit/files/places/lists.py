"""Lists of pickets or electrodes in a table, in metres or in degrees."""

from dataclasses import dataclass, replace

import numpy as np

from fieldkit.errors import InputError
from fieldkit.files.numbers import hemisphere, parse_degrees, parse_number
from fieldkit.files.places.shapes import Places, Shape, on_the_globe
from fieldkit.files.table import (
    METRES,
    Column,
    Header,
    MatchedColumn,
    TextTable,
    find_header,
    first_row,
    read_rows,
    require_columns,
)
from fieldkit.i18n import _
from planning.arrays import FloatArray

_DEGREES = dict.fromkeys(("deg", "degrees", "dd", "dms", "град", "градусы", "wgs84"), 1.0)

NAME = Column(
    "picket",
    "picket,пикет,пк,№ пикета,номер пикета,№ пк,picket name,name,имя,название,наименование,"
    "station,station no,point,точка,№ точки,waypoint,electrode,электрод,заземление,ray,луч,"
    "№ луча,номер луча,label,ident,id,number,номер,no,№",
)
PROFILE = Column("profile", "profile,профиль,пр,№ профиля,номер профиля,line,line no")
POSITION = (
    Column("easting_m", "easting,east,восток,восточная,x east,y восток,utm x,x,х,e", METRES),
    Column("northing_m", "northing,north,север,северная,y north,x север,utm y,y,у,n", METRES),
    Column("longitude", "longitude,lon,long,lng,долгота,x longitude,вд", _DEGREES),
    Column("latitude", "latitude,lat,широта,y latitude,сш", _DEGREES),
)
_NOTE = Column("note", "note,notes,comment,description,reason,примечание,описание")


@dataclass(frozen=True, eq=False)
class Positions:
    xy: FloatArray  # NaN where a row has none
    degrees: bool
    assumed: tuple[str, ...] = ()


def read_list(text: str, name: str) -> Places:
    header = find_header(text, (NAME, PROFILE, _NOTE, *POSITION))
    assumed: tuple[str, ...] = ()
    if header is None:
        header = _without_header(text, name)
        assumed = (_("The list has no header: the easting or longitude was taken to come first."),)
    require_columns(header, name, position_keys(header.columns))
    table = read_rows(text, name, header)
    positions = read_positions(table, required=True)
    points = zip(_names(table), positions.xy, table.texts("note"), strict=True)
    return Places(
        tuple(Shape(label, xy[None], note=note) for label, xy, note in points),
        degrees=positions.degrees,
        assumed=assumed + positions.assumed,
    )


def position_keys(columns: dict[str, MatchedColumn]) -> tuple[str, str]:
    """The pair of coordinate columns to use: metres if a table also has degrees."""
    metres, degrees = ("easting_m", "northing_m"), ("longitude", "latitude")
    return max(metres, degrees, key=lambda keys: sum(key in columns for key in keys))


def read_positions(table: TextTable, *, required: bool) -> Positions:
    keys = position_keys(table.columns)
    cells = [cell for key in keys for cell in dict.fromkeys(table.texts(key))]
    if keys[0] == "longitude" or any(map(_is_angle, cells[:1000])):
        return Positions(_angles(table, keys, required), True)
    xy = np.column_stack([table.numbers(key, required=required) for key in keys])
    unitless = all(key in table and table.columns[key].scale is None for key in keys)
    if unitless and _look_like_degrees(xy[np.isfinite(xy).all(axis=1)]):
        return Positions(xy, True, (_("The coordinates were taken as degrees, longitude first."),))
    return Positions(xy, False)


def _is_angle(cell: str) -> bool:
    return parse_number(cell) is None and parse_degrees(cell) is not None


def _look_like_degrees(xy: FloatArray) -> bool:
    """Whether the points span under 2 units, which is too small for a survey in metres."""
    if not len(xy) or not on_the_globe(xy).all():
        return False
    return bool(np.ptp(xy, axis=0).max() < 2 and (xy.round(2) != xy).any())


def _angles(table: TextTable, keys: tuple[str, str], required: bool) -> FloatArray:
    xy = np.full((len(table.rows), 2), np.nan)
    for row, cells in enumerate(zip(*map(table.texts, keys), strict=True)):
        if not required and not any(cells):
            continue
        # A hemisphere letter takes precedence over the column's heading.
        swapped = hemisphere(cells[0]) in ("N", "S") and hemisphere(cells[1]) in ("E", "W")
        for column, cell in enumerate(cells):
            axis = 1 - column if swapped else column
            limit = (180, 90)[axis]
            value = parse_degrees(cell) if _is_angle(cell) else parse_number(cell)
            if value is None or abs(value) > limit:
                expected = _("degrees within ±{limit}, like 55.7267 or 55°43'36.1\"", limit=limit)
                raise table.input_error(row, keys[column], expected)
            xy[row, axis] = value
    return xy


def _names(table: TextTable) -> list[str]:
    """Where picket numbers start again on every profile, the profile joins the name."""
    names = [" ".join(name.split()) for name in table.texts("picket")]
    if "profile" in table and len(set(names)) < len(names):
        return [f"{a}-{b}" for a, b in zip(table.texts("profile"), names, strict=True)]
    return names


def _without_header(text: str, name: str) -> Header:
    def is_coordinate(cell: str) -> bool:
        return parse_number(cell) is not None or _is_angle(cell)

    def fits(cells: list[str]) -> bool:
        return 2 <= len(cells) <= 5 and all(map(is_coordinate, cells[:3][-2:]))

    header = first_row(text, fits)
    if header is None:
        message = _(
            "no coordinates were found; expected GPX, KML, KMZ, GeoJSON or a table headed "
            "name, easting, northing or name, longitude, latitude"
        )
        raise InputError(message, place=name)
    first = read_rows(text, name, header).rows[0][0]
    is_measure = is_coordinate(first) and not (first.isdigit() and len(first) < 6)
    unnamed = len(header.cells) == 2 or (is_measure and not first[0].isalpha())
    keys = ("picket", "easting_m", "northing_m")[unnamed:]
    return replace(
        header, columns={key: MatchedColumn(i, header.cells[i]) for i, key in enumerate(keys)}
    )
