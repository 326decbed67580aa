import json
from datetime import datetime
from functools import reduce
from operator import xor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from devices.nmea import DAY_S, Fix, NmeaDecoder, Quality


def posix(text):
    return datetime.fromisoformat(text).timestamp()


TODAY_S = posix("2026-06-01T00:00Z")


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n".encode()


def gga(hour="120000", place="5500.600,N,08300.300,E", quality=1):
    return sentence(f"GNGGA,{hour},{place},{quality},09,1.1,140.5,M,0,M,,")


def rmc(hour="120000", place="5500.600,N,08300.300,E", status="A", date="010626", mode="A"):
    return sentence(f"GNRMC,{hour},{status},{place},0,0,{date},,,{mode}")


def decode(data, chunk=4096):
    decoder = NmeaDecoder(lambda: TODAY_S)
    pieces = (data[at : at + chunk] for at in range(0, len(data), chunk))
    return [fix for piece in pieces for fix in decoder.decode(piece)] + decoder.flush()


GOOD = Fix(Quality.SINGLE, 55.01, 83.005, TODAY_S + 12 * 3600, 140.5, 9, 1.1)


@pytest.mark.parametrize("chunk", [1, 7, 4096])
def test_an_epoch_is_one_fix(chunk):
    assert decode(gga() + rmc(), chunk) == decode(rmc() + gga(), chunk) == [GOOD]


def test_south_west_and_nmea_4_1():
    (fix,) = decode(rmc(place="3330.000,S,07015.000,W", mode="R,V"))
    assert (fix.latitude_deg, fix.longitude_deg, fix.quality) == (-33.5, -70.25, Quality.RTK_FIXED)


@pytest.mark.parametrize(
    "data",
    [
        *(gga(quality=quality) + rmc() for quality in (0, 6, 7, 8, "")),
        *(gga() + rmc(mode=mode) for mode in "NEMS"),
        gga() + rmc(status="V"),
        sentence("GPGGA,120000,5500.6,N,08300.3,E,1,00,3.3,10.8,M,0,M,,"),
        gga(place=",,,"),
        gga(place="0000.000,N,00000.000,E"),
        gga(place="9000.000,N,08300.000,E"),
        gga(place="5560.000,N,08300.000,E"),
        gga(place="5500.000,,08300.000,E"),
        rmc(place="36000.000,N,72000.000,E"),
    ],
)
def test_a_doubtful_position_is_no_fix(data):
    assert decode(data) == [Fix()]


def test_a_line_with_a_wrong_or_no_checksum_is_ignored():
    assert decode(gga().replace(b"5500", b"5501") + rmc()[:-5] + b"\r\n") == []


@pytest.mark.parametrize("date", ["220899", "050180", "2208-1", "310226", "", "161006"])
def test_an_impossible_date_is_not_trusted(date):
    """The last is exactly 1024 weeks before the laptop's date."""
    (fix,) = decode(rmc(date=date))
    assert fix.valid and fix.time_s is None


def test_a_date_is_carried_over_midnight():
    fixes = decode(rmc("235959") + gga("000000") + gga("000001"))
    assert [fix.time_s - TODAY_S for fix in fixes] == [DAY_S - 1, DAY_S, DAY_S + 1]


def test_a_leap_second_keeps_the_order():
    hours = ["235959.5", "235960.0", "235960.5"]
    data = b"".join(rmc(hour, date="311216") for hour in hours) + rmc("000000", date="010117")
    times = [fix.time_s for fix in decode(data)]
    assert times == sorted(set(times)) and times[-1] - times[0] == 0.5


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.binary(), st.integers(0, 60))
def test_amid_binary_and_broken_sentences(junk, cut):
    assert decode(junk + gga("115959")[:cut] + gga() + junk + rmc()) == [GOOD]


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(["GPGGA", "GPRMC", "GPZDA", "GPGLL", "PUBXX", "GPXYZ", "CCGPQ"]),
    st.lists(st.sampled_from(["", "A", "1", "N", "E", "-1", "5500.1", "120000", "nan", "1e999"])),
)
def test_odd_fields_never_raise(kind, values):
    for fix in decode(sentence(",".join([kind, *values])) + gga()):
        assert not fix.valid or abs(fix.latitude_deg) < 90


