import re
from dataclasses import fields
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from devices import messages as m
from devices.codec import Packet
from devices.settings import MAX_GATES, NO_TRIM, PulseTiming, line_time_s, pulses_per_block
from devices.simulators.noise import Channel, Noise
from devices.wire import LAYOUTS, WireCodec
from tests.devices.bench import FEED, decay, gated

RAYS, PHASES = tuple(map(float, range(8))), (220.0, 221.0, 222.0)
ALARMS = (m.Alarm.STABILISATION, m.Alarm.OVERHEATING)
RECORD = m.TransmitterRecord(
    1, 2, 1.7e9, 1.0, True, True, RAYS, RAYS, RAYS, PHASES, PHASES, PHASES, 5e6, (3, 8), ALARMS
)
# The first two values hold the delimiter and the escape byte.
VOLTS = np.frombuffer(b"\xc0\xdb\xdc\x3f\xdb\xdd\xc0\x3f" + bytes(136), "<f4").reshape(4, 9)
MESSAGES = [
    m.Hello(),
    m.Stop(),
    m.Acknowledge(2**63 - 1, 7),
    m.SelfTest(),
    m.Trial(gated(3, component="phi", gain=64, noise=True)),
    m.StartRun(0xC0DB, 100, gated(5, component="line")),
    m.Configure(FEED),
    m.Trim((1.01,) * 8),
    m.Arm(0xC0C0C0C0),
    m.Start(0xDBDBDBDB),
    m.Done(),
    m.Refused(m.Reason.NOT_ARMED),
    m.Identity(m.Kind.RECEIVER, "Цикл-7", "17", 99, True),
    m.SelfTestResult(True, 1.0, 0.5, 12.5),
    m.TrialResult(0.25),
    m.Block(5, 6, 1.7e9 + 0.125, 1.12, 28, False, np.arange(9) % 4 == 0, VOLTS),
    m.ReceiverStatus(1, 1.7e9, True, False, 5, 7, 2, 12.5),
    RECORD,
    m.TransmitterStatus(1, 1.7e9, True, m.Output.ARMED, ALARMS, FEED, NO_TRIM, 3, RECORD),
    m.TransmitterStatus(1, 1.7e9, False, m.Output.OFF, (), None, NO_TRIM, 0, None),
]
each_message = pytest.mark.parametrize("message", MESSAGES, ids=lambda value: type(value).__name__)


def frame(message):
    return WireCodec().encode(Packet(message, 0xC0DB))


def assert_only(packets, message):
    (packet,) = packets
    assert packet.number == 0xC0DB and type(packet.message) is type(message)
    for field in fields(message):
        assert np.array_equal(getattr(packet.message, field.name), getattr(message, field.name))


def test_every_message_is_tried_here_and_documented():
    assert {type(message) for message in MESSAGES} == set(get_args(m.Message))
    page = (Path(__file__).parents[2] / "docs/reference/link-protocol.md").read_text(
        encoding="utf-8"
    )
    rows = re.findall(r"^\| `([0-9A-F]{2})` \| `(\w+)` \|(.*?)\|", page, re.MULTILINE)
    documented = {int(code, 16): (name, re.findall(r"`(\w+)`", row)) for code, name, row in rows}
    assert documented == {
        code: (kind.__name__, [field.name for field in fields(kind)])
        for code, (kind, _) in LAYOUTS.items()
    }
    assert WireCodec().encode(Packet(m.Stop(), 7)).hex(" ").upper() in page


@each_message
def test_whole_and_a_byte_at_a_time(message):
    assert_only(WireCodec().decode(frame(message)), message)
    codec = WireCodec()
    assert_only([p for byte in frame(message) for p in codec.decode(bytes([byte]))], message)
    assert codec.damaged == 0


@each_message
def test_a_cut_or_corrupted_frame_is_dropped_and_the_next_one_read(message):
    whole = frame(message)
    for at in range(2, len(whole) - 1):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x10]) + whole[at + 1 :]):
            codec = WireCodec()
            assert_only(codec.decode(damaged + frame(m.Done())), m.Done())
            assert codec.damaged > 0


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(MESSAGES), st.binary(), st.binary())
def test_amid_junk(message, before, after):
    assert_only(WireCodec().decode(before + frame(message) + after), message)


@pytest.mark.parametrize("gates", [1, 60, MAX_GATES])
@pytest.mark.parametrize("step_s", [4e-4, 0.04, 2.0])
def test_the_shortest_blocks_fit_115200_baud(gates, step_s):
    pulse = PulseTiming(step_s / 2, step_s / 2)
    asked = gated(gates, pulse, pulses=pulses_per_block(pulse, gates, about_s=0))
    volts, saturated = Channel(Noise()).measure(asked, decay(asked), 0)
    block = m.Block(2**62, 1, 1.7e9, asked.block_s, asked.pulses_per_block, True, saturated, volts)
    assert line_time_s(len(frame(block))) <= 0.6 * asked.block_s
