"""Settings, a signal and patience for tests that drive simulators through real ports."""

import sys
import time

import numpy as np
import pytest

from devices.settings import PulseTiming, ReceiverSettings, TransmitterSettings, pulses_per_block

PULSE = PulseTiming(0.02, 0.02)
FEED = TransmitterSettings(80.0, 500, PULSE)
PATIENCE_S = 60
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
TRANSPORTS = [0, pytest.param("pty", marks=posix_only)]


def gated(gates=20, pulse=PULSE, **more):
    edges = np.geomspace(1e-4, 0.9 * pulse.off_s, gates + 1).tolist()
    pulses = more.pop("pulses", None) or pulses_per_block(pulse, gates)
    return ReceiverSettings(tuple(edges[:-1]), tuple(edges[1:]), pulse, pulses, **more)


def decay(settings, time_s=0.0):
    return 1e-3 * (np.array(settings.closes_s) / 1e-3) ** -1.5


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return result


def said(notices, words):
    return any(words in str(notice) for notice in list(notices))
