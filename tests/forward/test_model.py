"""The forward model is solved once, and then evaluated at other receivers, currents and CEDs."""

import weakref
from dataclasses import replace

import numpy as np
import pytest

from fieldkit.errors import InputError
from fieldkit.forward.causes import CAUSES, TARGETS
from fieldkit.forward.model import ForwardModel, predict
from fieldkit.forward.targets import TargetCause
from fieldkit.forward.types import ModelSetup, Receivers
from fieldkit.plan.depth.coil_scan import DepthScan
from fieldkit.survey.load import parse_survey
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, with_ced

TEXT = """
[ced]
radius_m = 300
current_a = 80
[[layer]]
resistivity_ohm_m = 50
[gates]
times_s = [0.002, 0.01]
[[picket]]
name = "A"
at = [900, 150]
[[picket]]
name = "B"
at = [700, -400]
[[line]]
name = "MN"
m = [600, 50]
n = [700, 80]
[[target]]
centre = [900, 0]
size_m = [200, 200, 50]
top_m = 150
resistivity_ohm_m = 20
"""
SURVEY = parse_survey(TEXT, "s.toml")
SETUP = ModelSetup(SURVEY, Receivers.of(SURVEY), per_ray=True)


def assert_same(ours, theirs):
    assert list(ours.parts) == list(theirs.parts) != []
    for name, part in theirs.parts.items():
        assert np.abs(part.dbdt).min() > 0
        np.testing.assert_allclose(ours.parts[name].dbdt, part.dbdt, rtol=1e-6)
        np.testing.assert_allclose(ours.parts[name].line_v, part.line_v, rtol=1e-6)


def test_the_model_is_built_once_and_solved_once_for_each_ced():
    calls = []

    class Counting(TargetCause):
        def __init__(self, setup):
            calls.append("build")
            super().__init__(setup)

        def solve(self, survey):
            calls.append("solve")
            return super().solve(survey)

    model = ForwardModel(SETUP, only=TARGETS, models={"target": Counting})
    elsewhere = replace(SETUP.receivers, points=SETUP.receivers.points + 70)
    model.predict()
    assert_same(model.predict(elsewhere), predict(SURVEY, elsewhere, only=TARGETS))
    moved = replace(ced_of(SURVEY), centre=(-100, 60))
    assert_same(model.with_ced(moved).predict(), predict(with_ced(SURVEY, moved), only=TARGETS))
    assert calls == ["build", "solve", "solve"]


def test_a_model_that_keeps_only_its_solutions_frees_the_rest_and_predicts_the_same():
    built = weakref.WeakSet()

    def build(setup):
        built.add(cause := TargetCause(setup))
        return cause

    model = ForwardModel(SETUP, only=TARGETS, models={"target": build})
    before = model.predict()
    assert len(built) == 1
    model.keep_only_solutions()
    assert_same(model.predict(), before)
    assert not built


def test_the_source_follows_each_ray_and_the_target_follows_the_total():
    currents_a = np.array([25.0, 20, 20, 15, 20, 22, 18, 20])
    planned = ForwardModel(SETUP).predict()
    changed = planned.with_currents(currents_a)
    np.testing.assert_allclose(changed.volts("target"), 2 * planned.volts("target"))
    direct = predict(with_ced(SURVEY, ced_of(SURVEY).with_currents(currents_a)), only="source")
    assert_same(replace(changed, parts={"source": changed.parts["source"]}), direct)


def test_each_point_may_have_its_own_currents_and_share_its_name():
    repeated = Receivers(
        SETUP.receivers.points[[0, 0]],
        SETUP.receivers.gates,
        SETUP.receivers.pulse,
        names=["A", "A"],
    )
    currents_a = np.arange(1.0, 9.0)
    volts = (
        ForwardModel(SETUP).predict(repeated).with_currents([currents_a, 3 * currents_a]).volts()
    )
    assert np.abs(volts).min() > 0
    np.testing.assert_allclose(volts[1], 3 * volts[0])


def test_a_cause_that_fails_is_an_error_or_is_left_out_with_a_caveat():
    survey = parse_survey(TEXT + '[relief]\nfile = "absent.asc"\n', "s.toml")
    setup = replace(SETUP, survey=survey)
    with pytest.raises(InputError, match=r"absent\.asc"):
        ForwardModel(setup, only=("source", "relief")).predict()
    prediction = ForwardModel(setup, only=("source", "relief"), skip_failures=True).predict()
    assert list(prediction.parts) == ["source"]
    assert prediction.caveats[0].startswith("Not modelled: relief.")


@pytest.mark.parametrize("cause", CAUSES[1:], ids=lambda cause: cause.name)
def test_every_cause_names_a_table_of_the_survey(cause):
    field = Survey.model_fields[cause.attribute]
    assert cause.table.strip("[]") == (field.alias or cause.attribute)
    assert cause.is_target != hasattr(SURVEY.tolerance, cause.tolerance)


def test_a_depth_scan_gives_the_same_signals_with_one_model_at_a_time():
    points = SETUP.receivers.points
    in_turn_v = DepthScan(SURVEY).signals_in_turn_v(points, "z")
    assert np.abs(in_turn_v).min() > 0
    np.testing.assert_array_equal(in_turn_v, DepthScan(SURVEY).signals_v(points, "z"))
