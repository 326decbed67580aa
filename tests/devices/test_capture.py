import json

import pytest

from devices import messages as m
from devices.capture import Capture
from devices.errors import DeviceError
from devices.nmea import NmeaDecoder
from devices.receiver import Receiver
from devices.simulators.clock import Clock
from devices.simulators.gps import SimulatedGps
from devices.simulators.receiver import SimulatedReceiver
from devices.simulators.simulator import Simulator
from devices.wire import WireCodec
from tests.devices.bench import PATIENCE_S, decay, gated, until


class CableEnd(Simulator):
    """Two of these, each the other's `far` end, are a null-modem cable."""

    def _receive(self, data):
        self.far.arrived.append(data)

    def _advance(self):
        while self.arrived:
            self._send(self.arrived.pop(0))
        return 0.005


def captured(path, side):
    heading, *entries = map(json.loads, path.read_text(encoding="utf-8").splitlines())
    assert heading["format"] == "fieldkit capture 1"
    times = [entry["time_s"] for entry in entries if entry["from"] == side]
    assert times == sorted(times)
    return b"".join(bytes.fromhex(entry["hex"]) for entry in entries if entry["from"] == side)


def test_a_program_records_through_the_relay(tmp_path):
    path, blocks = tmp_path / "диалог 1.jsonl", []
    near, far = CableEnd(Clock(), 0, 0), CableEnd(Clock(), 0, 0)
    near.far, far.far, near.arrived, far.arrived = far, near, [], []
    with (
        near,
        far,
        SimulatedReceiver(Clock(50), decay) as simulator,
        Capture(simulator.port, path, relay=near.port),
        Receiver(far.port, blocks.append) as program,
    ):
        assert program.wait_connected(PATIENCE_S)
        program.start(5, gated(), max_blocks=3)
        assert program.drain(PATIENCE_S)
    asked, told = (
        [packet.message for packet in WireCodec().decode(captured(path, side))]
        for side in ("relay", "port")
    )
    assert m.StartRun(5, 3, gated()) in asked and m.Acknowledge(5, 2) in asked
    assert {message.sequence for message in told if isinstance(message, m.Block)} == {0, 1, 2}


def test_a_pulled_cable_ends_it_and_keeps_the_file(tmp_path):
    path = tmp_path / "gps.jsonl"
    with SimulatedGps(Clock(20), (55, 83)) as gps, Capture(gps.port, path) as capture:
        until(lambda: capture.sizes["port"] > 400)
        gps.unplug()
        with pytest.raises(DeviceError, match="has failed"):
            capture.wait(PATIENCE_S)
    assert NmeaDecoder().decode(captured(path, "port"))[-1].valid


def test_the_command_never_overwrites(fieldkit, tmp_path):
    path = tmp_path / "gps.jsonl"
    with SimulatedGps(Clock(20), (55, 83)) as gps, SimulatedGps(Clock(20), (55, 83)) as other:
        words = ("--into", path, "--seconds", 0.3, "--json")
        size = fieldkit("devices", "capture", gps.port, *words).json["bytes"]["port"]
        again = fieldkit("devices", "capture", other.port, *words)
    assert again.code == 2 and "exists" in again.err
    assert len(captured(path, "port")) == size


def test_a_missing_port_leaves_no_file(fieldkit, tmp_path):
    outcome = fieldkit("devices", "capture", tmp_path / "tty", "--into", tmp_path / "a.jsonl")
    assert outcome.code == 2 and "cannot be opened" in outcome.err
    assert not any(tmp_path.iterdir())
