"""GeoJSON, also in the older form that names a projected system."""

import json
import re
from collections.abc import Iterator
from typing import Any

from fieldkit.errors import InputError
from fieldkit.files.places.shapes import Places, Shape, collect_places, on_the_globe, vertices
from fieldkit.files.text import at_line
from fieldkit.i18n import _

_NAME_KEYS = ("name", "picket", "title", "label", "имя", "название", "пикет", "id")


def read_geojson(text: str, name: str) -> Places:
    shapes: dict[str, list[Shape]] = {"point": [], "linestring": [], "polygon": []}
    try:
        document = json.loads(text)
        for label, kind, coordinates in _geometries(document, ""):
            rings = {"point": [[coordinates]], "linestring": [coordinates]}.get(kind, coordinates)
            outer, *holes = (vertices(ring, label, name, False) for ring in rings)
            shapes[kind].append(Shape(label, outer, tuple(holes)))
        code = re.search(r"EPSG:+(?:[\d.]+:)?(\d+)", json.dumps(document.get("crs")))
    except json.JSONDecodeError as error:
        message = _("the JSON is damaged or cut short ({cause})", cause=error.msg)
        raise InputError(message, place=at_line(name, error.lineno)) from None
    except (LookupError, TypeError, AttributeError, ValueError, RecursionError):
        message = _("this JSON is not GeoJSON with points, lines or polygons")
        raise InputError(message, place=name) from None
    degrees = all(on_the_globe(shape.xy).all() for group in shapes.values() for shape in group)
    crs = f"EPSG:{code[1]}" if code and code[1] != "4326" else None
    return collect_places(shapes["point"], shapes["linestring"], shapes["polygon"], degrees, crs)


def _geometries(node: Any, label: str) -> Iterator[tuple[str, str, Any]]:
    kind = node["type"].lower()
    if kind in ("featurecollection", "geometrycollection"):
        for member in node["features" if kind == "featurecollection" else "geometries"]:
            yield from _geometries(member, label)
    elif kind == "feature":
        properties = {key.lower(): value for key, value in (node.get("properties") or {}).items()}
        names = [*(properties.get(key) for key in _NAME_KEYS), node.get("id")]
        if node.get("geometry"):
            label = next((str(name) for name in names if name not in (None, "")), "")
            yield from _geometries(
                node["geometry"], label.encode(errors="replace").decode().strip()
            )
    else:
        parts = node["coordinates"] if kind.startswith("multi") else [node["coordinates"]]
        yield from ((label, kind.removeprefix("multi"), part) for part in parts if part)
