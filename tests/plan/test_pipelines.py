import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

CASES = sorted((Path(__file__).parent.parent / "reference").glob("pipeline-*.toml"))
SURVEY = """
[origin]
latitude = 55
longitude = 50
[[layer]]
resistivity_ohm_m = 20
[ced]
centre = [{x}, 0]
radius_m = 500
current_a = 80
[gates]
first_s = 0.003
last_s = 0.1
per_decade = 4
[[grid]]
centre = [{x}, 1300]
profiles = 3
pickets = 3
profile_step_m = 300
picket_step_m = 300
[sensor]
area_m2 = 100000
[tolerance]
current_share = 0.001
position_m = 0.2
[[pipeline]]
{pipe}
"""
TRACE = "path = [[800, -2000], [800, 2000]]"


def survey(tmp_path, pipe=TRACE, x=0):
    (tmp_path / "s.toml").write_text(SURVEY.format(pipe=pipe, x=x), encoding="utf-8")
    return tmp_path / "s.toml"


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.stem)
def test_reference_cases(fieldkit, case):
    output = fieldkit("plan", "response", case, "--json").json
    for check in json.loads(case.with_suffix(".json").read_text(encoding="utf-8"))["checks"]:
        _pickets, name, part, component = check["at"]
        found = output["pickets"][name][part][component]
        assert np.all(np.abs(np.subtract(found, check["want"])) <= check["within"]), check["at"]


def test_standing_as_far_off_as_advised_clears_the_pickets(fieldkit, tmp_path):
    answer = fieldkit("plan", "pipeline", survey(tmp_path), "--json").json
    off = answer["stand_off"]
    assert all(picket["spoilt"] for picket in answer["pickets"].values())
    assert off["azimuth_deg"] == 270 and off["distance_m"] == pytest.approx(800 + off["shift_m"])
    for share, contaminated in ((0.85, True), (1.1, False)):
        moved = survey(tmp_path, x=-share * off["shift_m"])
        pickets = fieldkit("plan", "pipeline", moved, "--json").json["pickets"]
        assert any(picket["spoilt"] for picket in pickets.values()) == contaminated


def test_the_range_over_coatings_holds_a_known_one(fieldkit, tmp_path):
    unknown = fieldkit("plan", "pipeline", survey(tmp_path), "--json").json
    counts = [row["spoilt_pickets"] for row in unknown["coatings"]]
    assert counts[0] == 9 and counts[-1] == 0
    bare = fieldkit("plan", "pipeline", survey(tmp_path, TRACE + "\ncoating_ohm_m2 = 0"), "--json")
    for name, picket in bare.json["pickets"].items():
        span, signal = unknown["pickets"][name]["over_coatings_v"], np.array(picket["signal_v"])
        assert np.all(
            (signal >= np.array(span["least"]) - 1e-12) & (signal <= np.add(span["most"], 1e-12))
        )
    profile = bare.json["pipelines"]["1"]
    along, steady = np.array(profile["along_m"]), np.array(profile["steady_a"])
    # The outer electrodes feed the pipe where it is nearest, and the current runs away both ways.
    assert np.interp(2500, along, steady) == pytest.approx(
        -np.interp(1500, along, steady), rel=1e-2
    )
    assert np.interp(2500, along, steady) > 0.1


def test_a_trace_from_a_kmz_is_named_drawn_and_continued(fieldkit, tmp_path):
    kml = (
        "<kml><Placemark><name>Gas $x_{[b]</name><LineString><coordinates>"
        "50.0125,54.98 50.0125,55.02</coordinates></LineString></Placemark></kml>"
    )
    with zipfile.ZipFile(tmp_path / "pipes.kmz", "w") as archive:
        archive.writestr("doc.kml", kml)
    path = survey(tmp_path, 'file = "pipes.kmz"')
    done = fieldkit("plan", "pipeline", path, "--plot", tmp_path / "p.png")
    words = " ".join(done.out.split())
    assert "Pipeline Gas $x_{[b] is continued" in words and "is 800 m from" in words
    assert "No coating is given" in words and (tmp_path / "p.png").stat().st_size > 20_000


def test_ends_can_be_declared_and_nonsense_is_refused(fieldkit, tmp_path):
    path = survey(tmp_path, TRACE + "\ncontinued = [false, true]")
    answer = fieldkit("plan", "pipeline", path, "--json").json
    assert answer["pipelines"]["1"]["along_m"][0] == 0 and "warnings" not in answer
    thick = fieldkit("plan", "response", survey(tmp_path, TRACE + "\nwall_m = 0.3"))
    assert thick.code == 2 and "s.toml" in thick.err and "wall_m is 0.3" in thick.err
    path.write_text(SURVEY.format(pipe="", x=0).replace("[[pipeline]]", ""), encoding="utf-8")
    assert "there is no [[pipeline]]" in fieldkit("plan", "pipeline", path).err
