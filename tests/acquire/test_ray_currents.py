"""Ray currents in a running station, from sources other than the transmitter link."""

import time

import numpy as np
import pytest

from fieldkit.acquire.currents.ammeters import parse_time
from fieldkit.acquire.currents.balance_alarms import utc_text
from fieldkit.acquire.ports import Ports
from fieldkit.errors import InputError
from fieldkit.exchange.importing.log_files import is_log_file
from fieldkit.session.currents.sources import CurrentSource, current_record
from tests.acquire.rig import Rig

NOON_S = 1_722_427_200.0
EVEN = [10.0] * 8
RAY_3_LOW = [10.0, 10.0, 8.0, *EVEN[3:]]
HEADER = "time," + ",".join(f"current_{ray}_a" for ray in range(1, 9)) + "\n"


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as rig:
        rig.station.journal.now = lambda: (rig.now_s, True)
        rig.now_s = NOON_S
        yield rig


def seen(rig):
    return rig.station.view().currents


def measure(rig, currents_a, **options):
    rig.now_s += 1
    rig.station.currents.add(
        current_record(CurrentSource.METER, rig.now_s, 1, currents_a, **options)
    )


def row(time_s, currents_a):
    return ",".join([utc_text(time_s), *map(str, currents_a)]) + "\n"


def watched_log(rig, text):
    folder = rig.path.parent / "watched"
    folder.mkdir()
    (folder / "log.csv").write_text(text)
    rig.station.watch(folder)
    return folder / "log.csv"


def append(path, text):
    with path.open("a") as stream:
        stream.write(text)


def stored_times(rig):
    return (rig.station.session.current_log().start_s - NOON_S).round().tolist()


def test_an_imbalance_is_said_once_although_it_hovers_at_the_limit(rig):
    for ray_3_a in (10, 9.79, 9.81, 9.79, 9.81, 9.79):
        measure(rig, [10, 10, ray_3_a, *EVEN[3:]])
    assert rig.said().count("out of balance") == 1 and "ray 3 -2.1 %" in rig.said()
    measure(rig, EVEN)
    assert "in balance again" in rig.said()


def test_the_best_source_that_is_up_to_date_is_used(rig):
    rig.station.ammeters.enter(NOON_S, RAY_3_LOW)
    rig.hear("are stored")
    measure(rig, EVEN)
    assert seen(rig).source == "meter" and rig.station.currents.flowing.currents_a[2] == 10
    rig.now_s += 60
    assert seen(rig).source == "ammeters" and seen(rig).deviations[2] == pytest.approx(-0.2)
    rig.now_s += 3600
    assert rig.station.currents.flowing is None and not seen(rig).is_fresh
    rig.hear("Read the ammeters again")


def test_the_history_survives_reopening(rig):
    for currents_a in (EVEN, RAY_3_LOW, EVEN):
        measure(rig, currents_a)
    rig.reopen()
    rig.until(lambda: seen(rig).history and len(seen(rig).history.times_s) == 3)
    assert seen(rig).history.deviations[:, 2] == pytest.approx([0, -0.2, 0])
    assert "out of balance" not in rig.said()


def test_the_log_of_a_time_span_holds_only_the_records_that_overlap_it(rig):
    for _ in range(10):
        measure(rig, EVEN)
    log = rig.station.session.current_log((NOON_S + 3.5, NOON_S + 5.5))
    assert (log.start_s - NOON_S).tolist() == [3, 4, 5]


def test_a_mistyped_entry_is_replaced_everywhere(rig):
    ammeters = rig.station.ammeters
    ammeters.enter(NOON_S, [100.0, *EVEN[1:]])
    rig.until(lambda: ammeters.entries)
    ammeters.enter(NOON_S, EVEN, instead=ammeters.entries[0])
    rig.until(lambda: seen(rig).history and not seen(rig).history.deviations.any())
    rig.until(lambda: ammeters.entries[0].currents_a[0] == 10)
    assert rig.station.session.current_log().currents_a.tolist() == [EVEN]
    ammeters.withdraw(ammeters.entries[0])
    rig.until(lambda: seen(rig).latest is None)
    assert not stored_times(rig)


def test_a_typed_time_is_on_the_nearest_day_and_never_in_the_future():
    midnight_s = NOON_S + 12 * 3600
    assert parse_time("23:58", midnight_s + 60) == midnight_s - 120
    assert parse_time("31.07.2024 11:00", NOON_S) == NOON_S - 3600
    for text in ("19:00", "25:00", "soon"):
        with pytest.raises(InputError):
            parse_time(text, NOON_S)


