from dataclasses import replace

import numpy as np
import pytest

from fieldkit.forward.model import predict
from fieldkit.forward.types import Receivers
from fieldkit.qc.result import run_qc
from fieldkit.qc.source_faults.text import source_alert, source_data, source_sentences
from fieldkit.survey.to_model import ced_of, earth_of, gates_of, pulse_of, with_ced
from planning import Ray
from planning.relief.quick import ReliefModel
from planning.relief.terrain import Terrain
from tests.qc.days import AREA_M2, PlantedDay, Recipe, signals

AROUND = Recipe("oil", layout="around", shape=(10, 10), step=0.55, per_decade=6, fault_share=0)


def fitted(recipe, added_v=0.0):
    survey, points, volts, anomaly = signals(recipe)
    planted = PlantedDay(recipe, modelled=(survey, points, {"z": volts["z"] + added_v}, anomaly))
    return run_qc(planted.day).source_fit


def change_by(ray):
    survey, points, *_ = signals(AROUND)
    receivers = Receivers(points, gates_of(survey), pulse_of(survey))
    after = with_ced(survey, ced_of(survey).with_ray(ray))
    return np.subtract(*(predict(s, receivers, only=["source"]).volts() for s in (after, survey)))


@pytest.mark.parametrize("survey", ["full", "bare"])
def test_a_clean_ced_over_an_anomaly_has_no_fault(survey):
    fit = fitted(replace(AROUND, survey=survey))
    assert source_sentences(fit) == ["The readings show no fault in the source."]


def test_three_percent_in_one_ray_is_found():
    fit = fitted(AROUND, change_by(Ray(6, current_a=14 * 1.03)))
    (fault,) = source_data(fit)["faults"]
    assert (fault["kind"], fault["ray"], fault["rivals"]) == ("current", 6, [])
    assert fault["share"] == pytest.approx(0.03, abs=2.5 * fault["error"])
    assert fault["error"] < 0.006
    assert "ray 6" in source_alert(fit)


def test_a_misplaced_electrode_is_found():
    (fault,) = source_data(fitted(AROUND, change_by(Ray(7, end=(-1000, 30)))))["faults"]
    assert (fault["kind"], fault["ray"]) == ("electrode", 7)
    assert (fault["outward_m"], fault["clockwise_m"]) == pytest.approx((0, 30), abs=7)


def test_a_regional_dip_is_found():
    survey, points, *_ = signals(AROUND)
    edges = np.array([-3000.0, 3000.0])
    ground = Terrain(edges, edges, np.tan(np.radians(2)) * np.column_stack([edges, edges]))
    model = ReliefModel(earth_of(survey), ground, points, gates_of(survey), coarse=True)
    volts = -AREA_M2 * model.excite(ced_of(survey)).dbdt(points, horizontal=False)[2]
    (fault,) = source_data(fitted(AROUND, volts))["faults"]
    assert fault["kind"] == "dip"
    assert fault["dip_deg"] == pytest.approx(2, abs=0.5)
    assert np.cos(np.radians(fault["azimuth_deg"])) > 0.95


def test_it_says_when_the_data_cannot_tell():
    profile = Recipe("ore", layout="profile", shape=(1, 20), per_decade=6, fault_share=0)
    conclusion, detail = source_sentences(fitted(profile))
    assert conclusion == "The check of the source is inconclusive."
    assert "could not reveal" in detail
    assert "[ced]" in source_sentences(fitted(replace(profile, survey="none")))[0]
