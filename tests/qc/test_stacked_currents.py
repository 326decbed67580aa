"""Readings that came already stacked, matched to current logs from several sources."""

import csv
import re
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from fieldkit.qc.live import evaluate_live
from fieldkit.qc.result import run_qc
from fieldkit.qc.summary import summarise
from fieldkit.report.instruments import balance_plots
from fieldkit.session.currents.intervals import intervals_of
from fieldkit.session.currents.sources import CurrentSource as Source
from fieldkit.session.currents.sources import current_record
from fieldkit.session.merge import restack_positions
from fieldkit.session.reading import Position, Reading, Setup
from fieldkit.session.store import Session
from fieldkit.survey.load import parse_survey
from tests.qc.recorded import DECAY_V, GATES, START_S, record, write_log, write_readings

EVEN = (9.0,) * 8
THIRD_LOW = (10, 10, 8, 10, 10, 10, 10, 10)
CED = "[ced]\nradius_m = 500\ncurrent_a = 80\n"


def stacked(second, current_a=80.0, kind="tsikl", uid=1, **details):
    time_s = None if second is None else START_S + second
    setup = Setup(
        f"P{uid}", "z", GATES, uid, current_a=current_a, sensor_area_m2=1e4, time_s=time_s,
        details={"format": kind, **details},
    )  # fmt: skip
    error_v = 0.002 * DECAY_V
    voltage_v = DECAY_V + error_v * np.random.default_rng(uid).normal(size=len(DECAY_V))
    return Reading(setup, voltage_v, error_v, np.zeros(len(DECAY_V), bool), Position(2000, uid))


def steady(source, currents_a, seconds=range(0, 600, 10), **keywords):
    return [current_record(source, START_S + s, 10, currents_a, **keywords) for s in seconds]


def write_stacked(path, readings):
    with Session(path, write=True) as session, session.transaction():
        for reading in readings:
            session.add_reading(reading)


@pytest.fixture
def qc_of(tmp_path):
    def judge(readings, *logs, survey=None):
        write_stacked(tmp_path / "receiver.fks", readings)
        for number, records in enumerate(logs):
            write_log(tmp_path / f"log{number}.fks", records)
        return run_qc(
            restack_positions([tmp_path], survey and parse_survey(survey, "survey.toml"))[0]
        )

    return judge


def reasons_of(result):
    verdict = result.verdict(result.curves[0])
    return {reason.rule: reason for reason in (*verdict.reasons, *verdict.remarks)}


def test_a_reading_is_normalised_by_the_mean_current_of_its_interval(qc_of):
    log = steady(Source.LOG, EVEN, range(0, 270, 10))
    log += steady(Source.LOG, (10,) * 8, range(270, 600, 10))
    result = qc_of([stacked(300)], log)
    assert result.day.readings[0].setup.current_a == pytest.approx((90 * 72 + 30 * 80) / 120)
    assert "15:09:40–15:11:40 UTC" in reasons_of(result)["current"].text
    assert "up to 2 min before it was saved" in summarise(result).body[0]


def test_a_low_ray_is_found_unless_the_survey_makes_it_low(qc_of):
    log = steady(Source.METER, THIRD_LOW)
    balance = reasons_of(qc_of([stacked(300)], log, survey=CED))["balance"]
    assert (balance.grade, balance.value) == ("remeasure", pytest.approx(0.2))
    planned = CED + "[[ced.ray]]\nnumber = 3\ncurrent_a = 8\n"
    assert "balance" not in reasons_of(qc_of([], survey=planned))


