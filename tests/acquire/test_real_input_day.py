"""A day as a crew with real instruments has it: watched files, a GPS and a current meter.

The curves are 13 public loop soundings written as Tsikl files, so they are not CED data. The
public GPS logs last seconds and stand still. One is sent unchanged at the first picket, and sent
again at each later one with its time advanced and its position moved along the real profile.
"""

import itertools
import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import reduce
from operator import xor
from types import SimpleNamespace

import numpy as np
import pytest

from fieldkit.acquire.ports import Ports
from fieldkit.acquire.station import Station
from fieldkit.files.measurements.tsikl import write_tsikl
from fieldkit.files.measurements.usf import read_usf
from fieldkit.session.merge import restack_positions
from fieldkit.survey.load import parse_survey
from tests.acquire.meters import ModbusServer, Printer, words

LOG_START = datetime(2022, 7, 31, 12, 2, 13, tzinfo=UTC)
LOG_LATITUDE, LOG_LONGITUDE = 59 + 57.0062 / 60, 11 + 0.6429 / 60
METRES_PER_DEGREE = 111_400
BETWEEN_PICKETS_S = 120
SAVED_AT_EPOCH = 11
POLLS_PER_PULSE = 4
RAY_A, DRIFTING_RAY, DRIFT = 1.25, 3, 0.04
PICKETS = [f"P1-{number}" for number in range(1, 14)]
DURING_DRIFT = PICKETS[5:9]
SURVEY = f"""
[origin]
latitude = {LOG_LATITUDE}
longitude = {LOG_LONGITUDE}
[[layer]]
resistivity_ohm_m = 60
[ced]
centre = [-400, -50]
radius_m = 150
current_a = 10
[pulse]
on_s = 0.4
off_s = 0.4
[stacking]
duration_s = 8
[meter]
protocol = "modbus"
baud = 115200
registers = 0
number_type = "int16"
scale = 0.0001
"""


def shifted(line, seconds, east_m, north_m):
    """An NMEA sentence as it would be so much later and so far away."""
    fields = line[1:].split("*")[0].split(",")
    time_field, latitude_field = {
        "RMC": (1, 3),
        "GGA": (1, 2),
        "GNS": (1, 2),
        "GLL": (5, 1),
        "ZDA": (1, None),
    }.get(fields[0][2:], (None, None))
    if time_field is None or not seconds:
        return line
    clock = datetime.strptime(fields[time_field][:6], "%H%M%S") + timedelta(seconds=seconds)
    fields[time_field] = f"{clock:%H%M%S}{fields[time_field][6:]}"
    if latitude_field:
        east_deg = east_m / METRES_PER_DEGREE / math.cos(math.radians(LOG_LATITUDE))
        for step, width, change_deg in ((0, 2, north_m / METRES_PER_DEGREE), (2, 3, east_deg)):
            text = fields[latitude_field + step]
            degrees, minutes = divmod(
                60 * (int(text[:width]) + change_deg) + float(text[width:]), 60
            )
            fields[latitude_field + step] = f"{int(degrees):0{width}}{minutes:07.4f}"
    body = ",".join(fields)
    return f"${body}*{reduce(xor, body.encode()):02X}"


def epochs_of(path):
    """The log's sentences, in one list per second."""
    epochs = []
    for line in path.read_text("ascii").splitlines():
        if line.startswith("$"):
            epochs += [[]] if line[3:6] == "RMC" or not epochs else []
            epochs[-1].append(line)
    return epochs


def real_profile(folder):
    """The high-moment curve of each sounding, and its place in metres from the first."""
    paths = sorted(folder.glob("*.usf"))
    curves = [read_usf(path.read_bytes(), path.name).soundings[1] for path in paths]
    degrees = np.loadtxt(folder / "Coords_sTEMprofiler.txt", skiprows=1, usecols=(0, 1))
    scale = METRES_PER_DEGREE * np.array([math.cos(math.radians(degrees[0, 1])), 1])
    return curves, ((degrees - degrees[0]) * scale).round(1).tolist()


