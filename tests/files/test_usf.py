from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fieldkit.errors import InputError
from fieldkit.files.measurements.sounding import LoopConfiguration
from fieldkit.files.measurements.usf import read_usf, write_usf
from tests.files.samples import USF


def read(text, **options):
    return read_usf(text.encode(), "a.usf", **options).soundings


def sweep(number, values, end="/END\n", columns="TIME, VOLTAGE ,QUALITY", **keys):
    header = "".join(f"/{key}: {value}\n" for key, value in keys.items())
    rows = "".join(f"{1e-5 * 2**gate}, {value} 1\n" for gate, value in enumerate(values))
    return f"/SWEEP_NUMBER: {number}\n{header}/END\n{columns}\n{rows}{end}"


def test_a_sounding_comes_in_volts_with_its_array():
    (s,) = read(USF)
    assert (s.name, s.xy, s.degrees, s.elevation_m) == ("Site: A", (51, 55.5), True, 120)
    assert s.taken_at == datetime(2024, 7, 1, 9, 30)
    assert s.times_s.tolist() == [1e-5, 1e-4, 1e-3]
    assert s.usable.tolist() == [False, True, True]
    assert_allclose(s.voltage_v, np.array([4e-6, 1e-6, -2e-9]) * 2 * 35)
    assert_allclose(s.error_v, np.abs(s.voltage_v) * [0.03, 0.04, 0.5])
    assert s.array == LoopConfiguration(
        "offset",
        (40, 30),
        2,
        (-13, 0),
        ramp_s=5e-6,
        frequency_hz=25,
        delay_s=-1e-6,
        shift_factor=1.02,
        low_pass=((450000, 1),),
    )


@pytest.mark.parametrize(
    ("units", "volts"),
    [
        ("V", 1),
        ("V/AMP", 2),
        ("V/M2", 35),
        ("uV/A", 2e-6),
        ("nV/Am^2", 70e-9),
        ("nT/sec", 35e-9),
        ("V/AM4", 70 * 40 * 30 * 2),
    ],
)
def test_units(units, volts):
    assert read(USF.replace("V/AM2", units))[0].voltage_v[1] == pytest.approx(1e-6 * volts)


def test_lengths_in_feet():
    (s,) = read(USF.replace("/LOOP_TURNS", "/LENGTH_UNITS: FT\n/LOOP_TURNS"))
    assert s.array.loop_m == pytest.approx((12.192, 9.144))
    assert s.xy == (51, 55.5)


@pytest.mark.parametrize(
    ("values", "errors", "column", "expected"),
    [
        ([1e-5, 1e-7, 1e-10], [1e-8, 1e-8, 1e-8], "ERROR_BAR", [1e-8, 1e-8, 1e-8]),
        ([1e-5, 1e-7, 1e-9], [3, 3, 3], "ERROR_BAR", [3e-7, 3e-9, 3e-11]),
        ([1e5, 1e3, 10], [0.1, 1, 20], "ERROR_BAR", [100, 10, 2]),
        ([1e5, 1e3, 10], [100, 10, 2], "ERROR_BAR", [100, 10, 2]),
        ([1e-5, 1e-7, 1e-9], [0.03, 0.03, 0.1], "ST_DEV", [3e-7, 3e-9, 1e-10]),
    ],
)
def test_the_kind_of_error_is_told_by_its_size_and_trend(values, errors, column, expected):
    rows = [f"{value} {error}" for value, error in zip(values, errors, strict=True)]
    text = "/VOLTAGE_UNITS: V\n" + sweep(1, rows, columns=f"TIME VOLTAGE {column} MASK")
    assert_allclose(read(text)[0].error_v, expected)
    assert_allclose(read(text, errors="absolute")[0].error_v, errors)


def test_raw_sweeps_are_stacked_by_channel_and_noise_is_kept_apart():
    noise = np.random.default_rng(1).normal(0, 1e-8, (40, 3))
    truth = np.array([1e-5, 1e-6, -1e-7])
    noise[7] = 1e-4
    text = "//EPSG: 32629\n/ARRAY: FIXED LOOP TEM\n/LOOP_SIZE: 40,40\n/VOLTAGE_UNITS: V/AM2\n"
    for n, row in enumerate(noise):
        text += sweep(3 * n + 1, truth + row, CHANNEL=1, CURRENT=7 + n % 2, COIL_SIZE=35)
        text += sweep(3 * n + 2, truth[:2], CHANNEL=2, CURRENT=1, COIL_SIZE=1400)
        text += sweep(3 * n + 3, row, CHANNEL=3, CURRENT=0, SWEEP_IS_NOISE=1, COIL_SIZE=35)
    high, low, quiet = read(text)
    assert [(s.channel, s.sweeps, s.noise, s.current_a) for s in (high, low, quiet)] == [
        ("1", 40, False, 7.5),
        ("2", 40, False, 1),
        ("3", 40, True, 0),
    ]
    assert_allclose(high.normalised(), truth, atol=6e-9)
    assert_allclose(high.error_v / (7.5 * 35), 1e-8 / 40**0.5, rtol=0.35)


