import threading
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from devices import messages as m
from devices.codec import Packet
from devices.errors import DeviceError
from devices.link import LinkState
from devices.ports import Connection
from devices.settings import BAUD
from devices.simulators.clock import Clock
from devices.simulators.transmitter import RESISTANCES_OHM, SimulatedTransmitter
from devices.transmitter import Transmitter
from devices.wire import WireCodec
from tests.devices.bench import FEED, PATIENCE_S, said, until


@pytest.fixture
def rig():
    records, notices, disk_free = [], [], threading.Event()
    disk_free.set()

    def store(record):
        disk_free.wait()
        records.append(record)

    with (
        SimulatedTransmitter(Clock(20)) as simulator,
        Transmitter(simulator.port, store, on_notice=notices.append) as driver,
    ):
        assert driver.wait_connected(PATIENCE_S)
        driver.stop_s = PATIENCE_S
        yield SimpleNamespace(
            simulator=simulator, driver=driver, records=records, notices=notices, disk=disk_free
        )
        disk_free.set()


def switch_on(driver, settings=FEED):
    driver.configure(settings)
    driver.arm()
    driver.start()


def live(rig):
    return any(rig.simulator.currents_a())


def logged(rig, condition):
    return until(lambda: next(filter(condition, list(rig.records)), None))


def test_the_log_tells_what_flowed(rig):
    switch_on(rig.driver)
    assert rig.driver.status.output is m.Output.RUNNING and rig.driver.status.settings == FEED
    record = logged(rig, lambda record: record.running)
    assert record.currents_a == pytest.approx([10] * 8, rel=0.005)
    ohms = np.divide(record.voltages_v, record.currents_a)
    assert ohms == pytest.approx(RESISTANCES_OHM, rel=0.02)
    load_w = np.dot(record.voltages_v, record.currents_a)
    assert load_w < np.dot(record.supply_v, record.supply_a) < 1.3 * load_w
    rig.driver.stop()
    assert not live(rig)
    logged(rig, lambda later: later.sequence > record.sequence and not later.running)
    ends = [record.start_s + record.duration_s for record in rig.records]
    assert ends[:-1] == pytest.approx([r.start_s for r in rig.records[1 : len(ends)]], abs=1e-5)


def test_it_starts_only_when_set_and_armed(rig):
    with pytest.raises(DeviceError, match="no settings"):
        rig.driver.arm()
    rig.driver.configure(FEED)
    with pytest.raises(DeviceError, match="not armed"):
        rig.driver.start()
    rig.driver.arm()
    rig.driver.stop()
    with pytest.raises(DeviceError, match="not armed"):
        rig.driver.start()
    assert not live(rig)


def test_arming_expires(rig):
    rig.simulator.armed_for_s = 0.1
    rig.driver.configure(FEED)
    rig.driver.arm()
    until(lambda: rig.driver.status.output is m.Output.OFF)
    with pytest.raises(DeviceError, match="expired"):
        rig.driver.start()
    assert not live(rig)


def test_arming_does_not_outlive_the_connection(rig):
    rig.driver.configure(FEED)
    rig.driver.arm()
    rig.simulator.unplug()
    until(lambda: rig.driver.state is LinkState.LOST)
    rig.simulator.unplug(False)
    assert rig.driver.wait_connected(PATIENCE_S)
    with pytest.raises(DeviceError, match="not armed"):
        rig.driver.start()
    assert not live(rig)


def test_an_unanswered_start_becomes_a_stop(rig):
    rig.driver.configure(FEED)
    rig.driver.arm()
    rig.simulator.silence()
    rig.driver.answer_s = rig.driver.stop_s = 0.3
    with pytest.raises(DeviceError, match="did not confirm"):
        rig.driver.start()
    assert rig.driver.stop_pending
    rig.simulator.silence(False)
    until(lambda: rig.driver.status.output is m.Output.OFF and not rig.driver.stop_pending)
    assert not any(record.running for record in rig.records)


