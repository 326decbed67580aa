import numpy as np
import pytest

from devices.settings import PulseTiming, ReceiverSettings
from devices.simulators.noise import Channel, Noise
from fieldkit.acquire.settings import pulse_advice, suggested_pulse
from fieldkit.acquire.stop_rule import MIN_BLOCKS, forecast
from fieldkit.session.reading import Reading, Setup
from fieldkit.stacking import block_decays, stack
from planning import Gates

GATES = Gates.windows(1e-3, 0.1, 10)
TIMES = GATES.times / 1e-3
NOISE_V = 1e-6 / np.sqrt(TIMES)
LIMIT = 200


def stack_until_it_stops(signal_v, seed=0, target=0.03, masked=None):
    decays = signal_v + NOISE_V * np.random.default_rng(seed).standard_normal((LIMIT, len(GATES)))
    masked = np.zeros(len(GATES), bool) if masked is None else masked
    for count in range(1, LIMIT + 1):
        found = stack(decays[:count])
        reading = Reading(
            Setup("P", "z", GATES), found.voltage_v, found.error_v, masked, blocks=count
        )
        if count >= forecast(reading, target, LIMIT):
            return reading
    raise AssertionError("it never stopped")


@pytest.mark.parametrize("seed", range(3))
def test_it_stops_when_the_true_error_is_near_the_target(seed):
    blocks = stack_until_it_stops(5 * NOISE_V, seed).blocks
    assert 0.8 * 0.03 < 1 / 5 / np.sqrt(blocks) < 0.03


def test_a_huge_signal_still_gets_enough_blocks_for_an_error():
    assert stack_until_it_stops(1e4 * NOISE_V).blocks == MIN_BLOCKS


def test_sign_changes_do_not_hold_it_up():
    signs = np.ones(len(GATES))
    signs[5:11], signs[16:] = -1, -1
    signs[[5, 10, 15]] = 0
    plain, notched = (stack_until_it_stops(s * 5 * NOISE_V).blocks for s in (1, signs))
    assert notched < 1.3 * plain < LIMIT


@pytest.mark.parametrize("target", [0.03, 1.0])
@pytest.mark.parametrize("seed", range(3))
def test_no_signal_runs_to_the_time_limit(seed, target):
    assert stack_until_it_stops(0 * NOISE_V, seed, target).blocks == LIMIT


def test_a_strong_early_residual_does_not_cut_a_weak_late_anomaly_short():
    assert stack_until_it_stops(NOISE_V * (1e4 * TIMES**-6 + 0.5)).blocks == LIMIT


def test_gates_lost_in_noise_do_not_hold_a_good_decay_to_the_limit():
    assert LIMIT / 4 <= stack_until_it_stops(NOISE_V * 3e3 * TIMES**-2.0).blocks < LIMIT / 2


def test_saturated_gates_are_not_taken_for_perfect_ones():
    assert stack_until_it_stops(1e4 * NOISE_V, masked=np.ones(len(GATES), bool)).blocks == LIMIT


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_the_suggested_pulse_cancels_the_mains(mains_hz):
    def mains_left_v(timing):
        settings = ReceiverSettings((1e-3, 4e-3), (2e-3, 5e-3), timing, 8)
        noise = Noise(white_v=0, mains_v=1.0, mains_hz=mains_hz, wander_hz=0)
        rows, _ = Channel(noise).measure(settings, np.zeros(2), 0.0)
        return np.abs(block_decays(rows[None], [8])).max()

    poor, good = PulseTiming(0.06, 0.066), suggested_pulse(0.06, 0.066, mains_hz)
    assert mains_left_v(good) < 1e-3 * mains_left_v(poor)
    assert good.on_s == 0.06 and 0 <= good.off_s - 0.066 < 1 / mains_hz
    assert f"{good.off_s:.6g}" in pulse_advice(poor, mains_hz)
    assert pulse_advice(good, mains_hz) == ""
