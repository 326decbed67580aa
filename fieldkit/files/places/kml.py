"""KML and its zipped form KMZ, as Google Earth and GIS programs write them."""

import html
import io
import re
import zipfile
import zlib
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from fieldkit.errors import InputError
from fieldkit.files.places.markup import child_text, xml_text
from fieldkit.files.places.shapes import Places, Shape, collect_places, vertices
from fieldkit.files.text import require_size
from fieldkit.i18n import _
from planning.arrays import FloatArray

_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, RuntimeError, OSError, EOFError, ValueError)


def unzip_kml(data: bytes, name: str, limit_bytes: int) -> bytes:
    """The main document of a KMZ. Nothing past the limit is ever unpacked."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [m for m in archive.infolist() if m.filename.lower().endswith(".kml")]
            if not members:
                message = _("this archive holds no KML; a workbook must first be saved as CSV")
                raise InputError(message, place=name)
            main = min(members, key=lambda m: (m.filename != "doc.kml", m.filename.count("/")))
            require_size(main.file_size, limit_bytes, name)
            if main.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile  # The other methods unpack without a bound.
            with archive.open(main) as stream:
                return stream.read(limit_bytes)
    except _ZIP_ERRORS:
        raise InputError(_("the archive is damaged, locked or not a KMZ"), place=name) from None


def read_kml(root: Element, name: str) -> Places:
    points, paths, areas = [], [], []
    for placemark in root.iter("placemark"):
        label = child_text(placemark, "name")
        pending = list(placemark)
        for part in pending:
            if part.tag in ("multigeometry", "multitrack"):
                pending.extend(part)
            elif part.tag == "point":
                points.append(Shape(label, _coordinates(part, label, name)))
            elif part.tag in ("linestring", "track"):
                paths.append(Shape(label, _coordinates(part, label, name)))
            elif part.tag == "linearring":
                areas.append(Shape(label, _coordinates(part, label, name)))
            elif part.tag == "polygon":
                inner = part.findall("innerboundaryis/linearring")
                holes = tuple(_coordinates(ring, label, name) for ring in inner)
                for ring in part.findall("outerboundaryis/linearring"):
                    areas.append(Shape(label, _coordinates(ring, label, name), holes))
    return collect_places(points, paths, areas)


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
        pairs = [(mark.text or "").split() for mark in part.findall("coord")]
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
