"""The survey's CRS, and map files that declare a datum, a zone or an order of axes."""

import io
import json
import math
import zipfile

import numpy as np
import pytest
import shapefile
from pyproj import CRS

from fieldkit.cli import main
from fieldkit.errors import InputError
from fieldkit.exchange.importing.picket_match import PicketMatcher, in_metres_or_wgs84, positions_of
from fieldkit.files.measurements.sounding import Sounding
from fieldkit.files.places import PLACES_LIMIT_BYTES
from fieldkit.session.merge import merge_positions
from fieldkit.session.store import Session
from fieldkit.survey.crs import proposed_zones
from fieldkit.survey.load import load_survey, parse_survey

# The same place, 51.25° E 55.72° N, in three systems.
UTM = ("EPSG:32639", [515704.5, 6174945.4])
GAUSS_KRUGER = ("EPSG:28409", [9515810.9, 6177495.5])
MERCATOR = ("EPSG:3857", [5705123.9, 7502876.3])
KRASOVSKY = "+proj=tmerc +lon_0=51 +x_0=9500000 +ellps=krass +units=m"
# 51.26° E 55.73° N in UTM, and a point 900 m east and 400 m north of the centre on Pulkovo 1942.
P1 = (516328.5, 6176060.6)
PULKOVO_DEGREES, PULKOVO_METRES = (51.26593293, 55.7232981), (9516710.9, 6177895.5)
OZI = "OziExplorer {} File Version 1.1\n{}\nReserved 2\nReserved 3\n"


def text_of(system=UTM, more="", top=""):
    crs, centre = system
    return f"crs = '{crs}'\n{top}\n[ced]\ncentre = {centre}\nradius_m = 500\ncurrent_a = 40\n{more}"


