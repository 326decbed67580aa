import json
from pathlib import Path

import numpy as np
import pytest

from fieldkit.files.grids import Grid, write_surfer
from fieldkit.forward.elevation import terrain_of
from fieldkit.survey.load import load_survey

REFERENCE = Path(__file__).parent.parent / "reference"
CASES = sorted(
    case
    for kind in ("relief", "target", "shape", "strong")
    for case in REFERENCE.glob(f"{kind}-*.toml")
)
AXIS = np.linspace(-2000, 2000, 41)
X, Y = np.meshgrid(AXIS, AXIS)
SURVEY = """
{top}
[[layer]]
resistivity_ohm_m = 20
thickness_m = 300
[[layer]]
resistivity_ohm_m = 200
{source}
[gates]
times_s = [0.002, 0.01, 0.05, 0.3]
[[picket]]
name = "$north_{{"
at = [{east}, {north}]
"""
CED = "[ced]\nradius_m = 500\ncurrent_a = 80"
RELIEF = '[relief]\nfile = "ground.grd"\n'
LINE = '[[line]]\nname = "MN"\nm = [700, 100]\nn = [800, 150]\n'
TARGET = """
[[target]]
name = "ore"
centre = [{east}, 0]
size_m = [200, 200, 50]
top_m = 100
resistivity_ohm_m = {rho}
"""


def survey(folder, z=None, more=RELIEF, top="", source=CED, at=(100, 900), axes=(AXIS, AXIS)):
    if z is not None:
        (folder / "ground.grd").write_bytes(write_surfer(Grid(*axes, z)))
    text = SURVEY.format(top=top, source=source, east=at[0], north=at[1]) + more
    (folder / "s.toml").write_text(text, encoding="utf-8")
    return folder / "s.toml"


def assert_reference(output, case):
    for check in json.loads(case.with_suffix(".json").read_text(encoding="utf-8"))["checks"]:
        series = output
        for key in check["at"]:
            series = series[key]
        assert np.all(np.abs(np.subtract(series, check["want"])) <= check["within"]), check["at"]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.stem)
def test_reference_cases(fieldkit, case):
    assert_reference(fieldkit("plan", "response", case, "--json").json, case)


def test_the_plane_the_electrodes_and_the_quiet_time(fieldkit, tmp_path):
    knoll = 4 * ((X == 500) & (Y == 0))
    path = survey(tmp_path, 100 + 0.02 * X + knoll, RELIEF + LINE)
    data = fieldkit("plan", "relief", path, "--json", "--plot", tmp_path / "r.png").json
    assert data["plane"]["slope"] == pytest.approx(0.02, abs=1e-3)
    assert data["plane"]["dip_azimuth_deg"] == pytest.approx(270, abs=0.1)
    departures = {one["name"]: one["departure_m"] for one in data["electrodes"]}
    assert departures.pop("ray 3") == pytest.approx(4, abs=0.5)
    assert max(map(abs, departures.values())) < 0.4
    picket = data["pickets"]["$north_{"]
    assert (np.abs(picket["voltage_v"]) > data["noise_v"]).tolist() == [True, True, False, False]
    assert picket["below_noise_from_s"] == 0.05
    assert all(picket["first_order_holds"]) and "warnings" not in data
    assert data["lines"]["MN"]["voltage_v"][0] != 0
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")


def test_wires_and_lines_get_both_parts(fieldkit, tmp_path):
    wire = "[[wire]]\npath = [[-300, 0], [300, 0]]\ncurrent_a = 10"
    more = RELIEF + LINE + TARGET.format(east=600, rho=10)
    data = fieldkit(
        "plan", "response", survey(tmp_path, 0.01 * X, more, source=wire), "--json"
    ).json
    for part in ("relief", "target"):
        assert 0 < abs(data["lines"]["MN"][part][0]) < abs(data["lines"]["MN"]["source"][0])
        assert set(data["pickets"]["$north_{"][part]) == {"x", "y", "z"}