def test_a_start_frame_that_comes_again_after_a_stop_does_nothing():
    codec, answers = WireCodec(), []
    start = Packet(m.Start(5), 4)
    opening = [Packet(m.Hello(), 1), Packet(m.Configure(FEED), 2), Packet(m.Arm(5), 3), start]
    echoes = [Packet(m.Stop(), 5), opening[2], start, Packet(m.Start(5), 6)]
    with SimulatedTransmitter(Clock()) as simulator:
        line = Connection(simulator.port, BAUD)
        for packets, flows in ((opening, True), (echoes, False)):
            line.write(b"".join(map(codec.encode, packets)))
            while packets[-1].number not in [answer.number for answer in answers]:
                answers += codec.decode(line.read())
            assert any(simulator.currents_a()) == flows
        line.close()
    assert Packet(m.Refused(m.Reason.NOT_ARMED), 6) in answers


def test_an_unconfirmed_stop_is_reported_and_sent_when_the_link_returns(rig):
    switch_on(rig.driver)
    rig.simulator.unplug()
    until(lambda: rig.driver.state is LinkState.LOST)
    rig.driver.stop_s = 0.1
    with pytest.raises(DeviceError, match="hardware stop"):
        rig.driver.stop()
    assert live(rig) and "NOT CONFIRMED" in str(rig.driver.problem)
    with pytest.raises(DeviceError, match="NOT CONFIRMED"):
        rig.driver.arm()
    rig.simulator.unplug(False)
    until(lambda: said(rig.notices, "now confirmed"))
    assert not live(rig)


def test_a_second_stop_is_obeyed_though_the_first_was_obeyed_unheard(rig, monkeypatch):
    switch_on(rig.driver)
    rig.driver.silence_s, rig.driver.stop_s = 10 * PATIENCE_S, 0.1
    monkeypatch.setattr(rig.simulator, "_send", lambda frame: None)
    for _ in range(2):
        rig.simulator.switch_on(FEED)
        with pytest.raises(DeviceError, match="hardware stop"):
            rig.driver.stop()
        until(lambda: not live(rig))


def test_stop_does_not_wait_for_a_stalled_disk(rig):
    rig.disk.clear()
    switch_on(rig.driver)
    until(lambda: rig.driver.status.waiting > 3 and rig.driver.status.latest.running)
    rig.driver.stop()
    assert not live(rig)


def test_the_log_has_no_gap_after_a_dropout(rig):
    switch_on(rig.driver)
    rig.simulator.unplug()
    until(lambda: rig.driver.state is LinkState.LOST)
    assert live(rig)
    rig.simulator.unplug(False)
    back_s = rig.simulator.clock.now()
    logged(rig, lambda record: record.start_s > back_s + 5)
    numbers = [record.sequence for record in rig.records]
    assert numbers == list(range(len(numbers)))


def test_it_stays_off_after_a_reboot(rig):
    switch_on(rig.driver)
    rig.simulator.reboot()
    until(lambda: said(rig.notices, "has restarted") and rig.driver.status)
    assert rig.driver.status.output is m.Output.OFF and not live(rig)


def test_it_stays_off_after_an_alarm(rig):
    switch_on(rig.driver)
    rig.simulator.raise_alarm(m.Alarm.INSULATION)
    until(lambda: rig.driver.status.alarms == (m.Alarm.INSULATION,))
    with pytest.raises(DeviceError, match="alarm"):
        rig.driver.arm()
    rig.simulator.mend()
    until(lambda: not rig.driver.status.alarms)
    assert not live(rig)


def test_a_ray_loses_stabilisation(rig):
    switch_on(rig.driver)
    rig.simulator.lose_stabilisation(3, 0.7)
    record = logged(rig, lambda record: record.alarms)
    assert record.unstable_rays == (3,) and record.alarms == (m.Alarm.STABILISATION,)
    assert record.currents_a[2] == pytest.approx(7, rel=0.005)


def test_too_low_a_voltage_range_starves_the_worst_electrodes(rig):
    switch_on(rig.driver, replace(FEED, current_a=96, voltage_range_v=250))
    record = logged(rig, lambda record: record.running)
    assert record.unstable_rays == (2, 4, 7)
    assert max(record.voltages_v) == pytest.approx(250, rel=0.005)


def test_trim(rig):
    switch_on(rig.driver)
    with pytest.raises(DeviceError, match=r"trim of ray 2 is 1\.5"):
        rig.driver.trim((1, 1.5, 1, 1, 1, 1, 1, 1))
    rig.driver.trim((1.02, 0.98, 1, 1, 1, 1, 1, 1))
    assert rig.simulator.currents_a()[:3] == pytest.approx([10.2, 9.8, 10])
    with pytest.raises(DeviceError, match="stop it first"):
        rig.driver.configure(FEED)
