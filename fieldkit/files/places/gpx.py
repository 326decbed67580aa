"""GPX: the waypoints, routes and tracks of a handheld GPS."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element

from fieldkit.files.numbers import parse_number
from fieldkit.files.places.markup import child_text, xml_text
from fieldkit.files.places.shapes import Places, Shape, collect_places, vertices


def read_gpx(root: Element, name: str) -> Places:
    def shape(owner: Element, marks: Iterable[Element], track: int | None = None) -> Shape:
        label = child_text(owner, "name")
        pairs = [[parse_number(mark.get(axis, "")) for axis in ("lon", "lat")] for mark in marks]
        xy = vertices(pairs, label, name, True)
        return Shape(label, xy, note=child_text(owner, "desc"), track=track)

    routes = [shape(route, route.findall("rtept")) for route in root.findall("rte")]
    tracks = [
        shape(track, segment.findall("trkpt"), number)
        for number, track in enumerate(root.findall("trk"))
        for segment in track.findall("trkseg")
    ]
    marks = root.findall("wpt") or [m for m in root.findall("rte/rtept") if child_text(m, "name")]
    return collect_places([shape(mark, [mark]) for mark in marks], routes + tracks, [])


def write_gpx(places: Places, title: str) -> bytes:
    """Points as waypoints; paths and areas, in degrees, as tracks."""
    import gpxpy.gpx as gpx

    document = gpx.GPX()
    document.creator, document.name = "fieldkit", xml_text(title)
    for point in places.points:
        longitude, latitude = point.xy[0].round(8).tolist()
        note = xml_text(point.note) or None
        document.waypoints.append(
            gpx.GPXWaypoint(latitude, longitude, name=xml_text(point.name), description=note)
        )
    for path in (*places.paths, *places.areas):
        track = gpx.GPXTrack(name=xml_text(path.name))
        marks = [gpx.GPXTrackPoint(lat, lon) for lon, lat in path.xy.round(8).tolist()]
        track.segments.append(gpx.GPXTrackSegment(marks))
        document.tracks.append(track)
    return document.to_xml(version="1.1").encode("utf-8")
