"""Tsikl, TEM-FAST, CSV readings, current logs and pulse files."""

from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fieldkit.errors import InputError
from fieldkit.exchange.importing.formats import ImportOptions, parse
from fieldkit.files.measurements.readings import write_readings
from fieldkit.files.measurements.tsikl import write_tsikl
from tests.files import samples


def content(text, encoding="utf-8", **choices):
    return parse(text.encode(encoding), "a.tem", ImportOptions(**choices)).content


@pytest.mark.parametrize("encoding", ["cp1251", "cp866", "utf-16"])
def test_tsikl_is_in_milliseconds_and_millivolts(encoding):
    (s,) = content(samples.tsikl(picket="ПК 12   пикет"), encoding).soundings
    assert (s.name, s.profile, s.xy, s.elevation_m) == ("ПК 12", "3", (1100, 300), 120.5)
    assert (s.current_a, s.area_m2, s.array.kind, s.array.loop_m) == (
        8.5,
        400,
        "central",
        (100, 100),
    )
    assert_allclose(s.times_s, [1e-4, 2e-4, 4e-4])
    assert_allclose(s.voltage_v, [1.25e-3, -5e-4, 2.5e-5])
    assert np.isnan(s.error_v).all()


def test_tsikl_keeps_an_offset_rectangular_loop():
    text = samples.tsikl(sizes="100 20 50 90").replace("8.5", "8.5 200 50")
    (s,) = content(text).soundings
    (back,) = content(write_tsikl(s, "Шадки").decode("cp1251")).soundings
    for array in (s.array, back.array):
        assert (array.kind, array.loop_m) == ("offset", (200, 50))
        assert array.coil_offset_m == pytest.approx((0, 50), abs=1e-9)


def test_temfast_is_in_microseconds_and_volts_per_ampere():
    first, second = content(samples.TEMFAST * 2).soundings
    assert (first.name, second.name, first.xy, first.array.turns) == ("S1", "S1", None, 2)
    assert first.taken_at == datetime(2024, 7, 1, 9, 30, 5)
    assert_allclose([first.times_s, first.voltage_v], [[1e-5, 2e-5], [2, -0.08]])
    assert_allclose(first.error_v, [4e-3, 2e-3])


def test_csv_has_a_reading_per_picket_visit_and_component():
    found = content(samples.READINGS).soundings
    assert [(s.name, s.visit, s.component, s.current_a) for s in found] == [
        ("П1", 1, "z", 80),
        ("П1", 2, "z", 79.5),
        ("P2", 1, "phi", 80),
    ]
    assert found[0].voltage_v.tolist() == [0.00125, -0.0005, -2.5e-5]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251", "cp866"])
def test_csv_from_russian_excel_gives_the_same_numbers(encoding):
    text = (
        "Замеры за 31 июля\n\nПИКЕТ;Восток;Север;Компонента;Время, мс;ЭДС, мВ;Погрешность, %;"
        "Ток, А;Площадь датчика, м2\n"
        "П1;1 100,5;300,25;dBz/dt;4;-0,025;20;80;10 000\n;;;;;;;;\n"
        "П1;1 100,5;300,25;Z;1;1,250;0,8;80;10 000\nП1;1 100,5;300,25;z;2;-0,5;1,6;;\n"
    )
    (s,), clean = content(text, encoding).soundings, content(samples.READINGS).soundings[0]
    assert (s.name, s.xy, s.current_a, s.area_m2) == (clean.name, clean.xy, 80, 10000)
    for field in ("times_s", "voltage_v", "error_v"):
        assert_allclose(getattr(s, field), getattr(clean, field))


def test_a_picket_name_never_becomes_a_formula():
    written = write_readings(content(samples.READINGS.replace("P2", "=1+1")).soundings)
    assert b"\n'=1+1," in written
    assert parse(written, "a").content.soundings[-1].name == "=1+1"


def test_a_current_log_by_columns_or_by_rows():
    wide = content(samples.CURRENTS)
    assert wide.times_s[1] == datetime(2024, 7, 31, 9, 0, 10, tzinfo=UTC).timestamp()
    rows = [
        f"31.07.2024;12:00:10;{ray};{a}" for ray, a in enumerate(("10", "10", "10,1", "9,5"), 1)
    ]
    long = content("\n".join(["Дата;Время;Луч;Ток, А", *rows]), "cp1251", utc_offset_h=3)
    assert long.times_s[0] == wide.times_s[1]
    assert long.currents_a[0].tolist() == wide.currents_a[1].tolist() == [10, 10, 10.1, 9.5]


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        (samples.PULSE, [(-0.1, 0), (-0.099, 1), (0, 1), (0.0005, 0)]),
        (
            "5\n0 0\n1 2\n9 2\n10 1.2\n11 0\n",
            [(-9e-3, 0), (-8e-3, 2), (0, 2), (1e-3, 1.2), (2e-3, 0)],
        ),
        ("4\n0 0\n0 1.25\n10 1\n10 0\n", [(-0.01, 0), (-0.01, 1.25), (0, 1), (0, 0)]),
        ("0\n", []),
    ],
)
def test_a_pulse_is_timed_from_the_start_of_its_turn_off(text, nodes):
    assert_allclose(content(text).nodes, nodes, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (samples.tsikl().replace("3.0 2", "5"), "line 12: the file ends after 4 of 5"),
        (samples.tsikl().replace("3.0 2", "2"), "line 11: the file has more data than the 2 gates"),
        (samples.tsikl().replace("3.0 2", "2001"), "line 8: .* from 1 to 2000"),
        (samples.tsikl(first_mv="x"), "line 9: .* a time in ms and a voltage"),
        (samples.tsikl(x="east"), "line 7: .* elevation, X and Y"),
        (samples.TEMFAST.replace("5.000e-001", "?"), "line 10: found"),
        (samples.TEMFAST.replace("I=4.0", "I=0"), "line 1: I= is"),
        ("$$$$$$$$\x00\x01", "binary file; export it as text"),
        (samples.READINGS.replace("phi", "up"), 'line 8: column "component" holds "up"'),
        (samples.READINGS.replace("8e-06,79.5", "8e-06,7"), "line 6: .* 79.5, as in the other"),
        (samples.READINGS.replace("5e-06", "-5e-06"), "line 4: .* not negative"),
        (samples.READINGS.replace("time_s", "when"), "line 1: the header lacks time_s"),
        (samples.CURRENTS.replace("2024-07-31 10", "01/02/2024 10"), "line 5: column"),
        (samples.CURRENTS.replace("i2", "i5"), "no current for ray 2"),
        (samples.PULSE.replace("100.5 0", "100.5 1"), "line 5: a pulse must"),
        (samples.PICKETS, "not recognised"),
    ],
    ids=range(16),
)
def test_damage_is_named_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        content(text)
