from dataclasses import replace

import numpy as np
import pytest

from fieldkit.qc import decisions
from fieldkit.qc.export import checked_readings
from fieldkit.qc.result import decide, run_qc
from fieldkit.session.grade import Grade
from fieldkit.session.merge import restack_positions
from tests.qc.days import PlantedDay, Recipe
from tests.qc.recorded import write_day

RECIPE = Recipe(shape=(5, 6), per_decade=8, fault_share=0)


@pytest.fixture
def day_with_spike(tmp_path):
    planted = PlantedDay(RECIPE)
    volts = planted.readings[14].voltage_v.copy()
    volts[6] *= -4
    planted.readings[14] = replace(planted.readings[14], voltage_v=volts)
    path = write_day(tmp_path / "day.fks", planted.day)
    before = path.read_bytes()
    yield run_qc(restack_positions([path])[0]), planted.readings[14].setup.uid
    assert path.read_bytes() == before


def readings_of(result):
    return [checked.reading for checked in checked_readings(result)]


def reopened(result):
    return run_qc(restack_positions(result.day.files[:1])[0])


def test_flagging_a_gate_clears_a_spike_and_can_be_undone(day_with_spike):
    result, uid = day_with_spike
    assert result.verdict(result.curve(uid)).grade == "review"
    result = reopened(decide(result, decisions.flag_gates(result.curve(uid), [6], why="a truck")))
    assert result.verdict(result.curve(uid)).grade == "accept"
    exported = next(reading for reading in readings_of(result) if reading.setup.uid == uid)
    assert np.flatnonzero(exported.masked).tolist() == [6]
    (note,) = decisions.decided(result.day)
    assert (decisions.describe(note, result.day), note.text) == (
        "P15/1 z: gate 7 flagged",
        "a truck",
    )
    result = decide(result, decisions.undo(note))
    assert result.verdict(result.curve(uid)).grade == "review"
    assert decisions.decided(reopened(result).day) == []


def test_an_override_keeps_the_rules_reasons(day_with_spike):
    result, uid = day_with_spike
    result = decide(result, decisions.override(result.curve(uid), Grade.ACCEPT, "it is real"))
    for state in (result, reopened(result)):
        verdict = state.verdict(state.curve(uid))
        assert (verdict.grade, verdict.automatic) == ("accept", "review")
        assert (verdict.override.text, verdict.reasons[0].rule) == ("it is real", "spike")


def test_subtracting_the_residual_is_recorded_and_reversible(day_with_spike):
    result, _uid = day_with_spike
    measured = np.array([reading.voltage_v for reading in readings_of(result)])
    corrected = reopened(decide(result, decisions.subtract(result.day, ["residual"])))
    assert checked_readings(corrected)[0].subtracted == ("residual",)
    left = np.array([reading.voltage_v for reading in readings_of(corrected)])
    assert np.abs(left[:, 0]).max() < 0.1 * np.abs(measured[:, 0]).max()
    restored = decide(corrected, decisions.undo(decisions.decided(corrected.day)[-1]))
    assert np.array_equal([reading.voltage_v for reading in readings_of(restored)], measured)
