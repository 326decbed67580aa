"""`fieldkit correct`, the corrections that QC proposes, and the subtraction of a dip."""

import csv
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from fieldkit.errors import InputError
from fieldkit.forward.model import predict
from fieldkit.forward.types import Receivers
from fieldkit.interpret.readings import season_readings
from fieldkit.qc.corrections.proposals import proposed_for_reading
from fieldkit.qc.result import decide, run_qc, subtraction
from fieldkit.session.grade import Grade
from fieldkit.session.merge import restack_positions
from fieldkit.session.reading import label_of
from fieldkit.session.store import Session
from fieldkit.survey.load import parse_survey
from fieldkit.survey.to_model import ced_of, earth_of, gates_of, pulse_of
from planning.relief.quick import ReliefModel
from planning.relief.terrain import Terrain
from tests.qc.days import AREA_M2, PlantedDay, Recipe, signals
from tests.qc.recorded import GATES, START_S, add_reading, record, write_day, write_log

SAMPLES = Path(__file__).parents[2] / "sample_sessions"
SURVEY = "[ced]\ncentre = [{east}, 0]\nradius_m = 500\ncurrent_a = 80\n"


def write_small_day(path, east=0, first_uid=1):
    """P1 is read twice. Receiver A begins at 15:06:40 UTC, and the readings are 100 s apart."""
    path.parent.mkdir(exist_ok=True)
    with Session(path, write=True) as session, session.transaction():
        session.add_survey(parse_survey(SURVEY.format(east=east)))
        for index, (picket, visit, receiver) in enumerate(
            [("P1", 1, "A"), ("P2", 1, "A"), ("P3", 1, "B"), ("P1", 2, "B")]
        ):
            when = START_S + 100 * index
            at = (east + 900 + 100 * int(picket[1]), 0)
            uid = first_uid + index
            add_reading(session, uid, picket, when, at=at, visit=visit, receiver=receiver)
    return path


@pytest.fixture
def day(tmp_path):
    path = write_small_day(tmp_path / "day.fks")
    before = path.read_bytes()
    yield path
    assert path.read_bytes() == before


def readings(*paths):
    return {label_of(reading): reading for reading in restack_positions(paths)[0].readings}


def negative(*paths):
    return [label for label, reading in readings(*paths).items() if reading.voltage_v[0] < 0]


@pytest.mark.parametrize(
    ("selection", "expected"),
    [
        ("--picket p2", ["P2/1 z"]),
        ("--picket P1 --visit 2", ["P1/2 z"]),
        ("--picket P1 --all", ["P1/1 z", "P1/2 z"]),
        ("--picket P2 --picket P3", ["P2/1 z", "P3/1 z"]),
        ("--picket P[23]", ["P2/1 z", "P3/1 z"]),
        ("--receiver B", ["P1/2 z", "P3/1 z"]),
        ("--from 15:08 --to 15:10", ["P2/1 z", "P3/1 z"]),
        ("--from 2025-06-15T18:11+03:00", ["P1/2 z"]),
        ("--receiver A --to 15.06.2025", ["P1/1 z", "P2/1 z"]),
    ],
)
def test_a_selection_is_corrected(fieldkit, day, selection, expected):
    outcome = fieldkit("correct", day, *selection.split(), "--flip", "--why", "leads swapped")
    assert outcome.code == 0, outcome.err
    assert negative(day) == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--picket P22 --flip", "no reading at this picket; similar names: P2"),
        ("--picket P1 --flip", "2 readings match: P1/1 z, P1/2 z"),
        ("--picket P2 --picket P3 --receiver A --flip", "--picket P3: no reading"),
        ("--receiver C --flip", "the choices are: A, B"),
        ("--from 16:00 --flip", "run from 2025-06-15 15:06 to 2025-06-15 15:11"),
        ("--from noon --flip", "not a time"),
        ("--flip", "choose the readings"),
        ("--picket P2", "give either a correction"),
        ("--receiver A --rename P9", "only one picket"),
        ("--picket P2 --area 0", "0 is outside"),
        ("--picket P2 --current nan", "nan is outside"),
        ("--picket P2 --time-shift -0.001", "before time zero"),
        ("--picket P2 --time-shift 0", "would change nothing"),
        ("--picket P2 --set-component w", "not one of"),
        ("--ray 9 --ray-error 3", "no ray 9 among 8"),
        ("--ray 3", "either its true current or its error"),
        ("--undo last", "no such correction"),
    ],
)
def test_a_bad_correction_is_refused_and_nothing_is_stored(fieldkit, day, arguments, message):
    outcome = fieldkit("correct", day, *arguments.split(), "--why", "a reason")
    assert (outcome.code, message in outcome.err) == (2, True), outcome.err
    assert list(day.parent.glob("*.fks")) == [day]


