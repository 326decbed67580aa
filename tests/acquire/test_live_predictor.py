import threading
from dataclasses import replace

import numpy as np
import pytest

from fieldkit.acquire.live.advice import KnownSignal, stack_advice
from fieldkit.acquire.live.interference import contaminated_in_plan
from fieldkit.acquire.live.sensor_model import predict_task, sensor_model, volts_by_cause
from fieldkit.acquire.route import planned_tasks
from fieldkit.acquire.settings import AcquisitionSettings
from fieldkit.acquire.snapshots import Task
from fieldkit.demo.signal_model import demo_survey
from fieldkit.forward.model import ForwardModel, predict
from fieldkit.forward.types import Receivers
from fieldkit.session.reading import Reading, Setup
from fieldkit.survey.load import parse_survey
from fieldkit.survey.to_model import ced_of, with_ced
from fieldkit.ui.acquire.stack import assessment
from planning.detectability import DetectionFloor
from tests.acquire.rig import BRISK, ENDLESS, SURVEY, Rig

TIGHT = "[tolerance]\ncurrent_share = 0.0001\nposition_m = 0.01\n"


def planned_v(survey, at):
    programme = AcquisitionSettings.of(survey)
    return predict(survey, Receivers(np.array([at]), programme.gates, programme.pulse)).volts()[0]


def test_the_parts_are_those_of_plan_response_for_coils_and_lines():
    survey = demo_survey()
    programme, at = AcquisitionSettings.of(survey), (551_410.0, 6_129_700.0)
    ends = (550_700.0, 6_130_100.0), (550_900.0, 6_130_100.0)
    models = sensor_model(survey, programme.gates, programme.pulse)
    plan = predict(
        survey, Receivers(np.array([at]), programme.gates, programme.pulse, np.array([ends]))
    )
    tasks = Task("P", "phi", at), Task("L", "line", ends[0], ends)
    coil, line = (volts_by_cause(predict_task(models, task), task) for task in tasks)
    for name, part in plan.parts.items():
        live = coil["residual" if name == "source" else name]
        for ours, theirs in ((live, plan.volts(name, "phi")[0]), (line[name], part.line_v[0])):
            assert np.abs(ours - theirs).max() < 0.03 * np.abs(theirs).max(), name


def test_the_prediction_is_for_the_real_place_and_the_measured_currents(tmp_path):
    with Rig(tmp_path, ENDLESS + TIGHT, planning=True, speed=10) as rig:
        _, (_, post) = rig.gps((1010, 115)), rig.receiver()
        post.start()
        rig.until(lambda: post.view().stack_advice and post.view().stack_advice.depth_m)
        view = post.view()
        here, picket = (planned_v(rig.survey, at) for at in ((1010, 115), (1000, 100)))
        miss = np.abs(view.prediction.parts["residual"] - here).max()
        assert miss < 0.3 * np.abs(here - picket).max() and not view.prediction.measured_currents
        simulator, _ = rig.running_transmitter(current_errors=[0, 0.05] + [0] * 6)
        rig.until(lambda: post.view().prediction.measured_currents)
        uneven = with_ced(rig.survey, ced_of(rig.survey).with_currents(simulator.currents_a()))
        late = post.view().prediction.parts["residual"][-1]
        assert late == pytest.approx(planned_v(uneven, (1010, 115))[-1], rel=0.15)


def test_a_trim_is_offered_applied_only_when_confirmed_and_logged(tmp_path):
    with Rig(tmp_path, BRISK + TIGHT, planning=True, speed=5) as rig:
        simulator, post = rig.running_transmitter(current_errors=[0, 0.05] + [0] * 6)
        rig.until(lambda: rig.station.view().currents.imbalance)
        before = rig.station.view().currents.imbalance
        assert (before.remaining, before.spoilt, before.spoilt_after_trim) == (3, 3, 0)
        post.confirm()
        post.offer_trim()
        rig.until(lambda: post.view().question)
        assert np.ptp(simulator.currents_a()) == pytest.approx(0.5)
        post.confirm()
        rig.until(
            lambda: (
                rig.station.view().currents.imbalance
                and rig.station.view().currents.imbalance.spoilt == 0
            )
        )
        assert np.ptp(simulator.currents_a()) < 0.06
        (event,) = rig.station.session.events("trim")
        assert event.data["trim"] == pytest.approx(rig.station.view().currents.trim)