def test_each_quantity_comes_from_its_best_source_and_counts_once(qc_of):
    flags = steady(Source.STATUS_LOG, (), range(0, 270, 10))
    flags += steady(Source.STATUS_LOG, (), range(270, 600, 10), stabilised=False)
    ammeters = [current_record(Source.AMMETERS, START_S, 3600, THIRD_LOW)]
    meter = steady(Source.METER, EVEN)
    result = qc_of([stacked(300), stacked(900, uid=2)], flags, meter, meter, ammeters)
    assert result.day.log.duration_s.sum() == pytest.approx(3600)
    assert [r.setup.current_a for r in result.day.readings] == pytest.approx([72, 78])
    assert reasons_of(result)["stabilisation"].value == pytest.approx(0.25)
    assert reasons_of(result)["stabilisation"].grade == "review"
    assert "balance" not in reasons_of(result)
    assert result.verdict(result.curves[1]).reasons[0].rule == "balance"
    (figure,) = balance_plots(result.day.log, 0.02)
    third = figure.axes[0].lines[2].get_ydata()
    assert (third[0], third[-1]) == pytest.approx((0, -20))
    assert figure.axes[0].get_ylim()[0] < -20


def test_ammeters_give_the_shares_of_a_logged_total_until_the_next_values(qc_of):
    ammeters = [
        current_record(Source.AMMETERS, START_S, 3600, EVEN),
        current_record(Source.AMMETERS, START_S + 100, 3600, THIRD_LOW),
    ]
    result = qc_of([stacked(300)], ammeters, steady(Source.TOTAL_LOG, (70.2,)))
    assert result.day.matches[1].currents_a == pytest.approx(0.9 * np.array(THIRD_LOW))


def test_the_driver_outranks_the_other_sources(qc_of):
    others = steady(Source.METER, THIRD_LOW) + steady(Source.STATUS_LOG, (), stabilised=False)
    result = qc_of([stacked(300, current_a=75)], map(record, range(600)), others)
    assert result.day.readings[0].setup.current_a == pytest.approx(80)
    assert not {"balance", "stabilisation"} & set(reasons_of(result))


def test_a_flag_alone_leaves_out_blocks_and_keeps_the_declared_current(tmp_path):
    flags = [
        current_record(Source.STATUS_LOG, START_S + s, 1, (), stabilised=s > 2) for s in range(10)
    ]
    write_readings(write_log(tmp_path / "day.fks", flags), {"uid": 1})
    result = run_qc(restack_positions([tmp_path])[0])
    assert (result.day.readings[0].blocks, result.day.readings[0].setup.current_a) == (7, 80)
    assert "no current" in reasons_of(result)["transmitter"].text


def test_a_meter_without_gps_is_reported_and_costs_no_blocks(tmp_path):
    meter = [replace(one, synced=False) for one in steady(Source.METER, EVEN)]
    (day,) = restack_positions([write_readings(write_log(tmp_path / "day.fks", meter), {"uid": 1})])
    assert (day.readings[0].blocks, day.readings[0].setup.current_a) == (10, pytest.approx(72))
    assert "laptop's clock" in day.warnings[0]


def test_a_reading_with_the_output_off_is_to_be_remeasured(qc_of):
    result = qc_of([stacked(300)], steady(Source.LOG, (0.01,) * 8, running=False))
    assert reasons_of(result)["stabilisation"].grade == "remeasure"
    assert result.day.readings[0].setup.current_a == 80


@pytest.mark.parametrize(
    ("kind", "stated_a", "taken_a"),
    [("tsikl", 86, 72), ("tsikl", 87, 87), ("usf", 1, 1), ("usf", 720, 72), ("csv", None, 72)],
)
def test_a_current_that_may_include_gain_is_reported_and_kept(qc_of, kind, stated_a, taken_a):
    result = qc_of([stacked(300, stated_a, kind)], steady(Source.LOG, EVEN))
    assert result.day.readings[0].setup.current_a == pytest.approx(taken_a)
    assert any("not rescaled" in text for text in result.warnings) == (taken_a != 72)


def test_an_interval_follows_from_what_the_readings_time_means():
    readings = [
        stacked(100, uid=1),
        stacked(130, uid=2),
        stacked(400, uid=3, timed_by="saved", since_s=START_S + 380),
        stacked(900, uid=4, timed_by="track", since_s=START_S + 600),
        stacked(1000, kind="usf", uid=5),
        stacked(1000, kind="usf", uid=6),
        stacked(1020, kind="usf", uid=7),
        stacked(None, uid=8),
    ]
    found = intervals_of([reading.setup for reading in readings], 60)
    assert [(i.start_s - START_S, i.end_s - START_S) for i in found.values()] == [
        *((40, 100), (100, 130), (380, 400), (600, 900)),
        *((1000, 1020), (1000, 1020), (1020, 1080)),
    ]


