import json
from dataclasses import replace

import numpy as np
import pytest

from fieldkit.errors import InputError
from fieldkit.forward.model import ForwardModel
from fieldkit.forward.types import ModelSetup, Receivers
from fieldkit.plan.layout.grid import picket_grid
from fieldkit.plan.place.answer import place_answer
from fieldkit.plan.place.constraints import SiteConstraints
from fieldkit.plan.place.score import CoarseScorer, score_sites
from fieldkit.plan.place.uncertainty import shifted_signals_v
from fieldkit.survey.load import load_survey, parse_survey
from fieldkit.survey.presets import preset_text
from fieldkit.survey.to_model import ced_of
from planning import Ced
from planning.geometry import distances_to

TEXT = """# Licence area 7
[[layer]]
resistivity_ohm_m = 30
[ced]
centre = [0, 0]  # a first guess
radius_m = 400
current_a = 100
[gates]
first_s = 1e-3
last_s = 2e-2
per_decade = 5
[[grid]]
centre = [0, 0]
profiles = 6
pickets = 6
profile_step_m = 210
picket_step_m = 210
[[target]]
centre = [0, 0]
size_m = [300, 300, 100]
top_m = 150
resistivity_ohm_m = 10
[place]
candidates = 30
radii_m = [300, 400]
"""


def square(x, y, half):
    return [[x - half, y - half], [x + half, y - half], [x + half, y + half], [x - half, y + half]]


@pytest.mark.parametrize(
    ("pipe", "away"),
    [([[-300, -9000], [-300, 9000]], (1, 0)), ([[-9000, 250], [9000, 250]], (0, -1))],
)
def test_it_ends_beside_the_target_away_from_the_pipe(fieldkit, tmp_path, pipe, away):
    (tmp_path / "s.toml").write_text(TEXT + f"[[pipeline]]\npath = {pipe}", encoding="utf-8")
    data = fieldkit(
        "plan", "place", tmp_path / "s.toml", "--out", tmp_path / "b.toml", "--json"
    ).json
    best = load_survey(tmp_path / "b.toml")
    ced, scores = ced_of(best), [candidate["score"] for candidate in data["candidates"]]
    assert ced.radius_m + 150 < np.hypot(*ced.centre) < 3 * ced.radius_m
    assert np.dot(ced.centre, away) > 0.5 * np.hypot(*ced.centre)
    assert list(ced.centre) == data["candidates"][0]["centre"]
    assert len(scores) > 1 and scores == sorted(scores, reverse=True)
    assert scores[0] > 2 * data["start"]["score"]
    assert "# Licence area 7" in best.document.text and "# a first guess" in best.document.text


def test_a_keep_out_file_the_wire_and_the_transmitter_are_respected(fieldkit, tmp_path):
    east_half = [[36.9999, 54.9], [37.2, 54.9], [37.2, 55.1], [36.9999, 55.1], [36.9999, 54.9]]
    polygon = {"type": "Polygon", "coordinates": [east_half]}
    (tmp_path / "lake.geojson").write_text(json.dumps(polygon), encoding="utf-8")
    limits = (
        '[origin]\nlatitude = 55\nlongitude = 37\n[[keep_out]]\nfile = "lake.geojson"\n'
        "[transmitter]\nwire_m = 2800\nelectrode_ohm = 91.1"
    )
    (tmp_path / "s.toml").write_text(TEXT + limits, encoding="utf-8")
    outcome = fieldkit("plan", "place", tmp_path / "s.toml", "--json", "--plot", tmp_path / "p.png")
    for found in outcome.json["candidates"]:
        ced = Ced(found["centre"], found["radius_m"], 1, azimuth_deg=found["azimuth_deg"])
        assert ced.ends[:, 0].max() < -6
        assert (found["radius_m"], found["current_a"]) == (300, pytest.approx(60, abs=0.02))
    assert (tmp_path / "p.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("area", "barred"),
    [
        (f"path = {square(2000, 0, 900)}", True),
        (f"path = {square(2000, 0, 900)}\nholes = [{square(2000, 0, 450)}]", False),
        ("path = [[2200, -900], [2200.5, -900], [2200.5, 900], [2200, 900]]", True),
        (f"path = {square(2277, 115, 30)}", False),
        (f"path = {square(2277, 115, 30)}\nmargin_m = 90", True),
    ],
    ids=["lake", "island", "stream", "between rays", "margin"],
)
def test_no_ray_may_enter_a_keep_out_area(area, barred):
    constraints = SiteConstraints(parse_survey(TEXT + "within_m = 3000\n[[keep_out]]\n" + area))
    assert constraints.violation_of(Ced((2000, 0), 400, 100)) == ("keep_out" if barred else "")


