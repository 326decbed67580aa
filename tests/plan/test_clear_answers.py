"""Planning answers on surveys with a blind interval, pickets on wires, or a strong target."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from fieldkit.answer import Table, no_progress
from fieldkit.forward.causes import without_targets
from fieldkit.forward.model import ForwardModel
from fieldkit.forward.residual import residual_model
from fieldkit.forward.types import ModelSetup, Receivers
from fieldkit.plan.depth.answer import depth_answer
from fieldkit.plan.pipeline.answer import pipeline_answer
from fieldkit.plan.residual.accuracy import target_accuracy
from fieldkit.plan.residual.answer import residual_answer
from fieldkit.plan.response.answer import response_answer
from fieldkit.plan.response.study import ResponseView
from fieldkit.survey import presets
from fieldkit.survey.load import load_survey
from fieldkit.survey.settings import ToleranceConfig
from fieldkit.survey.to_model import ced_of
from fieldkit.ui.planning.layers import TARGET
from planning.detectability import DepthOfInvestigation, first_detection_limit

OVER_WIRES = Path(__file__).with_name("grid-over-wires.toml")
KAUSTINEN = Path(presets.__file__).with_name("kaustinen.toml")


def test_the_depth_ends_at_the_first_blind_interval():
    depths, margins = 2.0 ** np.arange(6), np.array([[0.5, 2, 0.5, 0.5, 2, 0.5]]).T
    doi = DepthOfInvestigation(depths, margins, first_detection_limit(depths, margins), [0])
    assert doi.depth_m == pytest.approx([2**1.5])
    assert doi.deepest_m == pytest.approx([2**4.5])
    assert np.log2(doi.intervals_m()).ravel() == pytest.approx([0.5, 1.5, 3.5, 4.5])


def test_no_depth_is_claimed_beyond_a_target_that_cannot_be_detected():
    data = depth_answer(load_survey(OVER_WIRES.with_name("blind-interval.toml"))).data
    assert 500 < data["depths"]["magnetic_m"] < 1300
    assert data["changes"]["coil"]["magnetic_m"] < 1300


@pytest.mark.parametrize("question", ["response", "residual"])
def test_pickets_on_wires_are_listed_and_the_others_answered(fieldkit, question):
    data = fieldkit("plan", question, OVER_WIRES, "--json").json
    assert data["pickets_on_wires"] == ["P2-3", "P3-2", "P3-3", "P3-4", "P4-3"]
    assert len(data["pickets"]) == 20
    assert "P3-3" in data["warnings"][0]
    assert ("target" in data) == (question == "residual")


def test_the_required_accuracy_just_detects_the_target():
    survey = load_survey(KAUSTINEN)
    receivers = Receivers.of(survey)
    signal = ForwardModel(ModelSetup(survey, receivers, coarse=True), only="target").predict()
    levels = residual_model(survey).levels(ced_of(survey), receivers.points)
    row = target_accuracy(survey, receivers, levels, no_progress, signal).required[1]

    def detecting(factor):
        errors = ToleranceConfig(
            current_share=factor * row.current_share, position_m=factor * row.position_m
        )
        changed = replace(signal, survey=survey.model_copy(update={"tolerance": errors}))
        return target_accuracy(changed.survey, receivers, levels, no_progress, changed).detecting

    assert detecting(1.001) < row.pickets <= detecting(0.999)


def test_the_table_of_clean_pickets_agrees_with_the_text():
    body = residual_answer(without_targets(load_survey(KAUSTINEN))).body
    assert any("this holds at 12 of them" in item for item in body if isinstance(item, str))
    (table,) = (t for t in body if isinstance(t, Table) and "clean pickets" in t.title)
    assert ["30 µs", "81", "12", ""] in table.rows


def test_the_plot_shows_what_was_chosen_and_the_json_has_floors():
    view = ResponseView(0.011, "P1-2", "phi", "target")
    answer, figure = response_answer(load_survey(OVER_WIRES), view=view), Figure()
    answer.draw(figure)
    titles = [axes.get_title() for axes in figure.axes if axes.get_title()]
    assert titles == ["Target, component phi, at 10 ms", "Picket P1-2, component phi"]
    # In line with a ray, the vertical field is zero by symmetry.
    value, floor = answer.data["pickets"]["P3-5"], answer.data["floors"]["pickets"]["P3-5"]
    assert (np.abs(value["source"]["z"]) < floor["z"]).all()


@pytest.mark.parametrize(
    "option", [("--time", "5"), ("--part", "relief"), ("--picket", "P3-3"), ("--component", "q")]
)
def test_a_choice_that_the_survey_lacks_is_refused(fieldkit, tmp_path, option):
    outcome = fieldkit("plan", "response", OVER_WIRES, *option, "--plot", tmp_path / "r.png")
    assert (outcome.code, option[0] in outcome.err) == (2, True)


def test_the_pipeline_map_reaches_a_pipeline_outside_the_survey(tmp_path):
    pipe = "[[pipeline]]\npath = [[-5000, -3000], [5000, -3000]]\n"
    (tmp_path / "s.toml").write_text(OVER_WIRES.read_text() + pipe)
    figure = Figure()
    pipeline_answer(load_survey(tmp_path / "s.toml")).draw(figure)
    assert figure.axes[0].get_ylim()[0] < -3000


def test_the_screen_opens_the_target_after_the_residual_has_decayed():
    result = TARGET.work(load_survey(OVER_WIRES), "z", no_progress)
    assert result.best_gate > result.values.shape[1] // 2