@pytest.fixture
def load(tmp_path):
    def load(data, table="picket_file", system=UTM, name="places", top=""):
        (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        (tmp_path / "s.toml").write_text(text_of(system, f'[[{table}]]\nfile = "{name}"', top))
        return load_survey(tmp_path / "s.toml")

    return load


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return stream.getvalue()


def mark(name, kind="Point", coordinates="51.26,55.73"):
    geometry = f"<{kind}><coordinates>{coordinates}</coordinates></{kind}>"
    return f"<Placemark><name>{name}</name>{geometry}</Placemark>"


def kml(*parts):
    return f"<kml><Document>{''.join(parts)}</Document></kml>"


def link(address):
    return f"<NetworkLink><Link><href>{address}</href></Link></NetworkLink>"


def geojson(point, crs):
    declared = {"type": "name", "properties": {"name": crs}}
    return json.dumps({"type": "Point", "coordinates": point, "crs": declared})


def shapefile_parts(point, code, encoding="utf-8"):
    parts = {suffix: io.BytesIO() for suffix in ("shp", "shx", "dbf")}
    with shapefile.Writer(encoding=encoding, **parts) as writer:
        writer.field("Имя", "C", 20)
        writer.point(*point)
        writer.record("Пикет Р")
    files = {f"p.{suffix}": stream.getvalue() for suffix, stream in parts.items()}
    return files | {"p.PRJ": CRS(code).to_wkt("WKT1_ESRI").encode()}


def test_zones_are_proposed_where_they_apply():
    assert [z.crs for z in proposed_zones(51.25, 55.72)] == [UTM[0], "EPSG:28409", "EPSG:20909"]
    assert [z.crs for z in proposed_zones(-175, 66)][:2] == ["EPSG:32601", "EPSG:28431"]
    assert [z.crs for z in proposed_zones(135, -25)] == ["EPSG:32753"]


def test_web_mercator_is_refused_but_opens_from_a_session(tmp_path):
    with pytest.raises(InputError, match=r"1\.775.*281\.7 m on the ground.*EPSG:32639"):
        parse_survey(text_of(MERCATOR))
    with Session(tmp_path / "a.fks", write=True) as session:
        session.add_rows("surveys", [("digest", "s.toml", text_of(MERCATOR), "{}", None)])
    (merged,) = merge_positions([tmp_path / "a.fks"])
    assert merged.survey.ced.radius_m == 500
    assert any("1.775" in warning for warning in merged.warnings)


def test_a_small_scale_error_is_judged_by_the_tolerance():
    system = ("+proj=tmerc +lon_0=51 +k=0.994 +datum=WGS84", [0, 6e6])
    assert "503.0 m on the ground" in parse_survey(text_of(system)).warnings[0]
    assert not parse_survey(text_of(system, "[tolerance]\nposition_m = 5")).warnings


def test_a_missing_datum_shift_is_reported(tmp_path, capsys):
    unshifted = text_of((KRASOVSKY, GAUSS_KRUGER[1]))
    (tmp_path / "s.toml").write_text(unshifted)
    with pytest.raises(SystemExit, match="0"):
        main(["plan", "layout", str(tmp_path / "s.toml"), "--json"])
    assert "No datum shift" in json.loads(capsys.readouterr().out)["warnings"][0]
    pinned = parse_survey(unshifted).frame.operation
    assert parse_survey(unshifted, files={}, operation=pinned).warnings
    known = parse_survey(text_of(GAUSS_KRUGER))
    assert not known.warnings
    assert not parse_survey(f"crs_operation = '{known.frame.operation}'\n{unshifted}").warnings
    shifted = (KRASOVSKY + " +towgs84=23.57,-140.95,-79.8", GAUSS_KRUGER[1])
    assert not parse_survey(text_of(shifted)).warnings


@pytest.mark.parametrize(
    "data",
    [
        geojson(PULKOVO_DEGREES, "urn:ogc:def:crs:EPSG::4284"),
        zipped(shapefile_parts(PULKOVO_DEGREES, 4284)),
        zipped(shapefile_parts(PULKOVO_METRES, 28409)),
        OZI.format("Waypoint", "Pulkovo 1942 (2)") + "1,P1,55.7232981,51.26593293,,0",
        "Grid\tLat/Lon\nDatum\tPulkovo 1942\nWaypoint\tP1\t\tUser\tN55.7232981 E51.26593293",
    ],
    ids=range(5),
)
def test_a_declared_datum_is_converted(load, data):
    assert load(data, system=GAUSS_KRUGER).pickets[0].at == pytest.approx(PULKOVO_METRES, abs=0.01)
    assert math.dist(load(data).pickets[0].at, UTM[1]) == pytest.approx(984.5, abs=0.1)


def test_the_survey_s_own_datum_needs_no_shift(load):
    top = f"crs_operation = '{parse_survey(text_of((KRASOVSKY, GAUSS_KRUGER[1]))).frame.operation}'"
    survey = load(geojson(PULKOVO_DEGREES, "EPSG:4284"), system=GAUSS_KRUGER, top=top)
    assert survey.pickets[0].at == pytest.approx(PULKOVO_METRES, abs=0.01)


def test_a_file_whose_datum_has_no_shift_is_reported(load):
    assert "No datum shift" in load(geojson(PULKOVO_DEGREES, "EPSG:4024")).warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "Name,Latitude,Longitude,Northing,Easting\nP1,55.73,51.26,0,0",
        "Name,Easting,Northing,Longitude,Latitude\nP1,,,51.26,55.73",
        "P1,55.73000,51.26000",
        "1;P1;51,26000;55,73000",
        "516328.5 6176060.6 P1",
        "Пикет;X;Y\nP1;6176060,6;516328,5",
        "No,UTM-Zone,UTM-Ch,UTM-East,UTM-North,Name\n1,39,U,516328.5,6176060.6,P1",
        "Name,UTM Zone,UTM East,UTM North\nP1,39.0,516328.5,6176060.6",
        "Grid\tUTM\nDatum\tWGS 84\n\nWaypoint\tP1\t\tUser Waypoint\t39 U 516328.5 6176060.6",
        "Grid\tLat/Lon\nDatum\tWGS 84\n\nWaypoint\tP1\t\tUser Waypoint\tN55 43.800 E51 15.600",
        OZI.format("Route", "WGS 84") + "R,0,Day 1,,255\nW,0,1,1,P1,55.73,51.26",
        f'<kml><Document xsi:schemaLocation="a b"><gx:a/>{mark("P1")}</Document></kml>',
    ],
)
def test_a_picket_is_found_however_it_is_written(load, text):
    (picket,) = load(text).pickets
    assert (picket.name, picket.at) == ("P1", pytest.approx(P1, abs=0.1))


def test_a_list_s_utm_zone_is_converted(load):
    text = "Name,UTM Zone,UTM East,UTM North\nP1,39U,516328.5,6176060.6"
    offset = np.subtract(load(text, system=GAUSS_KRUGER).pickets[0].at, GAUSS_KRUGER[1])
    assert offset == pytest.approx((624.2, 1115.6), abs=0.2)


def test_only_unnamed_axes_are_swapped_and_with_a_note(load):
    assert "as the northing" in load("name,x,y\nP1,6176060.6,516328.5").warnings[0]
    with pytest.raises(InputError, match="swapped"):
        load("name,easting,northing\nP1,6176060.6,516328.5")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1251", "cp866"])
