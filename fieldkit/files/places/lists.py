"""Lists of pickets or electrodes in a table, in metres or in degrees."""

import re
from dataclasses import dataclass, replace

import numpy as np

from fieldkit.errors import InputError
from fieldkit.files.numbers import hemisphere, parse_degrees, parse_number
from fieldkit.files.places.shapes import Places, Shape, looks_like_degrees
from fieldkit.files.places.utm import declared_utm
from fieldkit.files.signatures import wrong_text_format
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
    simplified,
)
from fieldkit.files.text import at_line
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
    Column(
        "easting_m",
        "easting,east,восток,восточная,x east,y восток,utm x,x,х,e,"
        "utm east,utm easting,utm e,east utm,easting utm,x utm",
        METRES,
    ),
    Column(
        "northing_m",
        "northing,north,север,северная,y north,x север,utm y,y,у,n,"
        "utm north,utm northing,utm n,north utm,northing utm,y utm",
        METRES,
    ),
    Column("longitude", "longitude,lon,long,lng,долгота,x longitude,вд", _DEGREES),
    Column("latitude", "latitude,lat,широта,y latitude,сш", _DEGREES),
)
_NOTE = Column("note", "note,notes,comment,description,reason,примечание,описание")
_ZONE = (Column("zone", "utm zone,зона utm"), Column("band", "utm ch,utm band"))
_METRE_KEYS, _DEGREE_KEYS = ("easting_m", "northing_m"), ("longitude", "latitude")
# X is the easting in a GIS, and the northing to a Russian surveyor.
_BARE_X = re.compile(f"[xх]({'|'.join(METRES)})?")


@dataclass(frozen=True, eq=False)
class Positions:
    xy: FloatArray  # NaN where a row has none
    degrees: bool
    assumed: tuple[str, ...] = ()


def read_list(text: str, name: str, *, literal: bool = False) -> Places:
    """With `literal`, metre columns are used as they stand, whatever else the rows suggest."""
    header = find_header(text, (NAME, PROFILE, _NOTE, *POSITION, *_ZONE))
    assumed: tuple[str, ...] = ()
    if header is None:
        header = _without_header(text, name)
        note = _(
            "The list has no header: the easting or longitude was taken to come first, unless "
            "only the other order fits the survey."
        )
        assumed = (note,)
    require_columns(header, name, position_keys(header.columns))
    table = read_rows(text, name, header)
    keys = position_keys(table.columns) if literal else _filled_keys(table)
    positions = _positions(table, keys, required=True, rounded_degrees=not literal)
    zones = (
        [None] * len(table.rows) if positions.degrees or literal else _zones(table, positions.xy)
    )
    points = zip(_names(table), positions.xy, table.texts("note"), zones, strict=True)
    bare_x = _BARE_X.fullmatch(simplified(table.columns[keys[0]].heading))
    return Places(
        tuple(Shape(label, xy[None], note=note, crs=crs) for label, xy, note, crs in points),
        degrees=positions.degrees,
        assumed=(*assumed, *table.notes, *positions.assumed),
        axes_known=not (assumed or bare_x),
    )


def has_positions(text: str) -> bool:
    """Whether a table's header names coordinates, which tells the right sheet of a workbook."""
    return find_header(text, POSITION) is not None


def position_keys(columns: dict[str, MatchedColumn]) -> tuple[str, str]:
    """The pair of coordinate columns that a header names: metres if it also has degrees."""
    return max(_METRE_KEYS, _DEGREE_KEYS, key=lambda keys: sum(key in columns for key in keys))


def read_positions(table: TextTable, *, required: bool) -> Positions:
    return _positions(table, _filled_keys(table), required=required, rounded_degrees=False)


