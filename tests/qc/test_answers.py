"""What QC says about a day, and what it does not claim."""

from dataclasses import replace

import numpy as np
import pytest

from fieldkit.qc import summary
from fieldkit.qc.next_day import plan_next_day
from fieldkit.qc.result import run_qc
from fieldkit.qc.source_faults.fit import Estimate, SourceFault, SourceFit
from fieldkit.qc.source_faults.sensitivities import fault_candidates
from fieldkit.qc.stats.kriging import TUNING_PICKETS, _tuning_rows
from fieldkit.report import page
from fieldkit.survey.load import parse_survey
from fieldkit.units import distinct
from tests.qc.days import PlantedDay, Recipe, survey_text, wide_area

SMALL = Recipe(shape=(6, 6), step=0.12, per_decade=6, fault_share=0, scatter=0.005, survey="none")


def rules_of(result, curve):
    return [reason.rule for reason in result.verdict(curve).reasons]


def with_survey(planted, text):
    return replace(planted.day, survey=parse_survey(survey_text(planted.recipe) + text))


def test_a_curve_that_is_flat_like_its_neighbours_is_not_called_saturated():
    planted = PlantedDay(replace(wide_area(20, "none"), shape=(5, 20)))
    clipped = planted.readings[47]
    level = np.abs(clipped.voltage_v).max() / 3
    volts = np.clip(clipped.voltage_v, -level, level)
    noise = clipped.error_v * planted.rng.normal(size=len(volts))
    planted.readings[47] = replace(clipped, voltage_v=volts + noise)
    result = run_qc(planted.day)
    saturated = [c.picket for c in result.curves if "saturation" in rules_of(result, c)]
    assert saturated == ["P48"]


def test_the_kriging_is_tuned_on_the_pickets_that_have_a_signal():
    rows = np.arange(4000)
    chosen = _tuning_rows(rows, np.where(rows < 300, 50.0, 1.0))
    assert len(set(chosen)) == TUNING_PICKETS
    assert chosen.max() < 300


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.152, "15.2% 15.0%"), (-0.1502, "-15.02% 15.00%"), (0.2, "20% 15%"), (0.15, "15% 15%")],
)
def test_a_value_does_not_look_equal_to_a_different_limit(value, text):
    assert "{value:.0%} {limit:.0%}".format(**distinct(value=value, limit=0.15)) == text


@pytest.mark.parametrize(
    ("gain", "status"),
    [(0.949, "inconclusive"), (1.0, "passed"), (1.12, "check"), (1.035, "inconclusive")],
)
def test_a_drift_within_its_error_of_the_limit_is_inconclusive(gain, status):
    planted = PlantedDay(replace(SMALL, scatter=0))
    planted.readings[36:] = [
        planted.read(picket, 2, gain * planted.volts["z"][picket]) for picket in (7, 28)
    ]
    planted.readings = [
        replace(r, setup=replace(r.setup, receiver=f"R{r.setup.visit}")) for r in planted.readings
    ]
    rows = summary.findings_table(run_qc(planted.day)).rows
    assert [row[0] for row in rows if "Drift" in row[1]] == [status]


def test_a_picket_that_lacks_one_component_says_so_and_a_repeat_is_called_one():
    planted = PlantedDay(SMALL)
    del planted.readings[36:]
    text = '[sensor]\ncomponents = ["z", "phi"]\n' + "".join(
        f'[[picket]]\nname = "P{number}"\nat = {at}\n'
        for number, at in enumerate(planted.points.tolist(), 1)
    )
    result = run_qc(with_survey(planted, text))
    assert result.findings[-1].text.startswith("36 pickets lack only phi: P1, ")
    assert {
        visit.components: visit.why for visit in plan_next_day(result) if visit.kind == "gap"
    } == {
        ("phi",): "The picket lacks only phi.",
        ("phi", "z"): "phi: The picket lacks only phi. "
        "z: A QC repeat, so that 5% of the pickets are read twice.",
    }


def test_infill_stays_out_of_keep_out_areas():
    planted = PlantedDay(replace(SMALL, step=0.7, shape=(5, 6)))

    def infill(text):
        visits = plan_next_day(run_qc(with_survey(planted, text)))
        return [visit.at for visit in visits if visit.kind == "infill"]

    x, y = inside = infill("")[0]
    square = [[x - 20, y - 20], [x + 20, y - 20], [x + 20, y + 20], [x - 20, y + 20]]
    remaining = infill(f"[[keep_out]]\npath = {square}\n")
    assert remaining
    assert inside not in remaining


def test_grounded_lines_are_normalised_by_their_length():
    planted = PlantedDay(SMALL)
    lines = []
    for index, reading in enumerate(planted.readings[:36]):
        length_m = 50 if index in (7, 28) else 200
        ends = {} if index == 28 else {"line": [[0, 0], [length_m, 0]]}
        setup = replace(reading.setup, component="line", sensor_area_m2=None, details=ends)
        volts, errors = reading.voltage_v * length_m, reading.error_v * length_m
        lines.append(replace(reading, setup=setup, voltage_v=volts, error_v=errors))
    planted.readings = lines
    x, y = planted.points[28]
    plan = f'[[line]]\nname = "P29"\nm = [{x - 25}, {y}]\nn = [{x + 25}, {y}]\n'
    result = run_qc(with_survey(planted, plan))
    assert result.counts()["accept"] == 36
    assert result.curves[7].scale == pytest.approx(4, rel=0.1)


def test_a_source_fault_leads_the_summary_and_the_report_and_makes_a_task(monkeypatch):
    ray_3 = next(c for c in fault_candidates(8) if (c.kind, c.ray) == ("current", 3))
    fault = SourceFault(Estimate(ray_3, (0.03,), (0.002,)), sigmas=9, certain=True, rivals=())
    monkeypatch.setattr("fieldkit.qc.result.fit_source", lambda _: SourceFit(faults=(fault,)))
    result = run_qc(with_survey(PlantedDay(SMALL), ""))
    body, first = summary.summarise(result).body, next(page._summary(result))
    assert "the current of ray 3 is off by +3.0%" in body[0]
    assert (first.text, first.style) == (body[0], "warning")
    assert body[-2].startswith("First task for tomorrow: Measure the current of ray 3")


def test_the_report_says_which_plots_it_leaves_out(monkeypatch):
    monkeypatch.setattr(page, "MAX_READING_PLOTS", 1)
    monkeypatch.setattr(page, "MAX_PROFILES", 2)
    planted = PlantedDay(SMALL)
    for picket in (7, 28):
        planted.plant("gates", picket)
    result = run_qc(planted.day)
    hint, pair, table = page._doubtful(result)
    assert hint.text.startswith("Of 2 readings, the first 1 are plotted")
    assert {pair.images[0].description, table.rows[0][0]} == {"P8/1 z", "P29/1 z"}
    _heading, hint, _figure = page._profiles(result)
    assert hint.text.startswith("Of 6 profiles, 2 are plotted")
