"""ESRI shapefiles, with names from the `.dbf` and the coordinate system from the `.prj`."""

import io
import re
import struct
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from fieldkit.errors import InputError
from fieldkit.files.places.geojson import NAME_KEYS, places_of_features
from fieldkit.files.places.lists import NAME
from fieldkit.files.places.shapes import Places, looks_like_degrees
from fieldkit.files.sidecars import Sidecars
from fieldkit.files.text import decode
from fieldkit.i18n import _

SHAPEFILE_START = b"\x00\x00\x27\x0a"
RECORD_LIMIT = 200_000

_NAME_FIELDS = (*NAME_KEYS[:-1], *NAME.headings.split(","))
_NO_GEOMETRY = (0, 31)  # null shapes, and multipatches, which are 3-D surfaces


def read_shapefile(data: bytes, name: str, encoding: str | None, sidecars: Sidecars) -> Places:
    table, projection = sidecars(".dbf"), sidecars(".prj")
    notes: tuple[str, ...] = ()
    if table is None:
        notes = (_("There is no .dbf file beside it, so the shapes have no names."),)
    elif not (encoding := encoding or _declared_encoding(sidecars(".cpg"))):
        decoded = decode(_text_of(table), name)
        encoding, notes = decoded.encoding, decoded.assumed
    features = _features(data, sidecars(".shx"), table, encoding or "utf-8", name)
    places = places_of_features(features, name, _NAME_FIELDS)
    crs = decode(projection, name).text.strip() if projection else None
    if crs:
        degrees = crs.upper().startswith("GEOG")
    else:
        vertices = [shape.xy for shape in places.shapes]
        degrees = bool(vertices) and looks_like_degrees(np.concatenate(vertices))
        notes += (
            _("There is no .prj file beside it, so the coordinates were taken as WGS 84 degrees.")
            if degrees
            else _("There is no .prj file beside it, so the survey's coordinates were assumed."),
        )
    return replace(places, degrees=degrees, crs=crs or None, assumed=notes + places.assumed)


def _features(
    data: bytes, index: bytes | None, table: bytes | None, encoding: str, name: str
) -> dict[str, Any]:
    """The shapes and their attributes as a GeoJSON feature collection."""
    import shapefile

    given = {"shp": data, "shx": index, "dbf": table}
    parts: dict[str, Any] = {key: io.BytesIO(part) for key, part in given.items() if part}
    features = []
    try:
        if 2 * struct.unpack_from(">i", data, 24)[0] > len(data):
            raise ValueError("shorter than its header declares")
        with (
            warnings.catch_warnings(action="ignore"),
            shapefile.Reader(encoding=encoding, encodingErrors="replace", **parts) as reader,
        ):
            for number, shape in enumerate(reader.iterShapes()):
                if number == RECORD_LIMIT:
                    message = _("the shapefile has over {limit} records", limit=RECORD_LIMIT)
                    raise InputError(message, place=name)
                record = reader.record(number) if table else None
                if shape is None or (table and record is None):
                    continue  # The record is marked as deleted.
                geometry = None if shape.shapeType in _NO_GEOMETRY else shape.__geo_interface__
                properties = {} if record is None else _attributes(record.as_dict())
                features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    except InputError:
        raise
    except Exception:  # pyshp raises errors of many kinds for damaged files.
        message = _("the shapefile is damaged or cut short, or its .dbf or .shx is not its own")
        raise InputError(message, place=name) from None
    return {"type": "FeatureCollection", "features": features}


def _attributes(record: dict[str, Any]) -> dict[str, Any]:
    """Whole numbers lose their decimals, so that picket 5 in a numeric field is not named 5.0."""
    return {k: int(v) if isinstance(v, float) and v.is_integer() else v for k, v in record.items()}


def _declared_encoding(code_page: bytes | None) -> str | None:
    """The encoding in a `.cpg` file, such as "UTF-8", "1251" or "ANSI 1251"."""
    text = (code_page or b"").decode("ascii", "ignore").lower()
    if "utf" in text or "65001" in text:
        return "utf-8"
    number = re.search(r"125\d|866|437|85[02]", text)
    return f"cp{number[0]}" if number else None


def _text_of(table: bytes) -> bytes:
    """The field names and records of a `.dbf`, from which its encoding can be guessed."""
    records_at = int.from_bytes(table[8:10], "little")
    fields = [table[at : at + 11].partition(b"\0")[0] for at in range(32, records_at - 31, 32)]
    return b" ".join([*fields, table[records_at:]]).replace(b"\0", b" ")
