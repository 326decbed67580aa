"""Importing current logs: what they hold, their faults, and files that grow."""

import numpy as np
import pytest

from fieldkit.errors import InputError
from fieldkit.exchange.importing.formats import ImportOptions, parse
from fieldkit.exchange.importing.log_import import PART, LogImporter
from fieldkit.exchange.overwrite_guard import refuse_overwriting_inputs
from fieldkit.session.store import Session

START_S = 1_722_416_400  # 2024-07-31 09:00 UTC
HEADER = "time," + ",".join(f"I{ray}" for ray in range(1, 9)) + "\n"


def clock(second):
    return f"2024-07-31 {9 + second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"


def ray_log(rows, third_a=10.0):
    return HEADER + "".join(f"{clock(s)},10,10,{third_a},10,10,10,10,10.05\n" for s in range(rows))


def read(text, encoding="utf-8"):
    return parse(text.encode(encoding), "log.csv").content


@pytest.fixture
def session(tmp_path):
    with Session(tmp_path / "day.fks", write=True) as opened:
        yield opened


def test_import_says_what_a_log_holds_and_names_a_low_ray(fieldkit, tmp_path):
    (log := tmp_path / "log.csv").write_text(ray_log(20, third_a=8.0))
    (file,) = fieldkit("import", log, "--into", tmp_path / "day.fks", "--json").json["files"]
    assert "the currents of 8 rays" in file["contents"]
    (warning,) = file["warnings"]
    assert "ray 3 was off by -20.0%" in warning
    assert "20 of 20 records" in warning


@pytest.mark.parametrize(
    ("heading", "held", "lost"),
    [
        ("Stabilized", "1", "0"),
        ("stabilisation", "OK", "LOST"),
        ("Loss of stabilisation", "no", "Yes"),
        ("unstable", "FALSE", "TRUE"),
        ("Стабилизация", "есть", "нет"),
        ("Стабилизация", "Норма", "СРЫВ"),
        ("Срыв стабилизации", "", "+"),
        ("Потеря стабилизации", "0", "1,0"),
    ],
)
def test_a_stabilisation_flag_is_read_as_people_write_it(heading, held, lost):
    rows = [f"{clock(s)};{flag}" for s, flag in enumerate((held, lost, held))]
    log = read("\n".join([f"Время;{heading}", *rows]), "cp1251")
    assert log.unstable.tolist() == [False, True, False]
    assert log.currents_a.shape == (3, 0)


def test_an_unknown_flag_is_refused_with_its_line():
    with pytest.raises(InputError, match=r'line 3.*"maybe"'):
        read(f"time,stable\n{clock(0)},1\n{clock(1)},maybe\n")


@pytest.mark.parametrize(
    "headings",
    [
        "time;Ua;Ub;Uc;Ia;Ib;Ic;Total power, kW",
        "time;U1;U2;U3;I1;I2;I3;P, kW",
        "Время;Uа, В;Uв, В;Uс, В;Ток фазы А, А;Ток фазы В, А;Ток фазы С, А;Мощность, кВт",
    ],
)
def test_supply_currents_are_not_taken_for_the_output(headings):
    log = read(f"{headings}\n{clock(0)};220;221;222;90;91;92;60\n")
    assert log.currents_a.size == 0
    assert log.supply[0].tolist() == [[220, 221, 222], [90, 91, 92], [20e3] * 3]


def test_columns_that_are_not_used_are_named():
    assert any('"oil"' in text for text in read(f"time,i1,i2,oil\n{clock(0)},1,1,80\n").assumed)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_growing_log_is_stored_once_and_never_from_a_cut_line(session, encoding):
    data = ray_log(900).encode(encoding)
    for size in [*range(len(HEADER) * 3, len(data), 1777), len(data)]:
        if size % 5 == 0 or size == len(HEADER) * 3:  # as if the program were restarted
            importer = LogImporter(session)
        importer.take(data[:size], "log.csv", growing=True)
    log = session.current_log()
    assert log.start_s.tolist() == list(range(START_S, START_S + 900))
    assert set(log.currents_a[:, 7]) == {10.05}
    kept = b"".join(session.file(event.data["file"]) for event in session.events(PART))
    assert data.startswith(kept)
    assert len(kept) > len(data) / 2


def test_a_growing_log_with_a_row_per_ray_waits_for_whole_records(session):
    lines = [f"{clock(s)},{ray},10\n" for s in range(40) for ray in range(1, 9)]
    importer = LogImporter(session)
    for count in [*range(0, len(lines), 7), len(lines)]:
        importer.take("".join(["time,ray,current\n", *lines[:count]]).encode(), "a", growing=True)
    assert session.current_log().currents_a.tolist() == [[10] * 8] * 40


def test_a_bad_line_in_a_growing_log_is_named_and_does_not_stop_it(session):
    importer = LogImporter(session)
    importer.take(ray_log(300).encode(), "log.csv", growing=True)
    data = ray_log(310).replace(f"{clock(300)},10", f"{clock(300)},1O").encode()
    taken = importer.take(data, "log.csv", growing=True)
    assert len(taken.records) == 9
    assert any("line 302" in text for text in taken.assumed)
    with pytest.raises(InputError, match="line 302"):
        importer.take(data, "log.csv")


def test_a_log_stored_in_parts_is_never_written_over(session, tmp_path):
    for rows in (10, 20):
        (log := tmp_path / "log.csv").write_text(ray_log(rows))
        LogImporter(session).take(log.read_bytes(), "log.csv", growing=True)
    with pytest.raises(InputError, match="was imported"):
        refuse_overwriting_inputs([log], [session.path], None)


def test_a_log_taken_with_another_clock_replaces_its_records(session):
    data = ray_log(4000).encode()
    LogImporter(session).take(data[:50_000], "log.csv", growing=True)
    for hours in (1, 0):
        LogImporter(session, options=ImportOptions(utc_offset_h=hours)).take(data, "log.csv")
        expected = START_S - 3600 * hours + np.arange(4000)
        assert session.current_log().start_s.tolist() == expected.tolist()


def test_a_clock_error_without_a_log_is_refused(fieldkit, tmp_path):
    (file := tmp_path / "a.csv").write_text("picket,time_s,voltage_v\nP1,0.001,1\nP1,0.002,0.5\n")
    assert fieldkit("import", file, "--into", tmp_path / "a.fks", "--clock-error", 1).code == 2