def test_a_shapefile_is_stored_with_its_sidecars(load, tmp_path, encoding):
    parts = shapefile_parts((51.26, 55.73), 4326, encoding)
    for name, data in parts.items():
        (tmp_path / name).write_bytes(data)
    with Session(tmp_path / "a.fks", write=True) as session:
        session.add_survey(load(parts["p.shp"], name="p.shp"))
        (picket,) = session.survey().pickets
    assert (picket.name, picket.at) == ("Пикет Р", pytest.approx(P1, abs=0.1))


def test_a_damaged_or_oversized_shapefile_is_refused(load):
    parts = shapefile_parts(P1, 32639)
    with pytest.raises(InputError, match="damaged or cut short"):
        load(zipped(parts | {"p.shp": parts["p.shp"][:-8]}))
    with pytest.raises(InputError, match="the limit is 32 MB"):
        load(zipped(parts | {"p.dbf": bytes(PLACES_LIMIT_BYTES)}))


def test_links_are_followed_inside_a_kmz_and_the_others_are_named(load):
    members = {
        "doc.kml": kml(mark("A"), link("layers/my%20pickets.kml"), link("elsewhere.kml")),
        "layers/my pickets.kml": kml(mark("B", coordinates="51.27,55.73"), link("../doc.kml")),
        "spare.kml": kml(mark("C")),
    }
    survey = load(zipped(members))
    assert [picket.name for picket in survey.pickets] == ["A", "B"]
    assert "elsewhere.kml" in survey.warnings[0] and "spare.kml" in survey.warnings[1]


def test_a_stored_survey_opens_even_if_its_files_would_now_be_refused():
    files = {"k": zipped({"doc.kml": kml(mark("A"), link("b.kml")), "b.kml": "<kml>"})}
    stored = parse_survey(text_of(more='[[picket_file]]\nfile = "k"'), files=files)
    assert [picket.name for picket in stored.pickets] == ["A"]
    assert "damaged" in stored.warnings[0]
    files = {"k": b"name,x,y,lon,lat\nA,0,0,51.26,55.73"}
    assert parse_survey('[[picket_file]]\nfile = "k"', files=files).pickets[0].at == (0, 0)


def test_numbers_repeated_in_folders_take_the_folder_s_name(load):
    folders = [f"<Folder><name>{name}</name>{mark(1)}</Folder>" for name in ("L1", "L2")]
    assert [picket.name for picket in load(kml(*folders)).pickets] == ["L1-1", "L2-1"]


def test_closed_paths_are_kept_out_and_the_rest_is_counted(load):
    ring = "51.27,55.74 51.28,55.74 51.28,55.75 51.27,55.74"
    shapes = [mark("lake", "LinearRing", ring), mark("village", "LineString", ring), mark("well")]
    survey = load(kml(*shapes, mark("road", "LineString", ring[:-12]), "<Placemark/>"), "keep_out")
    assert [area.name for area in survey.keep_outs] == ["lake", "village"]
    assert "1 object was skipped" in survey.warnings[0]
    assert "points 1, paths 1, areas 0" in survey.warnings[1]


@pytest.mark.parametrize(("resumed", "lengths"), [(51.2501, [4]), (51.26, [2, 2])])
def test_a_paused_track_is_one_pipeline_unless_the_gap_is_long(load, resumed, lengths):
    segments = [(51.2, 51.25), (resumed, 51.3)]

    def track(segment, point):
        return "".join(segment.format("".join(map(point.format, s))) for s in segments)

    gpx = track("<trkseg>{}</trkseg>", '<trkpt lon="{}" lat="55.73"/>')
    gx = track("<Track><coord/>{}</Track>", "<coord>{} 55.73 0</coord>")
    rows = "".join(f"55.73,{start},1\n55.73,{end},0\n" for start, end in segments)
    for text in (
        f"<gpx><trk>{gpx}</trk></gpx>",
        kml(f"<Placemark><MultiTrack>{gx}</MultiTrack></Placemark>"),
        OZI.format("Track Point", "WGS 84") + "0,2,255,pipe,1\n4\n" + rows,
    ):
        survey = load(text, "pipeline")
        assert [len(pipeline.path) for pipeline in survey.pipelines] == lengths
        assert "gap" in survey.warnings[-1]


def test_an_imported_position_on_another_datum_is_converted():
    curve = np.ones(1)
    sounding = Sounding("P1", curve, curve, curve, curve, xy=PULKOVO_DEGREES, crs="EPSG:4284")
    frame = parse_survey(text_of(GAUSS_KRUGER)).frame
    (at,) = positions_of(in_metres_or_wgs84([sounding], []), frame, PicketMatcher({}), None, [])
    assert at.at == pytest.approx(PULKOVO_METRES, abs=0.01)


def test_a_damaged_first_row_of_a_list_without_a_header_is_reported(load):
    assert any("skipped" in w for w in load("P0,n/a,51.26000\nP1,55.73000,51.26000").warnings)
