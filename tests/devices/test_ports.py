import threading

import pytest
from serial.tools.list_ports_common import ListPortInfo

from devices import link
from devices.errors import DeviceError
from devices.gps import Gps
from devices.link import LinkState
from devices.ports import Address, PortInfo
from devices.receiver import Receiver
from devices.simulators.clock import Clock
from devices.simulators.gps import SimulatedGps
from tests.devices.bench import PATIENCE_S, posix_only, until


def test_options_follow_the_port():
    assert Address.parse("COM3") == Address("COM3")
    assert Address.parse(" COM3, Baud=4800 ,codec=acme") == Address("COM3", 4800, "acme")


@pytest.mark.parametrize(
    "port",
    ["", "COM3,9600", "COM3,baud=0", "COM3,baud=x", "socket://127.0.0.1", "socket://:x", "a://b:1"],
)
def test_a_misspelt_port_is_refused_at_once(port):
    with pytest.raises(DeviceError, match="COM3"):
        Gps(port)


def test_a_missing_port_is_waited_for(tmp_path):
    with Gps(str(tmp_path / "tty")) as driver:
        until(lambda: "cannot be opened" in str(driver.problem))
        assert driver.state is LinkState.CONNECTING


def test_a_gps_on_a_receivers_port_is_not_understood():
    with SimulatedGps(Clock(20), (55, 83)) as simulator, Receiver(simulator.port, print) as driver:
        driver.silence_s = 0.5
        until(lambda: "cannot be decoded" in str(driver.problem))


def test_a_port_that_hangs_in_open_holds_nothing_up(monkeypatch):
    released = threading.Event()

    def hang(device, baud):
        released.wait()
        raise OSError

    monkeypatch.setattr(link, "Connection", hang)
    monkeypatch.setattr(link, "_CLOSE_WAIT_S", 0.1)
    with Receiver("COM9", print) as driver, pytest.raises(DeviceError, match="no link"):
        driver.stop()
    assert driver.state is LinkState.CLOSED
    released.set()


@posix_only
def test_a_usb_adapter_is_found_again_under_a_new_name(monkeypatch):
    with (
        SimulatedGps(Clock(20), (10, 10), listen="pty") as before,
        SimulatedGps(Clock(20), (50, 50), listen="pty") as after,
    ):
        plugged = [PortInfo(before.port, "USB serial", "A6008isP")]
        monkeypatch.setattr(link, "list_ports", lambda: plugged)
        with Gps(before.port) as driver:
            assert driver.wait_connected(PATIENCE_S)
            plugged[0] = PortInfo(after.port, "USB serial", "A6008isP")
            before.unplug()
            until(lambda: (driver.fix.latitude_deg or 0) > 49)


def test_the_list_command(fieldkit, monkeypatch):
    found = ListPortInfo("COM7", skip_link_detection=True)
    found.description, found.serial_number = "USB [serial]", "A6008isP"
    monkeypatch.setattr("devices.ports.comports", lambda: [found])
    assert fieldkit("devices", "list", "--json").json == {
        "ports": [{"device": "COM7", "description": "USB [serial]", "serial_number": "A6008isP"}]
    }
    assert "USB [serial]" in fieldkit("devices", "list").out
