import json
import math
from pathlib import Path

import numpy as np
import pytest

from fieldkit.forward.model import predict
from fieldkit.forward.noise import noise_v
from fieldkit.plan.place.score import score_sites
from fieldkit.survey.load import parse_survey
from fieldkit.survey.presets import PRESETS, preset_text
from fieldkit.survey.to_model import ced_of, gates_of

CASES = sorted((Path(__file__).parent.parent / "reference").glob("source-*.toml"))
SMALL = """
[[layer]]
resistivity_ohm_m = 10
[ced]
radius_m = 500
current_a = 80
[[picket]]
name = "$a_{[b]"
at = [230, 710]
"""


def written(tmp_path, text):
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    return tmp_path / "s.toml"


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.stem)
def test_reference_cases(fieldkit, case):
    output = fieldkit("plan", "response", case, "--json").json
    for check in json.loads(case.with_suffix(".json").read_text(encoding="utf-8"))["checks"]:
        series = output
        for key in check["at"]:
            series = series[key]
        assert np.all(np.abs(np.subtract(series, check["want"])) <= check["within"]), check["at"]


@pytest.mark.parametrize("preset", PRESETS)
def test_a_new_survey_can_be_fed_and_is_never_written_over(fieldkit, tmp_path, preset):
    path = tmp_path / "new.toml"
    assert fieldkit("new", path, "--preset", preset).code == 0
    assert fieldkit("plan", "budget", path, "--json").json["range_v"]
    again = fieldkit("new", path)
    assert again.code == 2 and "exists already" in again.err


@pytest.mark.parametrize("preset", PRESETS)
def test_each_preset_shows_its_target(preset):
    survey = parse_survey(preset_text(preset))
    assert next(score_sites(survey, [ced_of(survey)])).detecting >= 5


def test_an_unknown_preset_lists_the_known_ones(fieldkit, tmp_path):
    assert "kargat, kaustinen, shadki" in fieldkit("new", tmp_path / "a", "--preset", "x").err


def test_names_stay_text_in_tables_and_pictures(fieldkit, tmp_path):
    outcome = fieldkit("plan", "response", written(tmp_path, SMALL), "--plot", tmp_path / "r.png")
    assert "$a_{[b]" in outcome.out
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("question", ["response", "residual"])
def test_a_picket_on_a_ray_is_refused_with_file_and_name(fieldkit, tmp_path, question):
    outcome = fieldkit("plan", question, written(tmp_path, SMALL.replace("230, 710", "0, -77")))
    assert outcome.code == 2
    assert "s.toml: Picket $a_{[b] lies on ray 5" in outcome.err


def test_a_source_too_strong_to_feed_is_only_warned_of(fieldkit, tmp_path):
    path = written(tmp_path, SMALL.replace("= 80", "= 400"))
    assert "400 A, is outside" in fieldkit("plan", "response", path, "--json").json["warnings"][0]


def test_a_coil_reads_minus_its_area_times_the_rate():
    prediction = predict(parse_survey(SMALL + "[gates]\ntimes_s = [1e-4]"))
    assert prediction.volts()[0, 0] == pytest.approx(-1e4 * 9.35e-8, rel=2e-3)


def test_default_gates_end_inside_the_pause():
    gates = gates_of(parse_survey(SMALL + "[pulse]\non_s = 0.02\noff_s = 0.02"))
    assert 0.015 < gates.closes_s[-1] <= 0.02


def test_noise_falls_with_time_and_with_stacking():
    text = "[pulse]\non_s = 0.25\noff_s = 0.25\n[gates]\ntimes_s = [1e-3, 0.1]\n[noise]\ncoil_v = 1"
    assert noise_v(parse_survey(text), stacking_s=100) == pytest.approx([0.1, 0.01])


@pytest.mark.parametrize("preset", PRESETS)
def test_the_pickets_of_a_preset_lie_between_the_ring_and_about_five_radii(preset):
    survey = parse_survey(preset_text(preset))
    radii = [math.dist(p.at, survey.ced.centre) / survey.ced.radius_m for p in survey.pickets]
    assert min(radii) > 1.1 and max(radii) < 5.2


def test_the_suggested_command_quotes_a_name_with_a_space(fieldkit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert 'residual "a b.toml"' in fieldkit("new", "a b.toml").out