def test_the_predictions_use_typed_currents_while_they_are_fresh(tmp_path):
    with Rig(tmp_path, planning=True) as rig:
        _, controller = rig.receiver()
        rig.until(lambda: controller.view().prediction)
        balanced_v = controller.view().prediction.parts["residual"][-1]
        rig.station.journal.now = lambda: (NOON_S, True)
        rig.station.ammeters.enter(NOON_S, RAY_3_LOW)
        rig.until(lambda: controller.view().prediction.measured_currents and seen(rig).imbalance)
        assert abs(controller.view().prediction.parts["residual"][-1]) > 10 * abs(balanced_v)
        assert seen(rig).imbalance.spoilt and seen(rig).imbalance.trim is None
        rig.station.journal.now = lambda: (NOON_S + 3601, True)
        rig.until(lambda: not controller.view().prediction.measured_currents)


def test_a_log_that_never_settles_is_read_and_its_imbalance_said(rig):
    path = watched_log(rig, HEADER)

    def grow():
        rig.now_s += 1
        append(path, row(rig.now_s, RAY_3_LOW))
        return "ray 3 -20.0 %" in rig.said()

    rig.until(grow)
    rig.until(lambda: stored_times(rig) == list(range(1, round(rig.now_s - NOON_S) + 1)))
    assert seen(rig).source == "log" and not rig.stored()


def test_a_line_that_is_cut_waits_for_its_end(rig):
    path = watched_log(rig, HEADER + row(NOON_S - 1, EVEN) + row(NOON_S, EVEN)[:-4])
    rig.until(lambda: stored_times(rig) == [-1])
    append(path, "0.0\n")
    rig.until(lambda: stored_times(rig) == [-1, 0])
    assert np.all(rig.station.session.current_log().currents_a == 10)


def test_an_imbalance_in_the_earlier_rows_of_a_log_is_said(rig):
    path = watched_log(rig, HEADER + row(NOON_S - 9001, EVEN) + row(NOON_S - 9000, EVEN))
    rig.until(lambda: stored_times(rig))
    append(path, row(NOON_S - 7200, RAY_3_LOW) + row(NOON_S - 3600, EVEN))
    rig.hear("10:00:00 UTC: ray 3 -20.0 %")
    assert not seen(rig).problem and not seen(rig).is_fresh


@pytest.mark.parametrize("offset_h", [7, -5])
def test_a_log_in_local_time_is_noticed_and_read_again_with_its_offset(rig, offset_h):
    local_s = NOON_S + 3600 * offset_h
    path = watched_log(rig, HEADER + row(local_s - 2, EVEN) + row(local_s - 1, EVEN))
    rig.until(lambda: stored_times(rig))
    append(path, row(local_s, EVEN))
    rig.hear("differ from GPS time")
    assert rig.station.logs.suggested_h == offset_h and rig.station.currents.flowing is None
    rig.station.logs.set_offset(offset_h)
    rig.until(lambda: stored_times(rig) == [-2, -1, 0] and not seen(rig).problem)
    rig.until(lambda: rig.station.currents.flowing)
    rig.reopen()
    assert rig.station.logs.offset_h == offset_h


def test_the_offset_can_be_given_at_the_start(tmp_path):
    folder, now_s = tmp_path / "watched", round(time.time())
    folder.mkdir()
    (folder / "log.csv").write_text(HEADER + row(now_s + 3 * 3600, EVEN))
    with Rig(tmp_path, ports=Ports(watch=folder, utc_offset_h=3)) as rig:
        rig.until(lambda: seen(rig).latest)
        assert seen(rig).latest.start_s == now_s
        with pytest.raises(InputError, match="-12 to 14"):
            Ports(utc_offset_h=180).check(rig.survey)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1251", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_long_unfinished_log_is_told_from_a_table_of_readings(tmp_path, encoding, line_end):
    def recognised(text):
        mark = "\ufeff" if encoding == "utf-16-be" else ""
        (tmp_path / "file").write_bytes((mark + text).replace("\n", line_end).encode(encoding))
        return is_log_file(tmp_path / "file")

    assert recognised("Журнал токов\nВремя;Ток 1;Ток 2\n" + "31.07.2024 12:00;5,1;5\n" * 999 + "31")
    assert not recognised("picket,time_s,voltage_v,current_a\nA,0.001,1e-4,80\n")


@pytest.mark.parametrize(
    ("currents_a", "rays"),
    [([10] * 5 + [0.01, 10, 10], "6"), ([0] * 5 + [10] * 3, "1, 2, 3, 4, 5")],
)
def test_a_ray_without_current_is_reported_once_as_a_broken_wire(tmp_path, currents_a, rays):
    with Rig(tmp_path) as rig:
        now_s = rig.station.journal.now()[0]
        for start_s in (now_s - 1, now_s):
            rig.station.currents.add(current_record(CurrentSource.METER, start_s, 1, currents_a))
        assert rig.said().count(f"No current in ray {rays}: the wire may be broken. Stop") == 1
