import subprocess
import sys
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
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [found])
    assert fieldkit("devices", "list", "--json").json == {
        "ports": [{"device": "COM7", "description": "USB [serial]", "serial_number": "A6008isP"}]
    }
    assert "USB [serial]" in fieldkit("devices", "list").out


def test_an_adapter_without_a_serial_number_is_not_followed(monkeypatch):
    plugged = [ListPortInfo(name, skip_link_detection=True) for name in ("COM3", "COM4")]
    for port in plugged:
        port.serial_number = ""
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: plugged)
    driver, (third, fourth) = Gps("COM3"), plugged
    for plugged[:] in ([third], [third, fourth], [fourth]):
        driver._follow_adapter()
    assert driver._device == "COM3"


def test_the_demo_loads_although_the_module_that_lists_ports_does_not():
    program = "import sys; sys.modules['serial.tools.list_ports'] = None\n"
    program += "import fieldkit.demo.station"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_a_named_port_is_opened_although_the_ports_cannot_be_listed(fieldkit, monkeypatch):
    def fail():
        raise AttributeError("no such function")

    monkeypatch.setattr("serial.tools.list_ports.comports", fail)
    with Gps("COM99") as driver:
        until(lambda: driver.problem)
        assert "COM99 cannot be opened" in str(driver.problem)
    outcome = fieldkit("devices", "list")
    assert outcome.code == 2 and "cannot be listed" in outcome.err


@pytest.mark.parametrize(
    ("number", "expected"),
    [(5, "in use"), (21, "has failed"), (22, "has failed"), (31, "has failed")],
)
def test_windows_errors_tell_a_failing_adapter_from_a_busy_port(number, expected, monkeypatch):
    def fail(*_arguments, **_options):
        raise OSError(f"could not open port 'COM3': PermissionError(13, 'Отказ', None, {number})")

    monkeypatch.setattr("serial.serial_for_url", fail)
    with pytest.raises(DeviceError, match=expected):
        link.Connection("COM3", 9600)
