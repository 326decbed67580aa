import math
from types import SimpleNamespace

import pytest

from devices.gps import Gps, _format_duration
from devices.link import LinkState
from devices.nmea import NmeaDecoder
from devices.simulators.clock import Clock
from devices.simulators.gps import ReplayedGps, SimulatedGps
from tests.devices.bench import TRANSPORTS, said, until

HOME = (-33.5, 83.25)


@pytest.fixture
def rig(request):
    clock, notices, laptop = Clock(4), [], SimpleNamespace(ahead_s=0)
    listen = getattr(request, "param", 0)
    with (
        SimulatedGps(clock, HOME, scatter_m=0, listen=listen) as simulator,
        Gps(
            simulator.port,
            on_notice=notices.append,
            laptop_time=lambda: clock.now() + laptop.ahead_s,
        ) as driver,
    ):
        until(lambda: driver.fix.valid)
        yield SimpleNamespace(simulator=simulator, driver=driver, notices=notices, laptop=laptop)


@pytest.mark.parametrize("rig", TRANSPORTS, indirect=True)
def test_it_follows_a_walk(rig):
    assert (rig.driver.fix.latitude_deg, rig.driver.fix.longitude_deg) == HOME
    rig.simulator.walk_to(-33.4, 83.25)
    assert not rig.simulator.arrived
    until(lambda: -33.5 < rig.driver.fix.latitude_deg < -33.49)
    rig.simulator.walk_to(55.0, -1.5, math.inf)
    assert rig.simulator.arrived
    until(lambda: (rig.driver.fix.latitude_deg, rig.driver.fix.longitude_deg) == (55.0, -1.5))


def test_a_lost_fix_is_not_kept(rig):
    rig.simulator.lose_fix()
    until(lambda: said(rig.notices, "no position"))
    assert rig.driver.fix.latitude_deg is None
    rig.simulator.lose_fix(False)
    until(lambda: said(rig.notices, "good again"))
    rig.simulator.unplug()
    until(lambda: rig.driver.state is LinkState.LOST)
    assert not rig.driver.fix.valid


@pytest.mark.parametrize("jump_s", [3600, -3600])
def test_a_jump_of_the_laptops_clock_is_reported(rig, jump_s):
    rig.laptop.ahead_s = jump_s
    until(lambda: said(rig.notices, "laptop's clock differs"))
    assert rig.driver.clock_error_s == pytest.approx(jump_s, rel=0.1)


def test_the_simulator_sends_second_60():
    midnight, fixes = 1_483_228_800.0, []
    clock = Clock(1e-9, start_s=midnight + 0.5, leap_at_s=midnight)
    simulator = SimulatedGps(clock, HOME)
    for second in range(-1, 3):
        lines = "".join(s.render(newline=True) for s in simulator._sentences(midnight + second))
        assert ("235960.00" in lines) == (second == 0)
        fixes += NmeaDecoder(clock.now).decode(lines.encode())
    simulator.close()
    assert [fix.time_s - midnight for fix in fixes] == pytest.approx([-1, -0.001, 0, 1], abs=1e-5)


def test_a_real_log_is_replayed_through_the_port(public_data):
    log, fixes = (public_data / "nmea" / "ch-4711.log").read_bytes(), []
    expected = set(NmeaDecoder().decode(log))
    with ReplayedGps(Clock(100), log, repeat=True) as replay, Gps(replay.port, fixes.append):
        until(lambda: set(fixes.copy()) >= expected)
    assert set(fixes) == expected and len(expected) == 8


def test_a_receiver_without_checksums_is_explained():
    log = b"$GPGGA,101010,5500.0,N,08300.0,E,1,07,1.0,100.0,M,0.0,M,,\r\n"
    with ReplayedGps(Clock(100), log, repeat=True) as replay, Gps(replay.port) as driver:
        driver.silence_s = 1.0
        until(lambda: "no checksums" in str(driver.problem))
        assert not driver.fix.valid


@pytest.mark.parametrize(
    ("error_s", "told"),
    [(-42, "-42 s"), (10_800, "+3.0 h"), (3e5, "+3 days"), (5.4e8, "+17.1 years")],
)
def test_a_clock_error_is_told_in_a_readable_unit(error_s, told):
    assert str(_format_duration(error_s)) == told