def test_a_spoilt_picket_is_asked_about(tmp_path):
    pipe = "[[pipeline]]\npath = [[-2000, 520], [4000, 520]]\ncoating_ohm_m2 = 0\n"
    with Rig(tmp_path, BRISK + TIGHT + pipe, planning=True) as rig:
        _, post = rig.receiver()
        rig.until(lambda: rig.station.view().route.contaminated)
        post.choose("C")
        assert "C as contaminated: a pipeline" in rig.do(post, "start").question
        post.confirm()
        assert rig.stacked(post).reading.setup.details["overrides"] == ["spoilt"]


def test_relief_spoils_pickets_only_in_the_gates_wanted_clean():
    def by_relief(clean_from_s):
        survey = demo_survey()
        asked = {"relief_share": 1.0, "clean_from_s": clean_from_s}
        tolerance = survey.tolerance.model_copy(update=asked)
        survey = survey.model_copy(update={"tolerance": tolerance, "pipelines": ()})
        marks, failures = contaminated_in_plan(survey, planned_tasks(survey))
        assert not failures
        return {key for key, reason in marks.items() if "relief" in reason}

    assert not by_relief(0.016) and 0 < len(by_relief(0.001)) < 100


def test_new_electrodes_change_the_prediction_at_once(tmp_path):
    with Rig(tmp_path, BRISK + TIGHT, planning=True) as rig:
        _, post = rig.receiver()
        rig.until(lambda: post.view().prediction)
        before = post.view().prediction
        built = parse_survey(
            f"{rig.survey.document.text}[[ced.ray]]\nnumber = 1\nend = [60, 280]\n"
        )
        rig.station.adopt(built)
        rig.until(lambda: post.view().prediction is not before)
        expected_v = planned_v(built, post.task.at)
        assert post.view().prediction.parts["residual"] == pytest.approx(expected_v, rel=1e-3)


def test_a_model_that_hangs_or_lacks_its_grid_does_not_delay_recording(tmp_path, monkeypatch):
    release, at = threading.Event(), ForwardModel.predict
    monkeypatch.setattr(ForwardModel, "predict", lambda *a, **k: release.wait(120) and at(*a, **k))
    with Rig(tmp_path, BRISK + TIGHT + '[relief]\nfile = "office.asc"\n', planning=True) as rig:
        _, post = rig.receiver()
        assert rig.record(post).blocks and post.view().prediction is None
        release.set()
        rig.until(lambda: post.view().prediction)
        assert "office.asc" in rig.said() and list(post.view().prediction.parts) == ["residual"]


def test_more_stacking_is_advised_only_while_noise_is_the_limit():
    survey = parse_survey(SURVEY)
    gates = AcquisitionSettings.of(survey).gates
    times = gates.times / 1e-3
    reading = Reading(Setup("A", "z", gates), 8e-6 / times, 1e-6 / np.sqrt(times), times < 0)

    def depth_m(floor):
        return 100 * (1e-6 / floor.total[5]) ** 0.5

    noisy = stack_advice(survey, reading, KnownSignal(depth_m=depth_m))
    assert noisy.window_s == pytest.approx((1e-3, 6.31e-3), rel=0.01) and noisy.worth_more
    ruled = stack_advice(
        survey, reading, KnownSignal(0.0, DetectionFloor(0, pipeline=5e-6), depth_m)
    )
    assert not ruled.worth_more and "pipeline" in ruled.advice and ruled.window_s is None
    saturated = stack_advice(survey, replace(reading, masked=times < 1.5), KnownSignal())
    assert saturated.window_s[0] > 1.5e-3


@pytest.mark.parametrize(("ohm_m", "is_rough"), [(10, False), (0.5, True)])
def test_the_depth_is_called_rough_for_a_strong_target(tmp_path, ohm_m, is_rough):
    target = "[[target]]\ncentre = [1000, 0]\nsize_m = [200, 200, 100]\ntop_m = 100\n"
    survey = f"{ENDLESS}{TIGHT}{target}resistivity_ohm_m = {ohm_m}\n"
    with Rig(tmp_path, survey, planning=True, speed=10) as rig:
        _, post = rig.receiver()
        post.start()
        rig.until(lambda: post.view().stack_advice and post.view().stack_advice.depth_m)
        assert ("rough guide" in str(assessment(post.view()))) == is_rough
