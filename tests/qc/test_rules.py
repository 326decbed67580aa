from dataclasses import replace

import numpy as np
import pytest

from fieldkit.forward.model import predict
from fieldkit.qc.live import evaluate_live
from fieldkit.qc.result import run_qc
from fieldkit.session.merge import MergedSessions
from fieldkit.session.reading import Position, Reading, Setup
from fieldkit.survey.load import parse_survey
from planning import Gates
from tests.qc.days import PlantedDay, Recipe, survey_text

SMALL = Recipe(shape=(8, 9), per_decade=8, fault_share=0)
STRONG = 29  # the picket P30, on the anomaly's flank


def failed_rules(day):
    result = run_qc(day)
    verdicts = {(curve.picket, curve.visit): result.verdict(curve) for curve in result.curves}
    return {key: [r.rule for r in v.reasons] for key, v in verdicts.items() if v.reasons}


@pytest.mark.parametrize(
    "recipe",
    [
        Recipe("ore", seed=1, per_decade=8, survey="none", defect=0.01),
        Recipe("oil", "phi", "scatter", seed=2, survey="bare"),
        Recipe("basin", layout="around", shape=(12, 12), step=0.45, seed=3),
    ],
    ids=lambda recipe: recipe.scale,
)
def test_planted_faults_are_found_and_the_anomaly_is_not_one(recipe):
    planted = PlantedDay(recipe)
    result = run_qc(planted.day)
    rejected = {curve.uid for curve in result.curves if result.verdict(curve).grade != "accept"}
    assert len(planted.faults) >= 12
    assert len(planted.faults.keys() - rejected) <= 1
    assert len(rejected - planted.faults.keys()) <= 0.03 * len(result.curves)
    for curve in result.curves:
        assert all(np.isfinite([r.value, r.threshold]).all() for r in result.verdict(curve).reasons)


def test_a_clean_day_with_sign_changes_and_quiet_pickets_is_accepted():
    planted = PlantedDay(replace(SMALL, step=0.4, clarity=40))
    volts = planted.volts["z"]
    clear = np.abs(volts) > 5 * planted.noise
    assert (((volts > 0) & clear).any(axis=1) & ((volts < 0) & clear).any(axis=1)).any()
    assert (~clear.any(axis=1)).any()
    assert failed_rules(planted.day) == {}


@pytest.mark.parametrize(
    ("fault", "rule"),
    [
        *[(same, same) for same in ("polarity", "gain", "noise", "saturation", "spike", "gates")],
        *[("area", "gain"), ("hidden noise", "noise"), ("time shift", "timing")],
        ("position", "position"),
    ],
)
def test_a_fault_is_named_and_its_neighbours_are_accepted(fault, rule):
    planted = PlantedDay(replace(SMALL, survey="none"))
    planted.plant(fault, STRONG)
    found = failed_rules(planted.day)
    assert list(found) == [("P30", 1)]
    assert rule in found["P30", 1]


@pytest.mark.parametrize(("factor", "rule"), [(-1, "polarity"), (1.4, "repeat")])
@pytest.mark.parametrize("bad", [1, 2])
def test_a_bad_reading_leaves_its_repeat_accepted(factor, rule, bad):
    planted = PlantedDay(replace(SMALL, survey="none"))
    planted.readings = [r for r in planted.readings if r.setup.picket != "P30"]
    for visit in (1, 2):
        signal = planted.volts["z"][STRONG] * (factor if visit == bad else 1)
        planted.readings.append(planted.read(STRONG, visit, signal))
    found = failed_rules(planted.day)
    assert list(found) == [("P30", bad)]
    assert rule in found["P30", bad]


def test_two_lone_readings_that_disagree_are_both_reported():
    planted = PlantedDay(SMALL)
    pair = planted.read(STRONG), planted.read(STRONG, 2, 2 * planted.volts["z"][STRONG])
    assert failed_rules(MergedSessions(pair)) == {("P30", 1): ["repeat"], ("P30", 2): ["repeat"]}


def test_a_copy_under_another_name_is_distinguished_from_its_original():
    planted = PlantedDay(replace(SMALL, survey="none"))
    original = planted.readings[STRONG]
    planted.readings[12] = replace(planted.readings[12], voltage_v=original.voltage_v)
    found = failed_rules(planted.day)
    assert list(found) == [("P13", 1)]
    assert "duplicate" in found["P13", 1]


def test_a_run_of_pickets_with_the_coil_upside_down():
    planted = PlantedDay(replace(SMALL, survey="none"))
    for picket in range(27, 31):
        planted.plant("polarity", picket)
    assert failed_rules(planted.day) == {(f"P{n}", 1): ["polarity"] for n in range(28, 32)}


def test_a_turned_coil_gets_its_angle_from_the_other_component():
    planted = PlantedDay(replace(SMALL, component="phi", survey="none"))
    phi, r = planted.volts["phi"][STRONG], planted.volts["r"][STRONG]
    planted.readings[STRONG] = planted.read(STRONG, signal=0.5 * phi + 0.866 * r)
    other = planted.read(STRONG, signal=r)
    planted.readings.append(replace(other, setup=replace(other.setup, component="r", uid=9999)))
    result = run_qc(planted.day)
    reasons = result.verdict(result.curve(planted.readings[STRONG].setup.uid)).reasons
    assert {reason.rule: reason.value for reason in reasons}["turned"] == pytest.approx(60, abs=8)


def test_noise_that_hides_the_expected_signal():
    planted = PlantedDay(replace(SMALL, survey="none", clarity=60, noise_spread=0))
    planted.readings[STRONG] = planted.read(STRONG, noisier=60)
    assert {"weak", "noise"} <= set(failed_rules(planted.day)["P30", 1])


