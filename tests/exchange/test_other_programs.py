"""Exchange with Podbor and pyGIMLi, and control characters in exports."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fieldkit.files.measurements.tsikl import short_names
from fieldkit.session.merge import merge_positions
from fieldkit.session.reading import Position, Reading, Setup
from fieldkit.session.records import Event
from fieldkit.session.store import Session
from planning import Gates
from tests.files import samples

NAMES = ["Profile-12-picket-007", "Profile-12-picket-008"]
READINGS = "picket,time_s,voltage_v,error_v,current_a,sensor_area_m2,component,usable\n" + "".join(
    f"{name},{gate},1e-5,80,50000,phi,{int(gate != '.003,1')}\n"
    for name in NAMES
    for gate in (".001,1.5e-3", ".002,-5e-4", ".003,1")
)
# The first of these readings, as the first release exported it.
OLD_EXPORT = (
    "r\r\n\r\n\r\nProfile-12-picket-007\r\n0 223.60679775 0 0\r\n80  component=phi\r\n"
    "0 0 0\r\n2\r\n1 1.5\r\n2 -0.5\r\n0\r\n"
)
PULSE = "4\n-10 0\n-9 2\n-0.05 2\n0 0\n"  # Its time zero is the end of the turn-off.


def assert_is_the_reading(reading, name):
    setup = reading.setup
    assert (setup.picket, setup.component) == (name, "phi")
    assert_allclose([setup.current_a, setup.sensor_area_m2], [80, 50000], rtol=1e-10)
    assert_allclose([reading.times_s, reading.voltage_v], [[1e-3, 2e-3], [1.5e-3, -5e-4]])


def test_a_tsikl_file_of_the_first_release_keeps_its_values(fieldkit, saved, day):
    fieldkit("import", saved("old.txt", OLD_EXPORT), "--into", day)
    assert_is_the_reading(merge_positions([day])[0].readings[0], NAMES[0])


@pytest.mark.parametrize(("option", "side_m"), [((), 1), (("--coil-side", 0.5), 0.5)])
def test_tsikl_has_the_real_side_and_short_names(fieldkit, saved, day, tmp_path, option, side_m):
    fieldkit("import", saved("r.csv", READINGS), "--into", day)
    told = fieldkit("export", day, "--format", "tsikl", "--out", tmp_path / "out", *option)
    assert "2 names were cut" in told.out
    files = [path.read_text("cp1251").split("\n") for path in sorted((tmp_path / "out").iterdir())]
    assert [lines[3] for lines in files] == ["Profile-12~1", "Profile-12~2"]
    assert float(files[0][4].split()[1]) == side_m
    assert float(files[0][5].split()[0]) == 80 * 50000 / side_m**2
    fieldkit("import", tmp_path / "out", "--into", tmp_path / "back.fks")
    for reading, name in zip(
        merge_positions([tmp_path / "back.fks"])[0].in_stored_order, NAMES, strict=True
    ):
        assert_is_the_reading(reading, name)


def test_short_names_never_clash():
    names = ["Profile-12~1", "profile-12-p", *(f"Profile-12-picket-{n}" for n in range(120))]
    short = short_names(names)
    assert len({name.casefold() for name in short.values()}) == len(names)
    assert max(map(len, short.values())) == 12
    assert [short[name] for name in names[:2]] == names[:2]


def test_gates_move_with_the_pulse_and_back_on_export(fieldkit, saved, day, tmp_path):
    fieldkit("import", saved("z.imp", PULSE), "--into", day)
    told = fieldkit("import", saved("a.txt", samples.tsikl()), "--into", day, "--json").json
    assert "starts at -0.05 ms" in " ".join(told["files"][0]["assumed"])
    (reading,) = merge_positions([day])[0].readings
    assert_allclose(reading.times_s, [0.15e-3, 0.25e-3, 0.45e-3])
    assert_allclose(reading.setup.pulse.times_s, [-9.95e-3, -8.95e-3, 0, 0.05e-3])
    assert reading.setup.pulse.shares == (0, 2, 2, 0)
    fieldkit("export", day, "--format", "tsikl", "--out", out := tmp_path / "b.txt")
    assert out.read_text("cp1251").split("\n")[8] == "0.1 1.25"
    assert fieldkit("import", out, "--into", day, "--json").json["readings"] == 0


def test_a_pulse_stored_by_the_first_release_keeps_its_meaning(fieldkit, saved, day):
    nodes = [[-0.00995, 0.0], [-0.00895, 1.0], [0.0, 1.0], [5e-05, 0.0]]
    with Session(day, write=True) as session:
        session.add_event(Event("pulse", {"nodes": nodes}))
    fieldkit("import", saved("a.txt", samples.tsikl()), "--into", day)
    (reading,) = merge_positions([day])[0].readings
    assert_allclose(reading.times_s, [0.1e-3, 0.2e-3, 0.4e-3])
    assert reading.setup.pulse.shares == (0, 1, 1, 0)


def test_usf_for_pygimli_gives_each_sounding_its_own_keys(fieldkit, saved, day, tmp_path):
    fieldkit("import", saved("r.csv", READINGS), "--into", day)
    fieldkit("export", day, "--format", "pygimli", "--out", out := tmp_path / "p.usf")
    header, *soundings = out.read_text("utf-8").split("\n\n")
    assert "SWEEP" in header  # The keys before this word are copied onto every sounding.
    for text, name in zip(soundings, NAMES, strict=True):
        assert f"/SOUNDING_NAME:{name}\n" in text
        assert "/POINTS:2\n/END\nTIME, VOLTAGE, ST_DEV\n0.001, 1.875e-05, 1.25e-07\n" in text
    fieldkit("import", out, "--into", tmp_path / "back.fks")
    for reading, name in zip(
        merge_positions([tmp_path / "back.fks"])[0].in_stored_order, NAMES, strict=True
    ):
        assert_is_the_reading(reading, name)
        assert_allclose(reading.error_v, 1e-5)


def test_control_characters_reach_no_export_or_report(fieldkit, day, tmp_path):
    setup = Setup("P\x1b[2J\x07\x7f\x9b\u202e1", "z", Gates([1e-3, 2e-3]), current_a=1.0)
    position = Position(1.0, 2.0, longitude_deg=51.0, latitude_deg=55.0)
    values = np.array([1e-3, 5e-4])
    with Session(day, write=True) as session:
        session.add_reading(Reading(setup, values, values / 50, np.zeros(2, bool), position))
    commands = {
        kind: ("export", day, "--format", kind, "--out")
        for kind in ("csv", "usf", "pygimli", "tsikl", "geojson", "kml", "gpx")
    }
    for kind, command in {**commands, "html": ("qc", day, "--report")}.items():
        fieldkit(*command, out := tmp_path / f"out.{kind}")
        text = out.read_text("utf-8")
        assert "[2J" in text
        assert not re.search(r"[\x1b\x07\x7f\x9b\u202e]|\\u00", text), kind


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_standard_output_is_an_error_message():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "fieldkit", "--lang", "en", "--version"]
        ended = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert ended.returncode == 2
    assert re.fullmatch("standard output: the file cannot be written: .*\n", ended.stderr)
