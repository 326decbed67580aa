"""`plan report`: what the document says, what it leaves out, and what it refuses."""

import re
from html import unescape

import pytest

from fieldkit.forward.relief import ReliefCause
from fieldkit.i18n import choose_language
from fieldkit.plan.depth.answer import depth_answer
from fieldkit.plan.report.document import write_design_report
from fieldkit.plan.residual.answer import residual_answer
from fieldkit.survey.load import load_survey, parse_survey

BARE = """
[[layer]]
resistivity_ohm_m = 30
[ced]
radius_m = 300
current_a = 40
[gates]
times_s = [0.002, 0.003, 0.005, 0.008]
[tolerance]
current_share = 0.001
position_m = 0.1
"""
GRID = """
[[grid]]
centre = [700, 0]
profiles = 2
pickets = 3
profile_step_m = 150
picket_step_m = 150
"""
TARGET = """
[[target]]
centre = [650, 0]
size_m = [200, 200, 50]
top_m = 60
resistivity_ohm_m = 10
"""
HALO = "[[halo]]\ncentre = [700, 0]\nsize_m = [300, 300, 300]\ntop_m = 0\ncoefficient_m = 100\n"


def sections(path):
    """The text of each section, by its title."""
    found = re.findall(r"<h2[^>]*>(.*?)</h2>(.*?)</section>", path.read_text("utf-8"), re.DOTALL)
    return {title: unescape(re.sub(r"<(?!img)[^>]*>", " ", text)) for title, text in found}


def test_a_whole_survey_is_reported_with_one_solution_of_the_relief(tmp_path, monkeypatch):
    rows = (" ".join(str(100 + column) for column in range(41)) for _ in range(41))
    header = "ncols 41\nnrows 41\nxllcorner -2050\nyllcorner -2050\ncellsize 100\n"
    (tmp_path / "slope.asc").write_text(header + "\n".join(rows))
    extras = (
        '[relief]\nfile = "slope.asc"\n[[pipeline]]\npath = [[1500, -900], [1500, 900]]\n'
        '[[picket]]\nname = "<b>on wire"\nat = [0, 100]\n[origin]\nlatitude = 55\nlongitude = 76\n'
    )
    (tmp_path / "s.toml").write_text(f'name = "<script>"\n{BARE}{GRID}{TARGET}{extras}')
    solved, solve = [], ReliefCause.solve

    def counted(cause, survey):
        solved.append(survey.ced.radius_m)
        return solve(cause, survey)

    monkeypatch.setattr(ReliefCause, "solve", counted)
    out = tmp_path / "design.html"
    answer = write_design_report(load_survey(tmp_path / "s.toml"), out)
    assert solved.count(300) == 1

    text, html = sections(out), out.read_text("utf-8")
    assert next(iter(text)) == "Summary"
    assert "Latitude 55.00000°, longitude 76.00000°" in text["Summary"]
    assert f"{answer.data['schedule']['days']:.1f} with 2 crews" in text["Summary"]
    assert answer.data["risks"][0] in text["Summary"]
    for title in ("Map", "Expected anomaly", "Residual TE field", "Relief", "Pipelines"):
        assert "<img" in text[title]
    assert "<b>on wire" in text["Stake-out sheet"]
    assert any("<b>on wire" in warning for warning in answer.warnings)
    assert all(warning in text["Assumptions and model limits"] for warning in answer.warnings)
    assert not re.search(r'<script|<b>on|(?:src|href)="(?!data:|#)|--json', html)


def test_the_summary_agrees_with_plan_depth_and_plan_residual():
    survey = parse_survey(BARE + GRID + TARGET)
    data, depth = write_design_report(survey, None).data, depth_answer(survey).data
    assert data["target"]["detectable"]
    assert data["depth_m"] == depth["depths"]["magnetic_m"] > 60
    assert data["target"]["pickets"] == residual_answer(survey).data["target"]["pickets_detecting"]


def test_an_impossible_current_comes_before_a_target_lost_in_noise_and_the_halo_hypothesis():
    text = BARE.replace("current_a = 40", "current_a = 400") + GRID + HALO + "[noise]\ncoil_v = 10"
    answer = write_design_report(parse_survey(text), None)
    assert "not expected to be detectable" in answer.body[0]
    assert "hypothesis" in answer.body[0]
    first, second, third, *_others = answer.data["risks"]
    assert "400 A" in first and "find nothing" in second and "hypothesis" in third


def test_a_bare_survey_says_what_is_left_out_in_russian(tmp_path):
    choose_language("ru")
    answer = write_design_report(parse_survey(BARE), tmp_path / "design.html")
    text = sections(tmp_path / "design.html")
    assert answer.data["target"] is None and answer.data["schedule"]["measuring_days"] == 0
    assert "Объект не задан" in text["Итоги"]
    assert "не задана система координат" in text["Карта"]
    for title in ("Ожидаемая аномалия", "Рельеф", "Трубопроводы"):
        assert "Не оценивалось" in text[title]
    assert not re.search(
        r"\b(?:the|of|and|is)\b", re.sub(r"<img[^>]*>", "", " ".join(text.values()))
    )


@pytest.mark.parametrize(
    "contents", ["notes", '<!doctype html><meta name="generator" content="fieldkit report.html">']
)
def test_another_document_is_refused_before_the_modelling(fieldkit, tmp_path, contents):
    survey, out = tmp_path / "s.toml", tmp_path / "old.html"
    survey.write_text("")
    out.write_text(contents)
    refused = fieldkit("plan", "report", survey, "--out", out)
    assert refused.code == 2 and "--force" in refused.err
    assert "[ced]" in fieldkit("plan", "report", survey, "--out", out, "--force").err
    assert ".html" in fieldkit("plan", "report", survey, "--out", tmp_path / "a.pdf").err
    assert out.read_text() == contents
