"""The answers of `plan depth` come from the exact models, also where the scan's model is poor."""

import threading

import numpy as np
import pytest

from fieldkit.forward.causes import TARGETS
from fieldkit.forward.detectability import floor_of, window_of
from fieldkit.forward.model import predict
from fieldkit.plan.depth.coil_scan import DepthScan
from fieldkit.plan.depth.exact_scan import bracketing_tops
from fieldkit.plan.depth.study import DepthStudy
from fieldkit.survey.load import parse_survey
from fieldkit.survey.presets import preset_text
from fieldkit.survey.to_model import with_ced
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


def test_no_interval_includes_the_targets_own_depth_if_it_is_missed_there():
    study = DepthStudy(
        parse_survey(preset_text("kaustinen").replace("top_m = 10", "top_m = 100"), "s.toml")
    )
    assert not study.window.detectable.any()
    (_top, first_base), (second_top, _base) = study.depths["magnetic"].intervals_m()
    assert first_base < 100 < second_top < 110


def test_the_depths_after_an_improvement_are_those_of_the_improved_survey():
    study = DepthStudy(parse_survey(preset_text("kargat"), "s.toml"))
    upgrade, depths = next(pair for pair in study.upgrades if pair[0].name == "radius")
    improved = DepthStudy(with_ced(study.survey, upgrade.ced)).depths["magnetic"].intervals_m()
    assert len(improved) == 2
    assert depths["magnetic"].intervals_m() == pytest.approx(np.array(improved), rel=0.02)


def test_the_electric_depth_is_that_of_the_best_line():
    study = DepthStudy(parse_survey(preset_text("shadki"), "s.toml"))
    for sheet, by_line in study.line_scan.sheet_depths(study.signals.lines).items():
        best_m = np.nanmax(by_line.deepest_m)
        assert study.depths[sheet].deepest_m[0] == pytest.approx(best_m, rel=0.003)


def test_the_scan_by_offset_goes_on_below_a_signal_that_is_weak_but_growing(monkeypatch):
    def amplitudes(scan, model, top_m, component, floor):
        return floor.total * (top_m / 100) ** 2

    monkeypatch.setattr(DepthScan, "_amplitudes_by_offset", amplitudes)
    half_space = GROUND.replace("thickness_m = 100\n[[layer]]\nresistivity_ohm_m = 10000\n", "")
    scan = DepthScan(parse_survey(half_space + VEIN, "s.toml"))
    assert scan.against_offset("z").depth_m == pytest.approx(scan.tops_m[-1])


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
