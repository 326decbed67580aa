"""The answers of `plan depth` come from the exact models, also where the scan's model is poor."""

import threading

import numpy as np
import pytest

from fieldkit.forward.causes import TARGETS
from fieldkit.forward.detectability import floor_of, window_of
from fieldkit.forward.model import predict
from fieldkit.plan.depth.exact_scan import bracketing_tops
from fieldkit.plan.depth.study import DepthStudy
from fieldkit.survey.load import parse_survey
from planning.detectability import DepthOfInvestigation

GROUND = """
[[layer]]
resistivity_ohm_m = 500
thickness_m = 100
[[layer]]
resistivity_ohm_m = 10000
[ced]
radius_m = 200
current_a = 8
[gates]
times_s = [1e-5]
[[grid]]
centre = [450, 0]
profiles = 2
pickets = 3
profile_step_m = 100
picket_step_m = 125
[sensor]
area_m2 = 10000
[noise]
coil_v = 1e-4
[tolerance]
current_share = 0
position_m = 0
"""
VEIN = """
[[target]]
centre = [430, 30]
size_m = [300, 30, 190]
top_m = 110
resistivity_ohm_m = 15
"""


def detecting(survey):
    predicted = predict(survey)
    return window_of(survey, predicted.volts(TARGETS), floor_of(predicted, "z")).detectable.sum()


def test_a_strong_vein_is_lost_where_the_exact_model_loses_it():
    survey = parse_survey(GROUND + VEIN, "s.toml")
    study = DepthStudy(survey)
    scan, found = study.coil_scan, study.depths["magnetic"].depth_m[0]
    assert detecting(scan.survey_at(0.97 * found)) >= 3 > detecting(scan.survey_at(1.03 * found))
    assert study.expected_v == pytest.approx(predict(survey).volts(TARGETS))
    first_order = scan.reach(scan.signals_v(study.receivers.points, "z"), study.signals.coil_floor)
    assert first_order.from_several(3).depth_m[0] != pytest.approx(found, rel=0.05)


def test_progress_comes_from_the_callers_thread_and_a_cancelled_study_leaves_none_running():
    before, reporting = set(threading.enumerate()), set()

    def cancel(task, share):
        reporting.add(threading.current_thread())
        if share > 0.5:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        DepthStudy(parse_survey(GROUND + VEIN, "s.toml"), cancel)
    assert reporting == {threading.current_thread()} and set(threading.enumerate()) <= before


@pytest.mark.parametrize(
    ("margins", "tops"),
    [
        ([9, 3, 0.8, 0.1], [30, 20]),
        ([2, 0.1, 1.1, 0.7], [30, 40, 10, 20]),
        ([9, 5, 3, 2], [40]),
        ([0.2, 0.5, 0.3, 0.1], [20, 10]),
    ],
)
def test_both_sides_of_each_limit_of_detection_are_solved(margins, tops):
    depths_m, unused = np.array([10.0, 20, 30, 40]), np.zeros(1, int)
    doi = DepthOfInvestigation(depths_m, np.array(margins)[:, None], unused, unused)
    assert bracketing_tops(doi) == tops
