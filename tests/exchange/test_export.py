import csv
import json

import gpxpy
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fieldkit.files.places import read_places
from fieldkit.session.reading import Reading, Setup, Status
from fieldkit.session.records import Note
from fieldkit.session.store import Session
from fieldkit.survey.load import load_survey
from planning import Gates
from tests.files import samples
from tests.files.grids import read_grid

HEADER = samples.READINGS.splitlines()[0]


def readings(path):
    with Session(path) as session:
        found = [reading for reading in session.readings() if not reading.setup.is_noise]
    return sorted(found, key=lambda r: (r.setup.picket, r.setup.visit, r.times_s[0]))


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


@pytest.fixture
def plane(fieldkit, saved, survey_file, day):
    """A day whose first gate rises to the east by 1e-12 V/(A·m²) per metre."""
    lines = [
        f"{p.name},1,{p.at[0]},{p.at[1]},z,{time},{(p.at[0] - 501150) * 8e-7 * sign},1e-7,80,10000"
        for p in load_survey(survey_file).pickets
        for time, sign in ((0.001, 1), (0.01, -0.1))
    ]
    path = saved("plane.csv", "\n".join([HEADER, *lines]))
    assert fieldkit("import", path, "--into", day, "--survey", survey_file).code == 0
    return day


def assert_survives(fieldkit, source, kind, folder):
    out, back = folder / "out", folder / "back.fks"
    fieldkit("import", source, "--into", folder / "day.fks")
    assert fieldkit("export", folder / "day.fks", "--format", kind, "--out", out).code == 0
    assert fieldkit("import", out, "--into", back).code == 0
    for a, b in zip(readings(folder / "day.fks"), readings(back), strict=True):
        gates = ~a.masked if kind == "tsikl" else slice(None)
        array = a.setup.details.get("array", {})
        turns = array.get("turns", 1) if kind == "tsikl" else 1
        assert_allclose(
            [b.times_s, b.voltage_v], [a.times_s[gates], a.voltage_v[gates]], rtol=1e-10
        )
        assert (b.setup.picket, b.setup.component) == (a.setup.picket, a.setup.component)
        assert b.setup.current_a == pytest.approx(a.setup.current_a * turns)
        assert b.setup.sensor_area_m2 == pytest.approx(a.setup.sensor_area_m2)
        assert b.position.at == (a.position.at and pytest.approx(a.position.at, abs=1e-3))
        if kind != "tsikl":
            assert_allclose(b.error_v, a.error_v, rtol=1e-10)
            assert (b.masked == a.masked).all()
            assert b.setup.visit == a.setup.visit
        if kind == "usf" and array:
            assert b.setup.details["array"] == array
    if kind != "tsikl":
        assert fieldkit("import", out, "--into", folder / "day.fks", "--json").json["readings"] == 0


@pytest.mark.parametrize("kind", ["csv", "usf", "tsikl"])
def test_units_and_signs_survive_a_round_trip(fieldkit, saved, tmp_path, kind):
    for number, text in enumerate(
        (samples.READINGS, samples.USF, samples.TEMFAST, samples.tsikl())
    ):
        source = saved(f"in/{number}", text).parent
    assert_survives(fieldkit, source, kind, tmp_path)


@pytest.mark.parametrize("kind", ["csv", "usf"])
@pytest.mark.parametrize("name", ["integrate-stem", "xochimilco-terratem", "chiapas-temfast"])
def test_public_soundings_survive_a_round_trip(fieldkit, public_data, tmp_path, name, kind):
    assert_survives(fieldkit, public_data / "tem" / name, kind, tmp_path)


def test_csv_starts_with_the_promised_columns(fieldkit, saved, day, tmp_path):
    fieldkit("import", saved("a.csv", samples.READINGS), "--into", day)
    fieldkit("export", day, "--format", "csv", "--out", tmp_path / "b.csv")
    written = (tmp_path / "b.csv").read_text(encoding="utf-8-sig").splitlines()
    assert [",".join(line.split(",")[:10]) for line in written] == samples.READINGS.splitlines()


def test_sessions_are_joined_without_copies_or_discarded_readings(fieldkit, saved, tmp_path):
    days = [tmp_path / "a.fks", tmp_path / "b.fks"]
    for path, text in zip(
        days, (samples.READINGS, samples.READINGS.replace("125", "127")), strict=True
    ):
        fieldkit("import", saved("a.csv", text), "--into", path)
    with Session(days[0], write=True) as session:
        session.add_note(Note(Status.DISCARDED, reading=session.setups()[-1].uid))
    fieldkit("export", *days, "--format", "csv", "--out", tmp_path / "b.csv")
    visits = [(row["picket"], row["reading"]) for row in rows(tmp_path / "b.csv")]
    assert visits[::3] == [("П1", "1"), ("П1", "2"), ("П1", "3")]


def test_surfer_grids_and_lists_hold_the_normalised_slice(fieldkit, plane, tmp_path):
    told = fieldkit("export", plane, "--format", "surfer", "--out", tmp_path / "maps", "--json")
    assert len(told.json["files"]) == 4
    grid = read_grid((tmp_path / "maps" / "z_001_1ms.grd").read_bytes(), "a")
    assert (grid.x[[0, -1]].tolist(), grid.y[-1]) == ([501100, 501300], 6150575)
    assert_allclose(grid.z, np.tile((grid.x - 501150) * 1e-12, (len(grid.y), 1)), atol=1e-16)
    one = tmp_path / "late.dat"
    fieldkit("export", plane, "--format", "xyz", "--out", one, "--time", 0.009)
    assert (
        one.read_text(encoding="cp1251").splitlines()[-1] == "501300.00 6150575.00 -1.5e-11 P3-12 0"
    )


