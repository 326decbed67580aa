"""Points, paths and areas from tables, map files and GPS programs, recognised by content."""

from dataclasses import replace
from pathlib import Path

from fieldkit.errors import InputError
from fieldkit.files.archive import Archive, is_zip
from fieldkit.files.places.archives import read_archive
from fieldkit.files.places.geojson import read_geojson
from fieldkit.files.places.gps_text import MAPSOURCE_START, OZI_START, read_mapsource, read_ozi
from fieldkit.files.places.gpx import read_gpx, write_gpx
from fieldkit.files.places.kml import links_in, read_kml, unread_links_note, write_kml
from fieldkit.files.places.lists import has_positions, read_list
from fieldkit.files.places.markup import declared_encoding, parse_xml
from fieldkit.files.places.shapes import Places, Shape
from fieldkit.files.places.shp import SHAPEFILE_START, read_shapefile
from fieldkit.files.sidecars import Sidecars, no_sidecars, sidecar_names
from fieldkit.files.table import decode_table
from fieldkit.files.text import MEGABYTE, read_bytes, require_size, shown
from fieldkit.files.workbook import is_workbook
from fieldkit.i18n import _

__all__ = [
    "PLACES_LIMIT_BYTES",
    "Places",
    "Shape",
    "load_places",
    "read_places",
    "write_gpx",
    "write_kml",
]

PLACES_LIMIT_BYTES = 32 * MEGABYTE


def load_places(path: Path, encoding: str | None = None) -> Places:
    """Read a file from disk, with the sidecar files beside it."""

    def sidecars(suffix: str) -> bytes | None:
        found = [file for file in map(Path, sidecar_names(str(path), suffix)) if file.is_file()]
        return read_bytes(found[0], PLACES_LIMIT_BYTES) if found else None

    return read_places(read_bytes(path, PLACES_LIMIT_BYTES), str(path), encoding, sidecars)


def read_places(
    data: bytes,
    name: str,
    encoding: str | None = None,
    sidecars: Sidecars = no_sidecars,
    *,
    literal: bool = False,
) -> Places:
    """With `literal`, links are not followed and a list's metre columns are always used."""
    require_size(len(data), PLACES_LIMIT_BYTES, name)
    if data.startswith(SHAPEFILE_START):
        places = read_shapefile(data, name, encoding, sidecars)
    elif is_zip(data) and not is_workbook(data):
        places = read_archive(Archive(data, name, PLACES_LIMIT_BYTES), name, encoding, not literal)
    else:
        decoded = decode_table(data, name, encoding or declared_encoding(data), has_positions)
        places = _read_text(decoded.text, name, literal)
        places = replace(places, assumed=(*decoded.assumed, *places.assumed))
    if not places.shapes:
        message = _("the file holds no points, paths or areas")
        raise InputError(". ".join([message, " ".join(places.assumed)]).rstrip(". "), place=name)
    return places


def _read_text(text: str, name: str, literal: bool) -> Places:
    start = text.lstrip()[:1]
    if start == "<":
        return _read_xml(text, name)
    if start == "{":
        return read_geojson(text, name)
    if OZI_START.match(text):
        return read_ozi(text, name)
    if MAPSOURCE_START.search(text[:1000]):
        return read_mapsource(text, name)
    return read_list(text, name, literal=literal)


def _read_xml(text: str, name: str) -> Places:
    root = parse_xml(text, name)
    if root.tag == "gpx":
        return read_gpx(root, name)
    if root.tag not in ("kml", "document", "folder"):
        message = _("this XML starts with {tag}; expected gpx or kml", tag=shown(root.tag))
        raise InputError(message, place=name)
    places = read_kml(root, name)
    return replace(places, assumed=(*places.assumed, *unread_links_note(links_in(root))))