def test_sweeps_not_divided_by_current_are_brought_to_their_mean_current():
    text = "/VOLTAGE_UNITS: V/M2\n/POINTS: 4\n"
    text += sweep(1, [2, 1], end="", CURRENT=1) + sweep(2, [6, 3], end="", CURRENT=3)
    (s,) = read(text)
    assert (s.current_a, s.voltage_v.tolist()) == (2, [4, 2])


def test_an_older_terratem_with_nothing_set_and_clipped_gates():
    head = "/ARRAY: COINCIDENT LOOP TEM\n/LOCATION: 0.00, 0.00, 0.0\n/VOLTAGE_UNITS: V/AMP\n"
    keys = {"CURRENT": 4, "LOOP_SIZE": "50.00, 50", "RAMP_ON_TIME": 1e-4, "PROFILE": "3.0000"}
    rows = ["2e-2 0", "2e-2 0", "1e-3 2e-5"]
    table = sweep(1, rows, columns="TIME,\tVOLTAGE\tST_DEV MASK", **keys)
    (s,) = read(f"{head}/SOUNDING_NAME: 0.0000\n{table}")
    assert (s.name, s.profile, s.xy, s.area_m2, s.array.rise_s) == ("a", "3", None, 2500, 1e-4)
    assert s.usable.tolist() == [False, False, True]
    assert_allclose([s.voltage_v[2], s.error_v[2]], [4e-3, 8e-5])


def test_other_makers_words_and_comments():
    keys = {"COMPONENT": "Hz", "LOOP_SIZE": "40, 40 ! m", "RX_OFFSET": 60, "Z_DIRECTION": "Up"}
    found = read_usf(sweep(1, [-2, -1], end="! last gate\n", **keys).encode(), "a.usf")
    (s,) = found.soundings
    assert (s.component, s.array.loop_m, s.array.coil_offset_m) == ("z", (40, 40), (60, 0))
    assert s.voltage_v.tolist() == [-2, -1]
    assert any("Z_DIRECTION" in sentence for sentence in found.assumed)


def test_soundings_without_sweep_numbers():
    one = (
        '/array:Central Loop TEM\n/sounding_name: "{}"\n/current: {}\n/end\ntime voltage\n1e-3 1\n'
    )
    first, second = read(one.format("A", 2) + one.format("B", 3))
    assert [(s.name, s.voltage_v[0]) for s in (first, second)] == [("A", 2), ("B", 3)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (USF.replace("1e-6, 1e-4", "1x-6, 1e-4"), 'line 30: "1x-6" is not a number'),
        (USF.replace("1e-4, 4.0", "1e-4"), "line 30: the row has 3 values"),
        (USF.replace("V/AM2", "PPM"), 'line 15: VOLTAGE_UNITS is "PPM"'),
        (USF[: USF.index("1, 99999")], "line 30: the file ends after 2 of 4"),
        (USF + "/SWEEP_NUMBER: 2\n", "ends before the data"),
        (USF.replace("VOLTAGE\t", "RHO\t"), "no VOLTAGE"),
    ],
    ids=range(6),
)
def test_damage_is_named_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_what_is_written_reads_back():
    (s,) = read(USF)
    s = replace(s, xy=(99999.0, 0.0), visit=2, component="phi")
    (back,) = read_usf(write_usf([s]), "b").soundings
    assert (back.array, back.xy, back.visit, back.component) == (s.array, s.xy, 2, "phi")
    for field in ("times_s", "voltage_v", "error_v", "usable"):
        assert_allclose(getattr(back, field), getattr(s, field), rtol=1e-11)


def test_public_dialects(public_data):
    folder = public_data / "tem"
    path = folder / "xochimilco-terratem" / "XOC8.usf"
    repeats = read_usf(path.read_bytes(), path.name).soundings
    assert [(s.name, s.xy, len(s.times_s)) for s in repeats] == [
        ("XOC8", None, n) for n in (30, 30, 29)
    ]
    assert repeats[0].error_v[0] / repeats[0].voltage_v[0] == pytest.approx(0.309, abs=1e-3)
    assert repeats[0].array.kind == "coincident"
    for path in (folder / "integrate-stem").glob("*.usf"):
        low, high = read_usf(path.read_bytes(), path.name).soundings
        assert low.error_v[0] / low.voltage_v[0] == pytest.approx(0.03, abs=0.005)
        assert (len(high.times_s), high.array.coil_offset_m, high.degrees) == (22, (-13, 0), True)
