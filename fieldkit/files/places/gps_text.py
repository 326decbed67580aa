"""The text files of programs for handheld GPS receivers: OziExplorer and Garmin's MapSource."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from fieldkit.errors import InputError
from fieldkit.files.numbers import parse_degrees, parse_number
from fieldkit.files.places.shapes import Places, Shape, collect_places, vertices
from fieldkit.files.places.utm import declared_utm
from fieldkit.files.table import ROW_LIMIT, simplified
from fieldkit.files.text import at_line, shown
from fieldkit.i18n import _

OZI_START = re.compile(r"\s*OziExplorer\s+(Waypoint|Track|Route)", re.IGNORECASE)
MAPSOURCE_START = re.compile(r"^Grid\t.*\n\s*Datum\t", re.IGNORECASE | re.MULTILINE)

# Each datum's name as these programs begin it, and the EPSG code of degrees on it.
_DATUMS = {
    "wgs84": 4326,
    "wgs72": 4322,
    "pulkovo1942": 4284,
    "s42": 4284,
    "sk42": 4284,
    "pulkovo1995": 4200,
    "european1950": 4230,
    "nad27": 4267,
    "nad83": 4269,
    "ordsrvygrtbritn": 4277,
    "gda94": 4283,
}
_ANGLES = re.compile(r"([NS]\s*\d[^EW]{0,30})([EW]\s*\d.{0,30})", re.IGNORECASE)
_UTM = re.compile(r"(\d\d?) ?([C-X]) +([\d.,]+) +([\d.,]+)", re.IGNORECASE)

_Pair = tuple[float, float]


@dataclass
class _Path:
    """A route, or one segment of a track."""

    name: str
    track: int | None = None
    crs: str | None = None
    pairs: list[_Pair] = field(default_factory=list)


def read_ozi(text: str, name: str) -> Places:
    """Waypoints (`.wpt`), a track (`.plt`) or routes (`.rte`)."""
    rows = list(_rows(text, ",", name))
    kind = rows[0][1][0].split()[1].lower()
    code = _datum_code(rows[1][1][0] if len(rows) > 1 else "", name)

    def pair(line: int, cells: list[str], at: int) -> _Pair:
        latitude, longitude = map(parse_number, [*cells[at : at + 2], "", ""][:2])
        if latitude is None or longitude is None:
            raise InputError(_("the row has no latitude and longitude"), place=at_line(name, line))
        return longitude, latitude

    def waypoint(line: int, cells: list[str], at: int, note_at: int) -> Shape:
        xy = vertices([pair(line, cells, at)], "".join(cells[at - 1 : at]), name, True)
        return Shape(cells[at - 1], xy, note="".join(cells[note_at : note_at + 1]))

    points: list[Shape] = []
    paths: list[_Path] = []
    rows = [(line, cells) for line, cells in rows[2:] if len(cells) > 1]
    if kind.startswith("waypoint"):
        points = [waypoint(line, cells, 2, 10) for line, cells in rows]
    elif kind.startswith("track"):
        title = "".join(rows[0][1][3:4]) if rows else ""
        for line, cells in rows[1:]:
            if not paths or cells[2:3] == ["1"]:
                paths.append(_Path(title, track=0))
            paths[-1].pairs.append(pair(line, cells, 0))
    else:
        for line, cells in rows:
            if cells[0].upper() == "R":
                paths.append(_Path("".join(cells[2:3])))
            elif paths:
                points.append(waypoint(line, cells, 5, 13))
                paths[-1].pairs.append(pair(line, cells, 5))
    return _places(points, paths, code, name)


def read_mapsource(text: str, name: str) -> Places:
    """Waypoints, routes and tracks, in degrees or UTM."""
    points: list[Shape] = []
    paths: list[_Path] = []
    by_name: dict[str, tuple[_Pair, str | None]] = {}
    code = 4326
    for line, (kind, *cells) in _rows(text, "\t", name):
        kind, label, place = kind.lower(), "".join(cells[:1]), at_line(name, line)
        if kind == "datum":
            code = _datum_code(label, name)
        elif kind in ("track", "route"):
            paths.append(_Path(label, line if kind == "track" else None))
        elif kind == "waypoint":
            pair, crs = by_name[label] = _position(cells[2:], code, place)
            xy = vertices([pair], label, name, crs is None)
            points.append(Shape(label, xy, note=cells[1], crs=crs))
        elif kind in ("trackpoint", "route waypoint"):
            known = by_name.get(label) if kind == "route waypoint" else None
            pair, crs = known or _position(cells, code, place)
            if not paths:
                paths.append(_Path("", line))
            if paths[-1].pairs and paths[-1].crs != crs:  # The path enters another UTM zone.
                paths.append(replace(paths[-1], pairs=[]))
            paths[-1].crs = crs
            paths[-1].pairs.append(pair)
    return _places(points, paths, code, name)


def _position(cells: list[str], datum_code: int, place: str) -> tuple[_Pair, str | None]:
    """The position among a row's cells, and its UTM zone unless it is in degrees."""
    for cell in cells:
        if angles := _ANGLES.fullmatch(cell):
            latitude, longitude = (parse_degrees(part.strip()) for part in angles.groups())
            if latitude is not None and longitude is not None:
                return (longitude, latitude), None
        elif utm := _UTM.fullmatch(cell):
            easting, northing = parse_number(utm[3]), parse_number(utm[4])
            if easting is not None and northing is not None:
                crs = declared_utm(utm[1] + utm[2], northing, place, datum_code)
                return (easting, northing), crs
    message = _("the row has no position in degrees or UTM; choose one of these in MapSource")
    raise InputError(message, place=place)


def _places(points: list[Shape], paths: list[_Path], datum_code: int, name: str) -> Places:
    lines = [
        Shape(p.name, vertices(p.pairs, p.name, name, p.crs is None), crs=p.crs, track=p.track)
        for p in paths
    ]
    crs = None if datum_code == 4326 else f"EPSG:{datum_code}"
    return collect_places(points, lines, [], crs=crs)


def _datum_code(datum: str, name: str) -> int:
    for start, code in _DATUMS.items():
        if simplified(datum).startswith(start):
            return code
    message = _("the datum {datum} is not known; save the file on WGS 84", datum=shown(datum))
    raise InputError(message, place=name)


def _rows(text: str, separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    if text.count("\n") > ROW_LIMIT:
        raise InputError(_("the table has over {limit} rows", limit=ROW_LIMIT), place=name)
    for number, line in enumerate(text.split("\n"), 1):
        if any(cells := [cell.strip() for cell in line.split(separator)]):
            yield number, cells