@pytest.mark.parametrize("turn", [0, 360])
def test_a_grid_in_degrees_lands_on_the_surveys_metres(tmp_path, turn):
    top = "[origin]\nlatitude = 40\nlongitude = -105"
    frame = load_survey(survey(tmp_path, more="", top=top)).frame
    longitudes, latitudes = np.linspace(-105.03, -104.97, 61), np.linspace(39.98, 40.02, 41)
    x, y = np.moveaxis(frame.project(np.stack(np.meshgrid(longitudes, latitudes), -1)), -1, 0)
    z = 20 * np.exp(-((x - 300) ** 2 + (y + 200) ** 2) / 400**2)
    terrain = terrain_of(
        load_survey(survey(tmp_path, z, top=top, axes=(longitudes + turn, latitudes)))
    )
    assert terrain.elevations([[300, -200], [700, -200]]) == pytest.approx(
        [20, 20 / np.e], abs=0.02
    )


def test_a_hole_under_a_picket_is_bridged_and_told(fieldkit, tmp_path):
    path = survey(tmp_path, np.where(np.hypot(X - 100, Y - 900) < 150, np.nan, 0 * X))
    outcome = fieldkit("plan", "relief", path)
    assert "holes" in outcome.out and "below the noise at every picket and gate" in outcome.out


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"z": 0 * X, "at": (100, 2500)}, "picket $north_{ is at [100, 2500]"),
        ({"z": 0 * X, "axes": (AXIS + 5e5, AXIS + 6e6)}, "498000 to 502000 east"),
        ({"z": np.where(X > 1500, 0.0, np.nan)}, "no elevation at 10 of its 10"),
        ({"z": 0 * X, "axes": (AXIS / 1e5 + 50, AXIS / 1e5 + 50)}, "set crs or origin"),
        ({"more": ""}, "add [relief]"),
    ],
)
def test_a_grid_that_does_not_serve_is_refused(fieldkit, tmp_path, options, words):
    outcome = fieldkit("plan", "relief", survey(tmp_path, **options))
    assert outcome.code == 2 and words in outcome.err


def test_the_rocky_mountains_are_too_steep(fieldkit, tmp_path, public_data):
    grid = (public_data / "geo" / "srtm3_colorado.asc").as_posix()
    top = "[origin]\nlatitude = 40.15\nlongitude = -105.5"
    path = survey(tmp_path, more=f'[relief]\nfile = "{grid}"', top=top)
    data = fieldkit("plan", "relief", path, "--json").json
    assert "too steep" in data["warnings"][0] and "--solver 3d" in data["warnings"][0]
    assert not any(data["pickets"]["$north_{"]["first_order_holds"])


@pytest.mark.parametrize(
    ("change", "slope", "words"),
    [
        (("", ""), 0.01, None),
        (("[200, 200, 50]", "[20, 200, 50]"), 0.01, None),
        (("top_m = 100", "top_m = 10"), 0.001, None),
        (("", ""), 0.03, "under level ground, but the relief between it and the source reaches 27"),
        (
            ("100\nresistivity_ohm_m = 2.5", "900\nresistivity_ohm_m = 50"),
            0.06,
            "lies on a slope of 6.0%",
        ),
    ],
)
def test_relief_narrows_the_quick_range_and_shape_does_not(
    fieldkit, tmp_path, change, slope, words
):
    path = survey(tmp_path, slope * X, RELIEF + TARGET.format(east=900, rho=2.5).replace(*change))
    path.write_text(path.read_text("utf-8").replace("0.002, 0.01, 0.05, 0.3", "0.01"), "utf-8")
    data = fieldkit("plan", "response", path, "--json").json
    told = [text for text in data.get("warnings", []) if "--solver 3d" in text]
    assert [words in text for text in told] == ([True] if words else [])


@pytest.mark.parametrize(
    ("targets", "words"),
    [
        ([(900, 10)], None),
        ([(900, "inf")], None),
        ([(900, 0.2)], None),
        ([(900, 12), (1100, 12)], None),
        ([(900, 12), (1000, 12)], "overlap"),
    ],
)
def test_the_quick_target_says_when_it_is_out_of_range(fieldkit, tmp_path, targets, words):
    more = "".join(TARGET.format(east=east, rho=rho) for east, rho in targets)
    data = fieldkit("plan", "response", survey(tmp_path, more=more), "--json").json
    told = [text for text in data.get("warnings", []) if "--solver 3d" in text]
    assert any(words in text for text in told) if words else not told