def _filled_keys(table: TextTable) -> tuple[str, str]:
    """The columns to read: degrees if the metre columns beside them are empty or hold zeros."""
    if not all(key in table for key in (*_METRE_KEYS, *_DEGREE_KEYS)):
        return position_keys(table.columns)
    rows = set(zip(*map(table.texts, (*_METRE_KEYS, *_DEGREE_KEYS)), strict=True))
    in_metres = {row for row in rows if any(map(_is_filled, row[:2]))}
    degrees_only = [row for row in rows - in_metres if any(map(_is_filled, row[2:]))]
    # One point at (0, 0) among others may be the origin of local coordinates.
    is_origin = in_metres and [parse_number(row[0]) for row in degrees_only] == [0]
    return _DEGREE_KEYS if degrees_only and not is_origin else _METRE_KEYS


def _is_filled(cell: str) -> bool:
    return bool(parse_number(cell)) or _is_angle(cell)


def _positions(
    table: TextTable, keys: tuple[str, str], *, required: bool, rounded_degrees: bool
) -> Positions:
    """With `rounded_degrees`, unlabelled numbers may be degrees even with only two decimals."""
    cells = [cell for key in keys for cell in dict.fromkeys(table.texts(key))]
    if keys[0] == "longitude" or any(map(_is_angle, cells[:1000])):
        note = _("The metre columns are empty or hold zeros, so the degrees were used.")
        notes = () if keys == position_keys(table.columns) else (note,)
        return Positions(_angles(table, keys, required), True, notes)
    xy = np.column_stack([table.numbers(key, required=required) for key in keys])
    if not all(key in table and table.columns[key].scale is None for key in keys):
        return Positions(xy, False)
    known = xy[np.isfinite(xy).all(axis=1)]
    precise = (known.round(2) != known).any()
    if rounded_degrees and not precise:
        several_close = len(known) > 1 and 0 < np.ptp(known, axis=0).max() < 0.5
        precise = several_close or any(re.search(r"[.,]\d{4}", cell) for cell in cells)
    if precise and looks_like_degrees(known):
        return Positions(xy, True, (_("The coordinates were taken as degrees."),))
    if precise and rounded_degrees and looks_like_degrees(known[:, ::-1]):
        note = _("The coordinates were taken as degrees, latitude first.")
        return Positions(xy[:, ::-1], True, (note,))
    return Positions(xy, False)


def _zones(table: TextTable, xy: FloatArray) -> list[str | None]:
    """Each row's CRS, if the table has a column of UTM zones."""
    rows = zip(table.texts("zone"), table.texts("band"), xy[:, 1], table.lines, strict=True)
    return [
        declared_utm(zone + band, northing, at_line(table.name, line)) if zone else None
        for zone, band, northing, line in rows
    ]


def _is_angle(cell: str) -> bool:
    return parse_number(cell) is None and parse_degrees(cell) is not None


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
    """Rows of two coordinates, with a name before or after them, or a number and a name before."""

    def coordinates_at(cells: list[str]) -> int | None:
        is_coordinate = [parse_number(cell) is not None or _is_angle(cell) for cell in cells]
        for at in (1, 0, 2) if len(cells) <= 5 else ():
            if is_coordinate[at : at + 2] == [True, True]:
                return at
        return None

    # The usual layout is sought first, because a title line may resemble one of the others.
    header = first_row(text, lambda cells: coordinates_at(cells) == min(len(cells) - 2, 1))
    header = header or first_row(text, lambda cells: coordinates_at(cells) is not None)
    if header is None:
        message = wrong_text_format(text) or _(
            "no coordinates were found; expected GPX, KML, KMZ, GeoJSON, a shapefile, a file of "
            "OziExplorer or MapSource, or a table headed name, easting, northing or "
            "name, longitude, latitude"
        )
        raise InputError(message, place=name)
    cells = read_rows(text, name, header).rows[0]
    at, first = coordinates_at(cells) or 0, cells[0]
    is_number = parse_number(first) is not None or _is_angle(first)
    if (
        at == 1
        and is_number
        and not (first.isdigit() and len(first) < 6)
        and not first[0].isalpha()
    ):
        at = 0
    positions = {"easting_m": at, "northing_m": at + 1}
    if at:
        positions["picket"] = at - 1
    elif len(cells) > 2 and parse_number(cells[2]) is None:
        positions["picket"] = 2
    columns = {key: MatchedColumn(i, header.cells[i]) for key, i in positions.items()}
    return replace(header, columns=columns)