def test_every_value_is_corrected_listed_and_undone(fieldkit, day):
    changes = "--rename P3 --set-component phi --position 1200 -5 --area 2500 --current 40"
    changes += " --time-shift 2e-4"
    stored = fieldkit("correct", day, "--picket", "P2", *changes.split(), "--why", "log", "--json")
    reading = readings(day)["P3/1 phi"]
    assert (reading.setup.sensor_area_m2, reading.setup.current_a) == (2500, 40)
    assert reading.position.at == (1200, -5)
    assert reading.times_s == pytest.approx(GATES.times + 2e-4)
    result = run_qc(restack_positions([day])[0])
    (listed,) = fieldkit("correct", day, "--list", "--json").json["corrections"]
    assert (listed["id"], listed["why"]) == (stored.json["corrections"][0]["id"], "log")
    assert listed["author"] == result.day.corrections[0].author
    undone = fieldkit("correct", day, "--undo", listed["id"])
    assert (undone.code, "no longer applies" in undone.out) == (0, True)
    assert readings(day)["P2/1 z"].setup.sensor_area_m2 == 1e4
    assert fieldkit("correct", day, "--list", "--json").json["corrections"] == []


def test_a_renamed_reading_becomes_a_repeat_of_its_new_picket(fieldkit, day):
    fieldkit("correct", day, "--picket", "P2", "--rename", "P3", "--why", "wrong stake")
    assert list(readings(day)) == ["P1/1 z", "P1/2 z", "P3/1 z", "P3/2 z"]


def test_a_true_ray_current_replaces_the_logged_one(fieldkit, day):
    currents_a = (10, 10, 10.5, 10, 10, 10, 10, 10)
    log = write_log(day.with_name("log.fks"), [record(s, currents_a) for s in range(320)])

    def rules():
        found = fieldkit("qc", day, log, "--json").json["readings"]
        return {reason["rule"] for reading in found for reason in reading["reasons"]}

    assert "balance" in rules()
    fieldkit("correct", day, log, "--ray", "3", "--ray-current", "10", "--why", "clamp meter")
    assert "balance" not in rules()
    fieldkit("correct", day, log, "--ray", "1", "--ray-error", "-2", "--why", "clamp meter")
    (merged,) = restack_positions([day, log])
    assert merged.ray_currents(merged.readings[0]) == pytest.approx([9.8, *[10] * 7])
    assert merged.readings[0].setup.current_a == pytest.approx(79.8)


def test_plain_export_stays_as_recorded_and_says_so(fieldkit, day):
    def exported(*options):
        out = day.with_name(f"out{len(options)}.csv")
        outcome = fieldkit("export", day, "--format", "csv", "--out", out, *options)
        with out.open(encoding="utf-8-sig") as file:
            row = next(row for row in csv.DictReader(file) if row["picket"] == "P2")
        return float(row["voltage_v"]) > 0, "correction" in outcome.out

    fieldkit("correct", day, "--picket", "P2", "--flip", "--why", "upside down")
    assert exported() == (True, True)
    assert exported("--qc") == (False, False)


def test_corrections_are_found_with_any_file_and_after_merging(fieldkit, tmp_path):
    first = write_small_day(tmp_path / "a" / "day.fks")
    second = write_small_day(tmp_path / "b" / "day.fks", first_uid=11)
    fieldkit("correct", first, second, "--picket", "P2", "--all", "--flip", "--why", "both")
    assert negative(second, first) == ["P2/1 z", "P2/2 z"]
    assert negative(second) == ["P2/1 z"]
    assert fieldkit("qc", second, first, "--into", whole := tmp_path / "all.fks").code == 0
    assert negative(whole) == negative(whole, first) == ["P2/1 z", "P2/2 z"]


def test_a_picket_under_two_ced_positions_needs_one_chosen(fieldkit, day):
    moved = write_small_day(day.with_name("moved.fks"), east=3000, first_uid=11)
    arguments = "correct", day, moved, "--picket", "P2", "--flip", "--why", "upside down"
    refused = fieldkit(*arguments)
    assert (refused.code, "several CED positions" in refused.err) == (2, True)
    assert fieldkit(*arguments, "--ced", refused.err.split()[-1]).code == 0
    assert (negative(day), negative(moved)) == ([], ["P2/1 z"])


def test_values_of_another_survey_that_cannot_apply_are_reported(fieldkit, day):
    log = write_log(day.with_name("log.fks"), [record(second) for second in range(320)])

    def warnings(text, *files):
        (survey := day.with_name("other.toml")).write_text(SURVEY.format(east=0) + text)
        return " ".join(
            fieldkit("qc", *files, "--survey", survey, "--json").json.get("warnings", ())
        )

    ray = "[[ced.ray]]\nnumber = 3\ncurrent_a = 10.3\n"
    assert "not applied" not in warnings("", day, log)
    assert "area of 2500 m² is not applied to 4" in warnings("[sensor]\narea_m2 = 2500\n", day)
    assert "ray currents are not applied to 4" in warnings(ray, day, log)
    assert "total current of 80.3 A is not applied to 4" in warnings(ray, day)