def gpsd_fixes(path):
    """gpsd's positions per epoch, without those it marks as estimated or simulated."""
    lines = path.read_bytes().splitlines()
    reports = [json.loads(line) for line in lines if line.startswith(b'{"class":"TPV"')]
    return [
        (posix(report["time"]) if "time" in report else None, report["lat"], report["lon"])
        for report in reports
        if report["mode"] >= 2 and "lat" in report and report.get("status", 1) <= 4
    ]


def agrees(fix, time_s, latitude, longitude):
    """To 2 cm: gpsd takes some u-blox epochs from binary messages, which round differently."""
    same_time = None in (fix.time_s, time_s) or abs(fix.time_s - time_s) < 2e-3
    place = (fix.latitude_deg, fix.longitude_deg)
    return same_time and place == pytest.approx((latitude, longitude), rel=0, abs=2e-7)


def test_real_logs_agree_with_gpsd(public_data):
    logs, compared, only_gpsd = sorted((public_data / "nmea").glob("*.log")), 0, set()
    for log in logs:
        theirs = gpsd_fixes(log.with_suffix(".log.chk"))
        ours = [fix for fix in decode(log.read_bytes(), 61) if fix.valid]
        for fix in ours:
            assert any(agrees(fix, *report) for report in theirs), (log.name, fix)
            assert fix.time_s is None or posix("2005-01-01T00Z") < fix.time_s < TODAY_S
        missed = [report for report in theirs if not any(agrees(fix, *report) for fix in ours)]
        only_gpsd |= {(log.stem, time_s) for time_s, *_ in missed}
        compared += len(ours)
    assert len(logs) >= 18 and compared > 200
    assert only_gpsd == {
        # The receiver itself marks this epoch as void.
        ("mtk-3301", None),
        # These are in the log only in binary.
        ("ublox8-uniqid-monhw", posix("2024-03-24T20:42:27Z")),
        ("ublox8-uniqid-monhw", posix("2024-03-24T20:42:28Z")),
    }


def gns(mode="AAN", talker="GN", place="5500.600,N,08300.300,E", hour="120000"):
    return sentence(f"{talker}GNS,{hour},{place},{mode},09,1.1,140.5,0.0,,,V")


def test_gns_gives_a_fix_alone_or_beside_rmc():
    assert decode(gns() + gns("A", "GP", ",,,") + rmc()) == [GOOD]
    (fix,) = decode(gns("NDA"))
    assert (fix.quality, fix.latitude_deg, fix.time_s) == (Quality.DIFFERENTIAL, 55.01, None)
    assert decode(gns("NEN")) == decode(gns("NN", place=",,,", hour="")) == [Fix()]


@pytest.mark.parametrize("zda", [",,,,,", "120000,,,,,", "120000,00,00,0000,,"])
def test_an_empty_zda_leaves_the_date_to_rmc(zda):
    assert decode(gga() + sentence(f"GPZDA,{zda}") + rmc()) == [GOOD]


def test_a_declared_datum_offset_is_removed_from_the_next_epoch_on():
    datum = sentence("GPDTM,999,,0.0160,S,0.0950,E,0.0,W84")
    before, after = decode(gga("115959") + datum + gga(place="5500.584,N,08300.395,E"))
    for fix in (before, after):
        assert (fix.latitude_deg, fix.longitude_deg) == pytest.approx((55.01, 83.005), abs=1e-9)
        assert fix.unknown_datum is None


@pytest.mark.parametrize(
    ("datum", "unknown"),
    [("W84,,0.0,N,0.0,E,0.0,W84", None), ("999,,,,,,,W84", "999"), ("SPK,,0,N,0,E,0,W84", "SPK")],
)
def test_a_datum_without_an_offset_is_named(datum, unknown):
    (fix,) = decode(sentence(f"GPDTM,{datum}") + gga() + rmc())
    assert (fix.latitude_deg, fix.unknown_datum) == (55.01, unknown)


def test_an_altitude_in_feet_is_converted():
    (fix,) = decode(sentence("GPGGA,120000,5500.6,N,08300.3,E,1,09,1.1,1000,f,0,M,,"))
    assert fix.altitude_m == pytest.approx(304.8)
