"""GeoJSON, also in the older form that names a projected system."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from fieldkit.errors import InputError
from fieldkit.files.places.shapes import Places, Shape, collect_places, on_the_globe, vertices
from fieldkit.files.text import at_line
from fieldkit.i18n import _

NAME_KEYS = ("name", "picket", "title", "label", "имя", "название", "пикет", "id")
_PROFILE_KEYS = ("profile", "профиль", "пр", "line")


def read_geojson(text: str, name: str) -> Places:
    try:
        document = json.loads(text)
        places = places_of_features(document, name, NAME_KEYS)
        crs = _declared_crs(document.get("crs"))
    except json.JSONDecodeError as error:
        message = _("the JSON is damaged or cut short ({cause})", cause=error.msg)
        raise InputError(message, place=at_line(name, error.lineno)) from None
    except (LookupError, TypeError, AttributeError, ValueError, RecursionError):
        message = _("this JSON is not GeoJSON with points, lines or polygons")
        raise InputError(message, place=name) from None
    degrees = all(on_the_globe(shape.xy).all() for shape in places.shapes)
    return replace(places, degrees=degrees, crs=crs)


def places_of_features(document: Any, name: str, name_keys: Sequence[str]) -> Places:
    """The shapes of a GeoJSON object, each named by the first of `name_keys` that it has."""
    shapes: dict[str, list[Shape]] = {"point": [], "linestring": [], "polygon": []}
    skipped = 0
    for properties, kind, coordinates in _geometries(document, {}):
        if not coordinates:
            skipped += 1
            continue
        label, profile = _first_text(properties, name_keys), _first_text(properties, _PROFILE_KEYS)
        rings = {"point": [[coordinates]], "linestring": [coordinates]}.get(kind, coordinates)
        outer, *holes = (vertices(ring, label, name, False) for ring in rings)
        shapes[kind].append(
            Shape(label, outer, tuple(holes), folders=(profile,) if profile else ())
        )
    return collect_places(shapes["point"], shapes["linestring"], shapes["polygon"], skipped=skipped)


def _declared_crs(member: Any) -> str | None:
    """The system that the `crs` member names; None for WGS 84 degrees, which are the default."""
    text = json.dumps(member)
    if code := re.search(r'EPSG(?::+(?:[\d.]+:)?|/\d+/|".*"code": "?)(\d+)', text[:500], re.I):
        return None if code[1] == "4326" else f"EPSG:{code[1]}"
    if isinstance(member, dict) and isinstance(member.get("properties"), dict):
        member = member["properties"].get("name")
    crs = member.strip() if isinstance(member, str) else ""
    return crs if crs and "CRS84" not in crs.upper() else None


def _first_text(properties: dict[str, Any], keys: Sequence[str]) -> str:
    value = next((properties[key] for key in keys if properties.get(key) not in (None, "")), "")
    return str(value).encode(errors="replace").decode().strip()


def _geometries(node: Any, properties: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str, Any]]:
    """Each simple geometry: its feature's properties, its type and its coordinates, if any."""
    kind = node["type"].lower()
    if kind in ("featurecollection", "geometrycollection"):
        for member in node["features" if kind == "featurecollection" else "geometries"]:
            yield from _geometries(member, properties)
    elif kind == "feature":
        properties = {key.lower(): value for key, value in (node.get("properties") or {}).items()}
        if properties.get("id") in (None, ""):
            properties["id"] = node.get("id")
        if node.get("geometry"):
            yield from _geometries(node["geometry"], properties)
        else:
            yield properties, "", None
    else:
        parts = node["coordinates"] if kind.startswith("multi") else [node["coordinates"]]
        yield from ((properties, kind.removeprefix("multi"), part) for part in parts)