@pytest.mark.parametrize("fault", ["polarity", "area", "time shift", "name"])
def test_the_proposed_correction_clears_the_verdict(tmp_path, fault):
    planted = PlantedDay(Recipe(shape=(5, 6), per_decade=8, fault_share=0))
    good = planted.readings[14]
    if fault == "name":
        faulty = replace(good, setup=replace(good.setup, picket="P1", visit=3))
    elif fault == "time shift":
        early = replace(good.setup, gates=type(GATES)(good.times_s - 0.45 * good.times_s[0]))
        faulty = replace(good, setup=early)
    else:
        faulty = planted.with_fault(fault, 14)
    planted.readings[14] = faulty
    result = run_qc(restack_positions([write_day(tmp_path / "day.fks", planted.day)])[0])
    proposed = proposed_for_reading(result, result.curve(good.setup.uid))
    result = decide(result, proposed.note(result.day))
    curve = result.curve(good.setup.uid)
    assert (result.verdict(curve).grade, curve.picket) == (Grade.ACCEPT, good.setup.picket)


def anomaly_error(result, true_v):
    """The misfit of the accepted readings to the true anomaly, relative to its amplitude.

    It is taken over the gates in which the anomaly is at least five times the noise.
    """
    rows = [i for i, c in enumerate(result.curves) if result.verdict(c).grade == Grade.ACCEPT]
    curves = [result.curves[row] for row in rows]
    found, errors = (
        np.array([getattr(c, name) for c in curves]) for name in ("values_v", "errors_v")
    )
    amplitude = np.linalg.norm(true_v[rows], axis=0)
    clear = amplitude > 5 * np.linalg.norm(errors, axis=0)
    return np.median((np.linalg.norm(found - true_v[rows], axis=0) / amplitude)[clear])


def test_the_printed_commands_reveal_the_anomaly_of_the_oil_sample(fieldkit, tmp_path):
    folder = shutil.copytree(SAMPLES / "oil", tmp_path / "oil day")
    commands = fieldkit("qc", folder, "--subtract", "residual", "--json").json["proposed_commands"]
    before = run_qc(restack_positions([folder])[0])
    survey = before.day.survey
    receivers = Receivers([c.at for c in before.curves], gates_of(survey), pulse_of(survey))
    true_v = predict(survey, receivers, only=["target", "halo"]).volts()
    assert "--ray 3 --ray-error" in commands[0]
    for command in commands:
        words = [word.strip("'\"") for word in shlex.split(command, posix=False)]
        assert fieldkit(*words[1:]).code == 0
    after = run_qc(restack_positions([folder])[0])
    assert anomaly_error(before, true_v) > 0.5
    assert anomaly_error(after, true_v) < 0.3
    assert not after.source_fit.faults


def test_a_fitted_dip_is_subtracted(tmp_path):
    recipe = Recipe(layout="around", shape=(8, 8), step=0.6, per_decade=4, fault_share=0)
    survey, points, volts, anomaly = signals(recipe)
    edges = np.array([-3000.0, 3000.0])
    ground = Terrain(edges, edges, np.tan(np.radians(2)) * np.column_stack([edges, edges]))
    model = ReliefModel(earth_of(survey), ground, points, gates_of(survey), coarse=True)
    dip_v = -AREA_M2 * model.excite(ced_of(survey)).dbdt(points, horizontal=False)[2]

    def qc(name, added_v):
        modelled = survey, points, {**volts, "z": volts["z"] + added_v}, anomaly
        path = write_day(tmp_path / name, PlantedDay(recipe, modelled=modelled).day)
        return run_qc(restack_positions([path])[0])

    with pytest.raises(InputError, match="within twice its error"):
        subtraction(qc("level.fks", 0), {"dip"})
    result = qc("dipping.fks", dip_v)
    (group,) = season_readings([result], {"dip"}).positions[0].groups
    (level,) = season_readings([result]).positions[0].groups
    assert np.nanmax(np.abs(level.values - group.values)) == pytest.approx(
        np.abs(dip_v).max() / AREA_M2 / survey.ced.current_a, rel=0.25, abs=0
    )
    decide(result, subtraction(result, {"dip"}))
    result = run_qc(restack_positions([tmp_path / "dipping.fks"])[0])
    curves = [curve for curve in result.curves if curve.visit == 1]
    subtracted_v = np.array([curve.measured_v - curve.values_v for curve in curves])
    errors = np.linalg.norm(subtracted_v - dip_v, axis=0) / np.linalg.norm(dip_v, axis=0)
    assert errors.max() < 0.25
    assert not result.source_fit.faults