def test_thresholds_come_from_the_survey_file():
    planted = PlantedDay(SMALL)
    planted.readings[STRONG] = planted.read(STRONG, noisier=6)
    lenient = parse_survey("[qc]\nnoise_factor = 20")
    assert failed_rules(replace(planted.day, survey=lenient)) == {}


def test_a_picket_on_a_pipeline_is_dominated_by_it_and_a_far_one_is_not():
    text = survey_text(replace(SMALL, per_decade=4), target=True).replace("= 2\n", "= 16\n")
    text += "[[pipeline]]\npath = [[400, 700], [4000, 1500]]\n"
    text += "[[grid]]\ncentre = [1300, -200]\nprofiles = 4\npickets = 9\n"
    text += 'profile_step_m = 200\npicket_step_m = 200\n[[picket]]\nname = "on"\nat = [1300, 930]\n'
    survey = parse_survey(text)
    found = predict(survey)
    volts, gates = found.volts(), found.receivers.gates
    errors = 1e-3 * np.abs(found.volts("target")).max(axis=0)
    noisy = volts + errors * np.random.default_rng(0).normal(size=volts.shape)
    readings = [
        Reading(Setup(p.name, "z", gates), row, errors, errors < 0, Position(*p.at))
        for p, row in zip(survey.pickets, noisy, strict=True)
    ]
    found = failed_rules(MergedSessions(tuple(readings), survey))
    assert found["on", 1] == ["pipeline"]
    assert ("P1-1", 1) not in found


def test_a_live_reading_is_compared_with_those_before_it():
    planted = PlantedDay(SMALL)
    *earlier, last = planted.readings[: STRONG + 1]
    assert evaluate_live(last, [], None).grade == "accept"
    assert evaluate_live(last, earlier, None).grade == "accept"
    flipped = replace(last, voltage_v=-last.voltage_v)
    assert evaluate_live(flipped, earlier, None).reasons[0].rule == "polarity"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(40))
def test_any_odd_little_day_gets_verdicts(seed):
    from fieldkit.qc.summary import summarise

    result = run_qc(odd_day(seed))
    assert len(summarise(result).data["readings"]) == len(result.day.readings)


def odd_day(seed):
    """Few gates, missing values and errors, zeros, shared places or none."""
    rng = np.random.default_rng(seed)
    usual, readings = rng.choice([1, 2, 5, 12]), []
    for uid in range(rng.choice([0, 1, 2, 5, 14])):
        count = usual if rng.random() < 0.8 else rng.integers(1, 20)
        volts = rng.choice([0, 1e-3, 1e-3, 1e-3, 1e40]) * rng.normal(
            rng.choice([0, 50]), size=count
        )
        volts[rng.random(count) < rng.choice([0, 0, 0.5, 1])] = np.nan
        errors = np.full(count, rng.choice([np.nan, 0, 1e-3, 1e-3]))
        at = rng.integers(0, rng.choice([1, 9, 9]), 2) * 100.0 if rng.random() < 0.9 else ()
        gates = Gates(np.geomspace(rng.choice([1e-3, 1e-3, 1e-3, 0.1]), 0.2, count))
        current_a = [None, 10.0, 10.0][rng.integers(3)]
        setup = Setup(f"P{rng.integers(12)}", "z", gates, uid + 1, uid + 1, current_a=current_a)
        readings.append(Reading(setup, volts, errors, rng.random(count) < 0.05, Position(*at)))
    return MergedSessions(tuple(readings))


@pytest.mark.parametrize(
    ("volts", "rules"),
    [
        ([6.13, 6.13, 6.13, 5.21, 4.37, 3.02, 2.55, 1.71], ["saturation"]),
        ([6, 6, 6, 5, 4, 3, 3, 2], []),
    ],
)
def test_a_weak_flat_top_is_saturation_unless_the_steps_are_coarse(volts, rules):
    setup = Setup("P1", "z", Gates(np.geomspace(1e-3, 5e-3, 8)), uid=1)
    reading = Reading(
        setup, 1e-6 * np.array(volts), np.full(8, 1e-6), np.zeros(8, bool), Position()
    )
    assert failed_rules(MergedSessions((reading,), None)).get(("P1", 1), []) == rules


@pytest.mark.parametrize(("factor", "rejected"), [(1.04, False), (0.75, True)])
def test_a_repeat_at_another_level_is_found_though_most_gates_are_noise(factor, rejected):
    times = np.geomspace(1e-3, 0.1, 14)
    volts, errors = 1e-6 * (10 * (times < 2.5e-3) + np.log(times) / 100), np.full(14, 0.5e-6)
    visits = [
        Reading(
            Setup("P1", "z", Gates(times), uid=visit, visit=visit),
            volts * share,
            errors,
            np.zeros(14, bool),
            Position(),
        )
        for visit, share in ((1, 1.0), (2, factor))
    ]
    assert (
        "repeat" in failed_rules(MergedSessions(tuple(visits), None)).get(("P1", 2), [])
    ) == rejected


def test_the_modelled_residual_has_an_error_that_covers_a_gps_error():
    planted = PlantedDay(Recipe("ore", shape=(7, 9), fault_share=0))
    moved = [
        replace(r, position=Position(r.position.at[0], r.position.at[1] + 3))
        for r in planted.day.readings
    ]
    here, there = (
        run_qc(replace(planted.day, readings=tuple(readings))).matrices["z", ""]
        for readings in (planted.day.readings, moved)
    )
    change = np.abs(here.modelled_v - there.modelled_v)[:, 0]
    assert 0.3 < np.median(change / here.model_errors_v[:, 0]) < 1.5
    assert (change < 3 * here.model_errors_v[:, 0]).all()