@pytest.mark.parametrize("kind", ["geojson", "kml", "gpx"])
def test_maps_are_in_degrees(fieldkit, plane, survey_file, tmp_path, kind):
    out = tmp_path / "map"
    fieldkit("export", plane, "--format", kind, "--out", out)
    last = read_places(out.read_bytes(), "map").points[-1]
    assert last.name == "P3-12"
    assert_allclose(load_survey(survey_file).frame.project(last.xy), [[501300, 6150575]], atol=0.01)
    if kind == "gpx":
        assert len(gpxpy.parse(out.read_text(encoding="utf-8")).waypoints) == 36
    if kind == "geojson":
        properties = json.loads(out.read_bytes())["features"][-1]["properties"]
        assert properties["voltage_v"] == pytest.approx([1.2e-4, -1.2e-5])


def test_local_metres_are_never_passed_off_as_degrees(fieldkit, saved, day, tmp_path):
    fieldkit("import", saved("a.csv", samples.READINGS), "--into", day)
    outcome = fieldkit("export", day, "--format", "kml", "--out", tmp_path / "a.kml")
    assert (outcome.code, (tmp_path / "a.kml").exists()) == (2, False)
    assert (
        "local metres"
        in fieldkit("export", day, "--format", "geojson", "--out", tmp_path / "a").out
    )


def test_export_never_writes_over_a_session_or_an_original(fieldkit, plane, tmp_path):
    other = tmp_path / "other.fks"
    other.write_bytes(plane.read_bytes())
    for out in (plane, other, tmp_path / "plane.csv"):
        before = out.read_bytes()
        assert fieldkit("export", plane, "--format", "csv", "--out", out).code == 2
        assert out.read_bytes() == before


def test_the_controlled_day_carries_verdicts_and_normalised_values(fieldkit, plane, tmp_path):
    told = fieldkit("qc", plane, "--json").json["readings"]
    assert fieldkit("export", plane, "--qc", "--format", "csv", "--out", tmp_path / "a").code == 0
    written = rows(tmp_path / "a")
    assert {r["picket"]: r["verdict"] for r in written} == {r["picket"]: r["verdict"] for r in told}
    assert float(written[0]["normalised_v_a_m2"]) == pytest.approx(-5e-11, rel=1e-9, abs=0)


def write_readings(path, *stacks):
    with Session(path, write=True) as session:
        for reading in stacks:
            session.add_reading(reading)


def stacked(volts, **setup):
    gates = Gates([1e-3, 2e-3])
    values = np.array([volts, volts / 2])
    return Reading(Setup("P1", "z", gates, **setup), values, values / 100, np.zeros(2, bool))


@pytest.mark.parametrize("options", [[], ["--qc"]])
def test_visits_from_two_laptops_are_counted_by_time(fieldkit, tmp_path, options):
    write_readings(tmp_path / "a.fks", stacked(2.0, time_s=1.7e9 + 600))
    write_readings(tmp_path / "b.fks", stacked(1.0, time_s=1.7e9))
    fieldkit("export", tmp_path, *options, "--format", "csv", "--out", tmp_path / "a.csv")
    visits = {row["reading"]: row["voltage_v"] for row in rows(tmp_path / "a.csv")[::2]}
    assert visits == {"1": "1", "2": "2"}


@pytest.mark.parametrize("options", [[], ["--qc"]])
def test_the_last_word_holds_though_the_clock_went_back(fieldkit, day, tmp_path, options):
    write_readings(day, stacked(1.0, uid=7))
    with Session(day, write=True) as session:
        session.add_note(Note(Status.DISCARDED, reading=7, time_s=2000.0))
        session.add_note(Note(Status.KEPT, reading=7, time_s=1000.0))
    told = fieldkit("export", day, *options, "--format", "csv", "--out", tmp_path / "a", "--json")
    assert told.json["readings"] == 1


@pytest.mark.parametrize("options", [[], ["--qc"]])
def test_usf_carries_the_noise_records(fieldkit, day, tmp_path, options):
    write_readings(day, stacked(1.0), stacked(1e-6, is_noise=True))
    fieldkit("export", day, *options, "--format", "usf", "--out", tmp_path / "a.usf")
    assert (tmp_path / "a.usf").read_bytes().count(b"/SWEEP_IS_NOISE: 1") == 1


@pytest.mark.parametrize("name", ["readings.csv", "currents.csv", "pickets.csv"])
def test_no_output_replaces_a_file_that_the_day_was_made_from(fieldkit, saved, day, tmp_path, name):
    saved("pickets.csv", samples.PICKETS)
    survey = saved("survey.toml", '[[picket_file]]\nfile = "pickets.csv"')
    files = saved("readings.csv", samples.READINGS), saved("currents.csv", samples.CURRENTS)
    assert fieldkit("import", *files, "--into", day, "--survey", survey).code == 0
    before = (out := tmp_path / name).read_bytes()
    for command in (("export", day, "--format", "csv", "--out"), ("qc", day, "--tomorrow")):
        assert "add --force" in fieldkit(*command, out).err
        assert out.read_bytes() == before
