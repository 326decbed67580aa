import gpxpy
import numpy as np
import pytest

from fieldkit.errors import InputError
from fieldkit.files.places import (
    PLACES_LIMIT_BYTES,
    Places,
    Shape,
    read_places,
    write_gpx,
    write_kml,
)
from tests.files import samples


def points(text, encoding="utf-8"):
    places = read_places(text.encode(encoding), "list")
    return {point.name: tuple(point.xy[0]) for point in places.points}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1251", "cp866"])
@pytest.mark.parametrize(
    "text",
    [
        samples.PICKETS,
        "Шадки;;\n\nПИКЕТ;Восток, м;Север, м\n;;\nПикет 1;1100,5;300,25\nP2;-1300;500\nИтого;1;2",
        "Northing (m)\tNAME\tEasting_m\tz\n300,25\tПикет 1\t1 100,5\t7\n500\tP2\t-1 300\t8\n",
        'sep=,\n№,Имя,X,Y\n1,Пикет 1,"1,100.5",300.25\n2,P2,"-1,300",500\n',
        '# staked in July\npicket  east_km north_km\n"Пикет 1" 1.1005 0.30025\nP2 -1.3 0.5\n',
        "Пикет 1;1100,5;300,25\nP2;-1300;500\n",
    ],
)
def test_a_picket_list_reads_the_same_however_it_was_saved(text, encoding):
    found = points(text, encoding)
    assert list(found) == ["Пикет 1", "P2"]
    np.testing.assert_allclose(list(found.values()), [(1100.5, 300.25), (-1300, 500)])


@pytest.mark.parametrize(
    "text",
    [
        "Пикет;Широта;Долгота\n1;55°30'00,0\";51°15'00\"\n",
        'name,lon,lat\n1,"51°15\'0""E","55°30\'0""N"\n',
        "name;x;y\n1;N55 30.000;E51 15.000\n",
        "name;longitude;latitude\n1;51,25;55,5\n",
    ],
)
def test_degrees_come_longitude_first(text):
    assert read_places(text.encode(), "list").degrees
    assert points(text) == {"1": (51.25, 55.5)}


def test_picket_numbers_that_start_again_take_their_profile():
    assert list(points("ПР;ПК;X;Y\n1;5;0;0\n2;5;100;0\n")) == ["1-5", "2-5"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,x,y\nA,1,2\n\nB,abc,2\n", 'line 4: column "x" holds "abc"'),
        ("name,x,y\nA,1100,5,300,2\n", "line 2: the row has 5 cells"),
        ('name,x,y\nA,"1,100",300\n', "an unambiguous number"),
        ("name,x,z\nA,1,2\n", "lacks northing_m"),
        ("name,x,y,X\nA,1,2,3\n", "two columns"),
        ("name,lon,lat\nA,51,95\n", "within ±90"),
        ("name,x,y\n", "no rows"),
        ("Dear diary", "no coordinates"),
        (samples.GPX[:-30], "line 4: the XML is damaged"),
        (samples.KML.replace("51.25, 55.5", "51,25,55,5"), "not pairs of numbers"),
        ('<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>', "entities"),
        ('{"type": "Topology"}', "not GeoJSON"),
    ],
)
def test_a_bad_file_is_refused_with_its_place_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        points(text)


@pytest.mark.parametrize(
    "data",
    [
        samples.GPX.encode(),
        samples.GPX.encode("utf-16"),
        samples.GPX.replace("UTF-8", "windows-1251").encode("cp1251"),
        samples.KML.encode(),
        samples.KML.encode("cp1251"),
        samples.zipped("doc.kml", samples.KML),
        samples.GEOJSON.encode(),
    ],
    ids=range(7),
)
def test_maps_are_told_by_content(data):
    places = read_places(data, "map.txt")
    assert places.degrees
    assert [(p.name, p.xy.tolist()) for p in places.points] == [("Пикет 1", [[51.25, 55.5]])]
    assert [(p.name, p.xy.tolist()) for p in places.paths] == [
        ("Труба", [[51, 55.5], [51.1, 55.6]])
    ]


def test_an_area_keeps_its_holes():
    (lake,) = read_places(samples.KML.encode(), "a").outlines
    assert (lake.xy[1].tolist(), lake.holes[0][0].tolist()) == ([4, 0], [2, 1])


def test_projected_geojson_names_its_system():
    text = """{"type": "Point", "coordinates": [500000, 6150000],
        "crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32639"}}}"""
    places = read_places(text.encode(), "a")
    assert (places.degrees, places.crs) == (False, "EPSG:32639")


def test_an_archive_is_refused_by_its_unpacked_size():
    data = samples.zipped("doc.kml", b" " * (PLACES_LIMIT_BYTES + 1))
    with pytest.raises(InputError, match="the limit is 32 MB"):
        read_places(data, "a.kmz")


@pytest.mark.parametrize("write", [write_gpx, write_kml])
def test_written_maps_keep_names_as_text(write):
    name = 'П<1> & "2"'
    places = Places((Shape(name + "\x01", np.array([[51.12345678, -55.5]])),))
    (back,) = read_places(write(places, "<title>"), "a").points
    assert (back.name, back.xy.tolist()) == (name, [[51.12345678, -55.5]])


def test_public_maps(public_data):
    for path in (public_data / "geo").glob("*.gpx"):
        peer = gpxpy.parse(path.read_text(encoding="utf-8"))
        segments = [s.points for track in peer.tracks for s in track.segments if len(s.points) > 1]
        paths = read_places(path.read_bytes(), path.name).paths
        assert [p.xy.tolist() for p in paths] == [
            [[point.longitude, point.latitude] for point in segment] for segment in segments
        ]
    for path in (public_data / "geo").glob("*.kml"):
        areas = read_places(path.read_bytes(), path.name).areas
        assert len(areas) == path.read_bytes().count(b"</Polygon>")
