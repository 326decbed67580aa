import math
from dataclasses import replace

import pytest

from devices.errors import DeviceError
from devices.settings import PulseTiming, gain_for
from tests.devices.bench import FEED, PULSE, gated


@pytest.mark.parametrize(
    ("valid", "change", "words"),
    [
        (FEED, {"current_a": 161}, r"current_a, A\) is 161; the instrument allows 8 to 160"),
        (FEED, {"current_a": 7.9}, "is 7.9"),
        (FEED, {"current_a": math.nan}, "is nan"),
        (FEED, {"voltage_range_v": 600}, "voltage range .* is 600; .* 250, 500, 750"),
        (PULSE, {"on_s": 0}, "on_s"),
        (PULSE, {"off_s": 31}, "off_s"),
        (gated(), {"gain": 3}, "gain is 3"),
        (gated(), {"component": "x"}, "z, phi, r, line"),
        (gated(), {"pulses_per_block": 30}, "multiples of 4"),
        (gated(600), {"pulses_per_block": 4}, "blocks of 40 to"),
        (gated(), {"pulse": PulseTiming(0.02, 0.015)}, "Gate 20 .* within the pause"),
        (gated(), {"opens_s": (0.0,) * 601}, "number of gates is 601"),
        (gated(2), {"closes_s": (0.01,)}, "gate ends"),
        (gated(2), {"opens_s": (2e-4, 1e-4)}, "Gate 2 opens before"),
    ],
)
def test_a_value_outside_the_limits_is_refused_by_name(valid, change, words):
    with pytest.raises(DeviceError, match=words):
        replace(valid, **change)


def test_the_gain_leaves_half_the_range_free():
    assert [gain_for(volts) for volts in (0, 0.01, 2.5, 2.6, 20)] == [1024, 256, 2, 1, 1]