def test_the_coarse_score_is_close_to_the_full_one_and_feels_relief(tmp_path):
    side = np.arange(-4000, 4001, 100)
    heights = 25 * np.exp(-((side - 300) ** 2 + (side[::-1, None] - 300) ** 2) / 500**2)
    head = "ncols 81\nnrows 81\nxllcenter -4000\nyllcenter -4000\ncellsize 100"
    np.savetxt(tmp_path / "hill.asc", heights, header=head, comments="")
    exact = "[tolerance]\ncurrent_share = 0\nposition_m = 0\n"
    survey = parse_survey(TEXT + exact + '[relief]\nfile = "hill.asc"', folder=tmp_path)
    ced = replace(ced_of(survey), centre=(700, 0), azimuth_deg=10)
    (coarse,) = CoarseScorer(survey, [ced], np.array([[-1200, -1200], [1200, 1200]])).scores([ced])
    rating = next(score_sites(survey, [ced]))
    assert coarse == pytest.approx(rating.score, rel=0.2)
    assert rating.score_without["relief"] > 1.5 * rating.score


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (f"[[keep_out]]\npath = {square(0, 0, 9000)}", "because a wire would enter"),
        ("[transmitter]\nwire_m = 800", "radius of 100 m at most"),
        ("[transmitter]\nelectrode_ohm = 9000", "minimum current"),
    ],
)
def test_it_says_why_nothing_fits(more, words):
    with pytest.raises(InputError, match=words):
        place_answer(parse_survey(TEXT + more))


def test_it_will_not_write_over_the_survey(fieldkit, tmp_path):
    (tmp_path / "s.toml").write_text(TEXT, encoding="utf-8")
    assert fieldkit("plan", "place", tmp_path / "s.toml", "--out", tmp_path / "s.toml").code == 2
    assert (tmp_path / "s.toml").read_text(encoding="utf-8") == TEXT


def test_it_counts_the_pickets_that_see_the_target_as_plan_depth_does(fieldkit, tmp_path):
    (tmp_path / "s.toml").write_text(preset_text("kaustinen"), encoding="utf-8")
    pickets = fieldkit("plan", "depth", tmp_path / "s.toml", "--json").json["pickets"]
    survey = load_survey(tmp_path / "s.toml")
    seeing = sum(picket["window_s"] is not None for picket in pickets.values())
    assert next(score_sites(survey, [ced_of(survey)])).detecting == pytest.approx(seeing, abs=1)


def test_moving_the_ced_and_the_pickets_is_the_same_as_moving_the_target():
    def model(text):
        survey = parse_survey(text + '[sensor]\ncomponents = ["z", "phi"]')
        return ForwardModel(ModelSetup(survey, Receivers.of(survey), coarse=True), only="target")

    ced = Ced((900, 100), 400, 100)
    moved = model(TEXT.replace("[0, 0]\nsize_m", "[-120, 70]\nsize_m")).with_ced(ced).predict()
    signals = shifted_signals_v(model(TEXT), ced, np.array([[-120, 70]]))
    for signal, component in zip(signals[:, 0], ("z", "phi"), strict=True):
        expected = moved.volts("target", component)
        assert signal == pytest.approx(expected, abs=1e-3 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("key", "radius_m", "violation"),
    [("", 100, "uncertainty"), ("uncertainty_m = 0", 0, ""), ("uncertainty_m = 50", 50, "")],
)
def test_the_ring_keeps_clear_of_where_the_target_may_lie(key, radius_m, violation):
    constraints = SiteConstraints(parse_survey(TEXT.replace("top_m", key + "\ntop_m")))
    assert constraints.uncertainty_m == radius_m
    assert constraints.violation_of(Ced((660, 0), 400, 100)) == violation


@pytest.mark.parametrize(("clearance_m", "some_inside"), [(200, True), (900, False)])
def test_a_large_ced_has_pickets_inside_its_ring(clearance_m, some_inside):
    text = TEXT.replace("radius_m = 400", "radius_m = 1500").replace("2e-2", "1")
    more = f"wire_clearance_m = {clearance_m}\n[tolerance]\nclean_from_s = 0.5"
    survey = parse_survey(text.replace("[0, 0]\nsize_m", "[1900, 0]\nsize_m") + more)
    points = np.array([picket.at for picket in picket_grid(survey).pickets])
    assert (np.hypot(*points.T) < 1500).any() == some_inside
    assert (
        distances_to(ced_of(survey).wires, points[np.hypot(*points.T) < 1650]).min(initial=900)
        >= clearance_m
    )