class PulsedRays:
    """The meter's registers: a positive pulse, a pause, a negative pulse, a pause."""

    def __init__(self):
        self.polls, self.currents_a = 0, np.full(8, RAY_A)

    def __call__(self, _address, _function):
        self.polls += 1
        sign = (1, 0, -1, 0)[self.polls // POLLS_PER_PULSE % 4]
        return words(np.round(sign * self.currents_a / 1e-4).astype(int).tolist(), "h")


def rays_at(picket):
    currents_a = np.full(8, RAY_A)
    currents_a[DRIFTING_RAY - 1] *= 1 - DRIFT * (picket in DURING_DRIFT)
    return currents_a


class Crew:
    def __init__(self, station, gps, rays, epochs):
        self.station, self.gps, self.rays, self.epochs = station, gps, rays, epochs

    def until(self, condition):
        assert self.station.wait(lambda _view: condition(), 60), self.station.view().messages

    def stand(self, number, at, seconds):
        """Send these seconds of the log, each once the meter has been polled through a pulse."""
        later_s = (number - 1) * BETWEEN_PICKETS_S
        for second in seconds:
            lines = [shifted(line, later_s, *at) + "\r\n" for line in self.epochs[second]]
            self.gps.send("".join(lines).encode())
            time_s, polls = LOG_START.timestamp() + later_s + second, self.rays.polls
            self.until(
                lambda time_s=time_s, polls=polls: (
                    self.station.gps.position
                    and self.station.gps.position.time_s == time_s
                    and self.rays.polls >= polls + 2 * POLLS_PER_PULSE
                )
            )

    def measure(self, number, at, curve, folder):
        station = self.station
        self.rays.currents_a = rays_at(PICKETS[number - 1])
        self.stand(number, at, range(SAVED_AT_EPOCH))
        self.wait_for_the_watch()
        titled = replace(curve, name=str(number), profile="1", taken_at=LOG_START, xy=None)
        (folder / f"pk{number}.txt").write_bytes(write_tsikl(replace(titled, array=None), "Site"))
        self.until(lambda: len(station.session.setups()) == number)
        self.stand(number, at, range(SAVED_AT_EPOCH, len(self.epochs)))
        saved_s = station.session.setups()[-1].time_s
        self.until(lambda: self.logged_until_s() >= saved_s)

    def wait_for_the_watch(self):
        """The watch notes the GPS position each time it does any work."""
        self.station.watched.note("Coil levelled.")
        self.until(lambda: self.station.watched.idle)

    def logged_until_s(self):
        log = self.station.session.current_log()
        return max((log.start_s + log.duration_s)[log.synced], default=0)


@pytest.fixture
def day(public_data, tmp_path, monkeypatch):
    # GPS time runs faster than real time here, so the meter is polled faster too.
    monkeypatch.setattr("devices.modbus_meter._MEAN_PAUSE_S", 0.001)
    # The log pauses while a file is being stored, which takes long on a busy machine.
    monkeypatch.setattr("devices.gps.Gps.silence_s", 120.0)
    monkeypatch.setattr("devices.gps._FIX_LASTS_S", 120.0)
    curves, places = real_profile(public_data / "tem" / "integrate-stem")
    plan = [f'[[picket]]\nname = "{n}"\nat = {at}\n' for n, at in zip(PICKETS, places, strict=True)]
    survey = parse_survey(SURVEY + "".join(plan), "site.toml", folder=tmp_path)
    (folder := tmp_path / "receiver").mkdir()
    path, rays = tmp_path / "day.fks", PulsedRays()
    with ModbusServer(rays) as meter, Printer() as gps:
        ports = Ports(gps=gps.port, watch=folder, meter=meter.port)
        with Station(survey, path, ports, planning=False) as station:
            crew = Crew(station, gps, rays, epochs_of(public_data / "nmea" / "furuno_gl_ga.log"))
            crew.until(lambda: station.view().meter.state == "up")
            for number, at, curve in zip(itertools.count(1), places, curves):
                crew.measure(number, at, curve, folder)
            questions = station.watched.questions
    return SimpleNamespace(path=path, curves=curves, places=places, questions=questions)


def test_a_day_of_watched_files_with_gps_and_a_meter(day, fieldkit, tmp_path):
    (merged,) = restack_positions([day.path])
    assert not day.questions
    assert [reading.setup.picket for reading in merged.readings] == PICKETS
    for reading, curve, at in zip(merged.readings, day.curves, day.places, strict=True):
        assert reading.voltage_v == pytest.approx(curve.voltage_v[curve.usable], rel=1e-6, abs=0)
        assert math.dist(reading.position.at, at) < 8 and reading.position.fixes
        expected_a = rays_at(reading.setup.picket)
        assert merged.log_summary(reading.setup.uid).currents_a == pytest.approx(
            expected_a, rel=1e-3
        )
        assert reading.setup.current_a == pytest.approx(expected_a.sum(), rel=1e-3)

    report = tmp_path / "night.html"
    judged = fieldkit("qc", day.path, "--json", "--report", report).json["readings"]
    flagged = {each["picket"]: each["reasons"] for each in judged if each["verdict"] != "accept"}
    assert list(flagged) == DURING_DRIFT
    assert all("ray 3 was off by -4.0%" in str(reasons) for reasons in flagged.values())
    page = report.read_text("utf-8")
    assert page.count("ray 3 was off by -4.0%") >= len(DURING_DRIFT)
    assert '<img alt="Ray balance"' in page
