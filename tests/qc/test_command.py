import re
import runpy
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from fieldkit.files.places import read_places
from fieldkit.interpret.maps.cube import apparent_depths
from fieldkit.qc.result import run_qc
from fieldkit.report.page import write_report
from fieldkit.session.merge import restack_positions
from fieldkit.survey.load import parse_survey
from tests.qc.days import PlantedDay, Recipe
from tests.qc.recorded import write_day
from tests.qc.test_rules import odd_day

SAMPLES = Path(__file__).parents[2] / "sample_sessions"
TINY = Recipe(shape=(3, 3), per_decade=5, fault_share=0, survey="none")


def doubted(outcome):
    assert outcome.code == 0, outcome.err
    found = [reading for reading in outcome.json["readings"] if reading["verdict"] != "accept"]
    return {reading["picket"]: reading["reasons"][0]["rule"] for reading in found}


def test_the_ore_day_and_its_list(fieldkit, tmp_path):
    lists = [tmp_path / "next.csv", tmp_path / "next.gpx"]
    outcome = fieldkit("qc", SAMPLES / "ore", "--json", *(f"--tomorrow={path}" for path in lists))
    assert doubted(outcome) == {
        **{"P1-7": "stabilisation", "P2-3": "sync", "P2-7": "saturation", "P3-8": "polarity"},
        **{"P6-10": "position", "P7-4": "gain", "P8-9": "noise"},
    }
    assert outcome.json["simulated"]
    assert outcome.json["source"]["faults"] == []
    for path in lists:
        names = [point.name for point in read_places(path.read_bytes(), path.name).points]
        assert names == [stop["picket"] for stop in outcome.json["tomorrow"]]


def test_the_oil_day_as_its_script_makes_it(fieldkit, tmp_path):
    script = runpy.run_path(str(SAMPLES / "make.py"))
    script["SimulatedDay"](script["STORIES"][1], tmp_path).write()
    made, kept = (restack_positions([folder])[0].readings for folder in (tmp_path, SAMPLES / "oil"))
    assert made[7].voltage_v == pytest.approx(kept[7].voltage_v, rel=0.05, abs=1e-7)
    outcome = fieldkit("qc", tmp_path / "*.fks", "--json")
    expected = {"P2-9": "noise", "P3-2": "gain", "P4-4": "polarity", "P6-6": "stabilisation"}
    assert doubted(outcome) == expected
    assert [(f["kind"], f["ray"]) for f in outcome.json["source"]["faults"]] == [("current", 3)]
    (task,) = outcome.json["source_tasks"]
    assert task.startswith("Measure the current of ray 3 ")


def test_a_csv_of_stacked_readings(fieldkit, tmp_path):
    planted = PlantedDay(replace(TINY, shape=(6, 7)))
    planted.plant("polarity", 22)
    lines = ["picket,reading,easting_m,northing_m,component,time_s,voltage_v,error_v,current_a"]
    for r in planted.readings:
        start = f"{r.setup.picket},{r.setup.visit},{r.position.at[0]},{r.position.at[1]},z"
        for gate in zip(r.times_s, r.voltage_v, r.error_v, strict=True):
            lines.append("{},{:.6g},{:.6g},{:.3g},{}".format(start, *gate, r.setup.current_a))
    (tmp_path / "day.csv").write_text("\n".join(lines), "utf-8")
    assert fieldkit("import", tmp_path / "day.csv", "--into", tmp_path / "day.fks").code == 0
    assert doubted(fieldkit("qc", tmp_path / "day.fks", "--json")) == {"P23": "polarity"}


@pytest.mark.parametrize(
    ("option", "value", "words"),
    [
        ("--report", "day.fks", "must end in .html"),
        ("--tomorrow", "next.txt", ".csv or .gpx"),
        ("--tomorrow", "next.gpx", "needs degrees"),
        ("--into", "day.fks", "being merged"),
        ("--subtract", "noise", "residual, relief, pipeline"),
        ("--subtract", "relief", "no model of relief"),
    ],
)
def test_bad_options_are_refused_and_leave_nothing(
    fieldkit, tmp_path, monkeypatch, option, value, words
):
    monkeypatch.chdir(tmp_path)
    write_day(tmp_path / "day.fks", PlantedDay(TINY).day)
    outcome = fieldkit("qc", "day.fks", option, value)
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["day.fks"]


def test_a_subtraction_is_remembered_until_it_is_taken_back(fieldkit, tmp_path):
    path = write_day(tmp_path / "day.fks", PlantedDay(replace(TINY, survey="full")).day)
    assert fieldkit("qc", path, "--subtract", "Residual").code == 0
    assert fieldkit("qc", path, "--json").json["subtracted"] == ["residual"]
    assert fieldkit("qc", path, "--subtract", "none", "--json").json["subtracted"] == []


def test_the_report_is_one_file_in_which_names_stay_text(fieldkit, tmp_path):
    planted, name = PlantedDay(TINY), "<b>$\\x$&"
    planted.plant("noise", 4)
    day = planted.day
    readings = [
        replace(r, setup=replace(r.setup, picket=r.setup.picket + name)) for r in day.readings
    ]
    write_day(tmp_path / "day.fks", replace(day, readings=readings))
    shutil.copy(SAMPLES / "ore" / "transmitter.fks", tmp_path)
    (tmp_path / "s.toml").write_text(f"name = '{name}'", "utf-8")
    report = tmp_path / "night.html"
    assert fieldkit("qc", tmp_path, "--survey", tmp_path / "s.toml", "--report", report).code == 0
    page = report.read_text("utf-8")
    assert re.findall(r"<h2[^>]*>(.*?)<", page) == [
        *("Summary", "Progress day by day", "Tomorrow", "Time slices", "Profiles"),
        *("Apparent sections", "Ray balance"),
        *("Noise", "Repeats", "Doubtful readings", "Notes and decisions"),
    ]
    assert name not in page
    assert "P5&lt;b&gt;$\\x$&amp;/1 z: remeasure" in page
    assert {link[0] for link in re.findall(r'(?:src|href)="([^"]+)', page)} == {"d", "#"}


@pytest.mark.parametrize("seed", [1, 11])
def test_the_report_of_an_odd_little_day(tmp_path, seed):
    write_report([run_qc(odd_day(seed))], tmp_path / "odd.html")
    assert "Summary" in (tmp_path / "odd.html").read_text("utf-8")


def test_apparent_depth_follows_the_mean_resistivity():
    layers = (
        "[[layer]]\nresistivity_ohm_m = 100\nthickness_m = 200\n[[layer]]\nresistivity_ohm_m = 10"
    )
    times_s = np.array([1e-4, (400 / 800) ** 2 / (400 / 22)])
    assert apparent_depths(parse_survey(layers).layers, times_s) == pytest.approx(
        [80, 400], rel=0.01
    )
