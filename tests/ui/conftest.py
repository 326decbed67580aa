from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest

from devices.simulators.clock import Clock
from devices.simulators.gps import SimulatedGps
from devices.simulators.receiver import SimulatedReceiver
from devices.simulators.transmitter import SimulatedTransmitter
from fieldkit.acquire.station import Station
from fieldkit.survey.load import load_survey

SURVEY = """
# The owner's comment.
origin = {latitude = 55, longitude = 52}
layer = [{resistivity_ohm_m = 30}]
pulse = {on_s = 0.04, off_s = 0.04}
gates = {first_s = 0.001, last_s = 0.03, per_decade = 6}
stacking = {time_limit_s = 20}
picket = [
    {name = "A1", at = [900, 100]},
    {name = "A2", at = [900, 300]},
    {name = "[/b]3", at = [1100, 300]},
]

[ced]
centre = [0, 0]
radius_m = 300
current_a = 40
"""


@pytest.fixture(autouse=True)
def nothing_remembered(own_settings, monkeypatch, tmp_path_factory):
    monkeypatch.setenv("FIELDKIT_HOME", str(tmp_path_factory.mktemp("home")))


@pytest.fixture
def survey_file(tmp_path):
    path = tmp_path / "участок 1.toml"
    path.write_text(SURVEY, encoding="utf-8")
    return path


@pytest.fixture
def survey(survey_file):
    return load_survey(survey_file)


@pytest.fixture
def field(survey, tmp_path):
    """A station with nothing attached yet, and simulators to attach."""

    def simulated_receiver(serial="SIM-R1"):
        return stack.enter_context(SimulatedReceiver(clock, signal_v, serial=serial))

    def signal_v(settings, _time_s):
        return (
            1e-4
            * (1e-3 / np.array(settings.closes_s))
            * np.sign(0.01 - np.array(settings.closes_s))
        )

    def stand_at(east, north):
        longitude, latitude = survey.frame.to_degrees(east, north)
        gps.walk_to(latitude, longitude, float("inf"))

    clock = Clock(20)
    with ExitStack() as stack:
        gps = stack.enter_context(SimulatedGps(clock, (55, 52), every_s=4))
        stand_at(900, 100)
        transmitter = stack.enter_context(SimulatedTransmitter(clock, log_every_s=4))
        receiver = simulated_receiver()
        station = Station(survey, tmp_path / "day.fks", laptop_time=clock.now, planning=False)
        yield SimpleNamespace(
            station=stack.enter_context(station),
            clock=clock,
            gps=gps,
            transmitter=transmitter,
            receiver=receiver,
            another_receiver=simulated_receiver,
            stand_at=stand_at,
        )
