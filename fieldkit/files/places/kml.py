"""KML, as Google Earth and GIS programs write it."""

import html
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from fieldkit.files.places.markup import child_text, xml_text
from fieldkit.files.places.shapes import Places, Shape, collect_places, shown_names, vertices
from fieldkit.i18n import _, ngettext
from planning.arrays import FloatArray

_FOLDER_DEPTH = 8


def read_kml(root: Element, name: str) -> Places:
    points: list[Shape] = []
    paths: list[Shape] = []
    areas: list[Shape] = []
    skipped = sum(1 for _overlay in root.iter("groundoverlay"))
    for number, (placemark, folders) in enumerate(_placemarks(root)):
        label, before = child_text(placemark, "name"), len(points) + len(paths) + len(areas)
        pending = list(placemark)
        for part in pending:
            if part.tag in ("multigeometry", "multitrack"):
                pending.extend(part)
            elif part.tag == "point":
                points.append(Shape(label, _coordinates(part, label, name), folders=folders))
            elif part.tag in ("linestring", "track"):
                track = number if part.tag == "track" else None
                paths.append(Shape(label, _coordinates(part, label, name), track=track))
            elif part.tag == "linearring":
                areas.append(Shape(label, _coordinates(part, label, name)))
            elif part.tag == "polygon":
                inner = part.findall("innerboundaryis/linearring")
                holes = tuple(_coordinates(ring, label, name) for ring in inner)
                for ring in part.findall("outerboundaryis/linearring"):
                    areas.append(Shape(label, _coordinates(ring, label, name), holes))
        skipped += before == len(points) + len(paths) + len(areas)
    places = collect_places(points, paths, areas, skipped=skipped)
    if not (gaps := sum(not (mark.text or "").strip() for mark in root.iter("coord"))):
        return places
    note = ngettext(
        "{count} track point without a position was skipped.",
        "{count} track points without a position were skipped.",
        gaps,
    )
    return replace(places, assumed=(*places.assumed, note))


def links_in(root: Element) -> list[str]:
    """The addresses of the other documents that this one shows as its layers."""
    return [(href.text or "").strip() for href in root.iterfind(".//networklink/*/href")]


def unread_links_note(links: Sequence[str]) -> tuple[str, ...]:
    if not links:
        return ()
    note = _(
        "Linked layers that were not read: {names}. Save their contents as KML files of their own.",
        names=shown_names(links),
    )
    return (note,)


def _placemarks(root: Element) -> Iterator[tuple[Element, tuple[str, ...]]]:
    """The placemarks in the document's order, each with the names of the folders around it."""
    pending: list[tuple[Element, tuple[str, ...]]] = [(root, ())]
    while pending:
        element, folders = pending.pop()
        if element.tag == "placemark":
            yield element, folders
            continue
        if element.tag in ("folder", "document") and (title := child_text(element, "name")):
            folders = (*folders, title)[-_FOLDER_DEPTH:]
        pending += [(child, folders) for child in reversed(element)]


def write_kml(places: Places, title: str) -> bytes:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    SubElement(document, "name").text = xml_text(title)
    for point in places.points:
        _add_coordinates(SubElement(_placemark(document, point), "Point"), point.xy)
    for path in places.paths:
        line = SubElement(_placemark(document, path), "LineString")
        SubElement(line, "tessellate").text = "1"
        _add_coordinates(line, path.xy)
    for area in places.areas:
        polygon = SubElement(_placemark(document, area), "Polygon")
        sides = [("outerBoundaryIs", area.xy), *(("innerBoundaryIs", h) for h in area.holes)]
        for side, ring in sides:
            _add_coordinates(SubElement(SubElement(polygon, side), "LinearRing"), ring)
    indent(root)
    return bytes(tostring(root, encoding="UTF-8", xml_declaration=True))


def _coordinates(part: Element, label: str, name: str) -> FloatArray:
    if part.tag == "track":
        pairs = [pair for mark in part.findall("coord") if (pair := (mark.text or "").split())]
    else:
        text = re.sub(" ?, ?", ",", " ".join(child_text(part, "coordinates").split()))
        pairs = [vertex.split(",") for vertex in text.split()]
    if any(len(pair) > 3 for pair in pairs):
        pairs = [[]]  # Decimal commas, which would otherwise pass for another place.
    return vertices(pairs, label, name, True)


def _placemark(document: Element, shape: Shape) -> Element:
    placemark = SubElement(document, "Placemark")
    SubElement(placemark, "name").text = xml_text(shape.name)
    if shape.note:  # Viewers show a description as HTML.
        SubElement(placemark, "description").text = html.escape(xml_text(shape.note))
    return placemark


def _add_coordinates(part: Element, xy: FloatArray) -> None:
    SubElement(part, "coordinates").text = " ".join(f"{x:.8f},{y:.8f}" for x, y in xy)
