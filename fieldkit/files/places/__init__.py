"""Points, paths and areas from tables, GPX, KML, KMZ and GeoJSON, recognised by content."""

from dataclasses import replace

from fieldkit.errors import InputError
from fieldkit.files.places.geojson import read_geojson
from fieldkit.files.places.gpx import read_gpx, write_gpx
from fieldkit.files.places.kml import read_kml, unzip_kml, write_kml
from fieldkit.files.places.lists import read_list
from fieldkit.files.places.markup import declared_encoding, parse_xml
from fieldkit.files.places.shapes import Places, Shape
from fieldkit.files.text import MEGABYTE, decode, require_size, shown
from fieldkit.i18n import _

__all__ = ["PLACES_LIMIT_BYTES", "Places", "Shape", "read_places", "write_gpx", "write_kml"]

PLACES_LIMIT_BYTES = 32 * MEGABYTE

_XML_READERS = {"gpx": read_gpx, "kml": read_kml, "document": read_kml, "folder": read_kml}


def read_places(data: bytes, name: str, encoding: str | None = None) -> Places:
    require_size(len(data), PLACES_LIMIT_BYTES, name)
    if data.startswith(b"PK\x03\x04"):
        data = unzip_kml(data, name, PLACES_LIMIT_BYTES)
    decoded = decode(data, name, encoding or declared_encoding(data))
    start = decoded.text.lstrip()[:1]
    if start == "<":
        places = _read_xml(decoded.text, name)
    elif start == "{":
        places = read_geojson(decoded.text, name)
    else:
        places = read_list(decoded.text, name)
    if not (places.points or places.paths or places.areas):
        raise InputError(_("the file holds no points, paths or areas"), place=name)
    return replace(places, assumed=decoded.assumed + places.assumed)


def _read_xml(text: str, name: str) -> Places:
    root = parse_xml(text, name)
    if root.tag not in _XML_READERS:
        message = _("this XML starts with {tag}; expected gpx or kml", tag=shown(root.tag))
        raise InputError(message, place=name)
    return _XML_READERS[root.tag](root, name)
