"""Control with the 3-D solver's relief, on the smallest mesh."""

import csv
import re
from dataclasses import replace

import numpy as np
import pytest

from fieldkit.forward import solver3d
from fieldkit.forward.model import predict
from fieldkit.forward.types import Receivers
from fieldkit.session.merge import MergedSessions
from fieldkit.session.reading import Position, Reading, Setup
from fieldkit.survey.load import load_survey
from planning import Gates, Pulse
from planning.full.scene import MeshQuality
from tests.plan.test_ground import RELIEF, TARGET, X, survey
from tests.qc.recorded import write_day

GATES = Gates([0.008, 0.012])
PLAN = '[[picket]]\nname = "P1"\nat = [900, 200]\n[[picket]]\nname = "P2"\nat = [700, -400]\n'
VISITS = {
    "P1": ((902, 203), GATES, Pulse.step()),
    "P2": ((700, -400), Gates([0.008]), Pulse.trapezoids(0.02, 0.02)),
    "P3": ((600, 700), GATES, Pulse.step()),
}


def written(path, planned, visits):
    """Readings of 10 µV at every gate."""
    readings = []
    for name, (at, gates, pulse) in visits.items():
        setup = Setup(name, "z", gates, uid=int(name[1:]), pulse=pulse, current_a=80)
        ones = np.ones(len(gates))
        setup = replace(setup, sensor_area_m2=planned.sensor.area_m2)
        readings.append(Reading(setup, 1e-5 * ones, 1e-7 * ones, ones < 0, Position(*at)))
    return write_day(path, MergedSessions(tuple(readings), planned))


def taken_off(path):
    found = {}
    with path.open(encoding="utf-8-sig") as file:
        for row in csv.DictReader(file):
            found.setdefault(row["picket"], []).append(1e-5 - float(row["voltage_v"]))
    return found


def test_one_solve_serves_every_pulse_the_export_and_the_next_night(
    fieldkit, monkeypatch, tmp_path
):
    monkeypatch.setattr(solver3d, "DRAFT", MeshQuality(0.1, 4.0, 1.0))
    monkeypatch.setenv("FIELDKIT_HOME", str(tmp_path))
    planned = load_survey(
        survey(tmp_path, 0.01 * X, PLAN + RELIEF + TARGET.format(east=900, rho=1))
    )
    day = written(tmp_path / "day.fks", planned, VISITS)
    first = fieldkit("qc", day, "--solver=3d", "--subtract=relief", "--json")
    assert first.json["solver"] == "3d" and first.json["subtracted"] == ["relief"]
    solved = sorted((tmp_path / "3d").iterdir())
    assert first.err.count("GB of memory") == 1
    assert f"to solve: {len(solved)} of {len(solved)}." in first.err

    # Other GPS errors, and a planned picket whose position was mistyped.
    later = {**VISITS, "P1": ((911, 195), GATES, Pulse.step())}
    later["P2"] = ((-1900, -400), *VISITS["P2"][1:])
    later["P4"] = VISITS["P2"]
    night, out = written(tmp_path / "later.fks", planned, later), tmp_path / "out.csv"
    second = fieldkit("export", night, "--qc", "--solver=3d", "--format=csv", "--out", out)
    assert "to solve: 0 of" in second.err and sorted((tmp_path / "3d").iterdir()) == solved
    assert re.search("1 reading has no 3-D relief.*survey: P2", " ".join(second.out.split()))
    relief_v = taken_off(out)
    assert relief_v.pop("P2") == [0]
    # The solver asked directly, with the corners of the plan and its margin.
    stations = Receivers(
        np.array([later["P4"][0], (-570, -570), (970, 970)], float), GATES, later["P4"][2]
    )
    bare = planned.model_copy(update={"targets": ()})
    direct = predict(bare, stations, only=["relief"], models=solver3d.Solver3d().models)
    assert relief_v["P4"] == pytest.approx(direct.volts()[0, :1], rel=1e-3)
    assert sorted((tmp_path / "3d").iterdir()) == solved


def test_steep_ground_is_told_by_control_and_its_export(fieldkit, tmp_path):
    planned = load_survey(survey(tmp_path, 0.4 * X, PLAN + RELIEF))
    day = written(tmp_path / "day.fks", planned, {"P1": VISITS["P1"]})
    judged = fieldkit("qc", day, "--json").json
    assert "solver" not in judged and "Use --solver 3d" in judged["warnings"][0]
    out = fieldkit("export", day, "--qc", "--format=csv", "--out", tmp_path / "o.csv", "--json")
    assert out.json["warnings"] == judged["warnings"]


def test_a_solver_with_nothing_to_do_or_no_room_says_so(fieldkit, monkeypatch, tmp_path):
    level = written(tmp_path / "level.fks", load_survey(survey(tmp_path, more=PLAN)), VISITS)
    idle = fieldkit("qc", level, "--solver=3d", "--json").json
    assert "solver" not in idle and "was not run" in idle["warnings"][0]
    raw = fieldkit("export", level, "--solver=3d", "--format=csv", "--out", tmp_path / "o.csv")
    assert raw.code == 2 and "add --qc" in raw.err
    monkeypatch.setattr(solver3d, "free_bytes", lambda: 1e8)
    hilly = survey(tmp_path, 0.01 * X, PLAN + RELIEF)
    refused = fieldkit("qc", level, "--survey", hilly, "--solver=3d")
    assert refused.code == 2 and "GB are free" in refused.err