def test_the_survey_states_the_stacking_time(qc_of):
    survey = CED + "[stacking]\nduration_s = 45\n"
    result = qc_of([stacked(300)], steady(Source.LOG, EVEN), survey=survey)
    assert result.day.matches[1].interval.duration_s == 45


def test_a_date_is_enough_only_while_that_days_currents_are_steady(qc_of):
    readings = [stacked(None, comment="Site 15.06.25"), stacked(None, uid=2, comment="16.06.2025")]
    result = qc_of(readings, steady(Source.LOG, THIRD_LOW))
    assert [r.setup.current_a for r in result.day.readings] == pytest.approx([78, 80])
    assert reasons_of(result)["balance"].grade == "review"
    result = qc_of([], steady(Source.LOG, EVEN, range(600, 900, 10)))
    assert not result.day.matches
    assert result.warnings[0].startswith("2 readings") and "no time of day" in result.warnings[0]


def test_readings_without_a_time_get_a_warning_with_the_cause(qc_of):
    readings = [stacked(None), stacked(None, kind="usf", uid=2, clock="2025-06-15T18:00:00")]
    unzoned, untimed = qc_of(readings, steady(Source.LOG, EVEN)).warnings
    assert "--utc-offset" in unzoned
    assert untimed.startswith("1 reading ") and "no time of day" in untimed


@pytest.mark.parametrize(("heading", "hours"), [("time", 3), ("time_utc", -5.5), ("time", 1)])
def test_a_wrong_time_zone_is_named_and_its_remedy_works(fieldkit, tmp_path, heading, hours):
    day, log, out = tmp_path / "day.fks", tmp_path / "log.csv", tmp_path / "out.csv"
    write_stacked(day, [stacked(200 + 1000 * n, uid=n + 1) for n in range(8)])
    times = (datetime.fromtimestamp(START_S + 3600 * hours + s, UTC) for s in range(0, 7400, 20))
    log.write_text(
        "".join([f"{heading},i1,i2\n", *(f"{t:%Y-%m-%d %H:%M:%S},36,36\n" for t in times)])
    )
    fieldkit("import", log, "--into", day)
    (warning,) = restack_positions([day])[0].warnings
    assert "time zone" in warning
    remedy = re.search(r"--clock-error \S+", warning)[0].split()
    assert float(remedy[1]) == hours
    fieldkit("import", log, "--into", day, *remedy)
    assert not restack_positions([day])[0].warnings
    fieldkit("export", day, "--qc", "--format", "csv", "--out", out)
    with out.open(encoding="utf-8-sig") as stream:
        assert {float(row["current_a"]) for row in csv.DictReader(stream)} == {72}


def test_a_verdict_in_the_field_uses_the_log_and_allows_it_to_lag(tmp_path):
    with Session(write_log(tmp_path / "log.fks", steady(Source.METER, THIRD_LOW))) as session:
        log = session.current_log
        assert evaluate_live(stacked(300), [], None).grade == "accept"
        assert evaluate_live(stacked(300), [], None, log).reasons[0].rule == "balance"
        assert evaluate_live(stacked(900), [], None, log).grade == "accept"


def test_a_verdict_in_the_field_reads_only_the_log_of_each_reading(tmp_path):
    records = steady(Source.METER, EVEN, range(0, 7200, 10))
    lengths = []

    def read_log(span):
        lengths.append(len(log := session.current_log(span)))
        return log

    with Session(write_log(tmp_path / "log.fks", records)) as session:
        verdict = evaluate_live(stacked(7000), [stacked(1000, uid=2)], None, read_log)
    assert verdict.current_a == pytest.approx(sum(EVEN))
    assert len(lengths) == 2 and 0 < max(lengths) < len(records) / 10
