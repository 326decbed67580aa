import numpy as np
import pytest
from scipy import stats

from devices.settings import PulseTiming, ReceiverSettings
from devices.simulators.noise import Channel, Noise
from fieldkit.stacking import block_decays, stack
from planning import Gates

GATES = Gates.windows(1e-4, 3e-2, 10)
TRUTH_V = 1e-4 * (GATES.times / 1e-3) ** -1.5 * np.sign(5e-3 - GATES.times)


def recorded(noise, blocks, seed, pulses=8, off_s=0.04):
    """Decays of blocks gated pulse by pulse by the simulated receiver's channel."""
    settings = ReceiverSettings(GATES.opens_s, GATES.closes_s, PulseTiming(0.04, off_s), pulses)
    channel = Channel(noise, seed)
    rows = [channel.measure(settings, TRUTH_V, n * settings.block_s)[0] for n in range(blocks)]
    return block_decays(rows, [pulses] * blocks), np.array(rows)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("blocks", [2, 3, 5, 8, 16, 50, 200])
def test_two_errors_cover_the_truth(blocks):
    random = np.random.default_rng(blocks)
    stacks = [stack(random.normal(size=(blocks, 40))) for _ in range(250)]
    covered = np.mean([np.abs(s.voltage_v) <= 2 * s.error_v for s in stacks])
    assert 0.93 <= covered <= 0.97


def test_two_errors_cover_the_truth_through_the_simulated_receiver():
    noise = Noise(white_v=1e-5, offset_v=1e-3, drift_v_s=1e-5, spike_share=0.02, spike_v=1e-2)
    stacks = [stack(recorded(noise, 30, seed)[0]) for seed in range(100)]
    covered = np.mean([np.abs(s.voltage_v - TRUTH_V) <= 2 * s.error_v for s in stacks])
    assert 0.93 <= covered <= 0.97


@pytest.mark.parametrize("sigmas", [2, 3, 4, 6, 30, 1e6])
@pytest.mark.parametrize("gates_hit", [1, 40])
def test_spikes_in_a_twentieth_of_the_blocks_cost_little(sigmas, gates_hit):
    random = np.random.default_rng(1)
    clean, spiked = [], []
    for _ in range(600 // gates_hit + 60):
        decays = random.normal(size=(100, 40))
        clean.append(stack(decays))
        decays[:5, :gates_hit] += sigmas * random.choice([-1, 1], (5, 1))
        spiked.append(stack(decays))
    for name in ("voltage_v", "error_v"):  # the true error and the stated one
        before, after = ([getattr(s, name)[:gates_hit] for s in group] for group in (clean, spiked))
        assert rms(after) <= 1.2 * rms(before)


@pytest.mark.parametrize("pulses", [4, 8, 40])
@pytest.mark.parametrize(
    "disturbance",
    [
        {"offset_v": 1e-2},
        {"drift_v_s": 1e-2},
        {"mains_v": 1e-2, "mains_hz": 50, "wander_hz": 0},
        {"mains_v": 1e-2, "mains_hz": 60, "wander_hz": 0},
    ],
)
def test_offset_drift_and_synchronous_mains_fall_by_60_db(disturbance, pulses):
    decays, rows = recorded(Noise(white_v=0, **disturbance), 3, 0, pulses, off_s=0.06)
    plain = (rows[:, 0] - rows[:, 1]) / 2 if "drift_v_s" in disturbance else rows[:, 0]
    assert rms(plain - TRUTH_V) > 1e-4
    assert rms(decays - TRUTH_V) < 1e-3 * rms(plain - TRUTH_V)


def test_mains_that_the_period_does_not_fit_stay():
    decays, _ = recorded(Noise(white_v=0, mains_v=1e-2, wander_hz=0), 3, 0, off_s=0.05)
    assert rms(decays - TRUTH_V) > 1e-3


@pytest.mark.parametrize("blocks", [2, 3, 4])
def test_a_short_stack_is_widened_by_students_factor(blocks):
    decays = np.arange(blocks, dtype=float)[:, None]
    factor = stats.t.ppf(stats.norm.cdf(2), blocks - 1) / 2
    assert stack(decays).error_v[0] == pytest.approx(factor * stats.sem(decays)[0], rel=0.02)


def test_values_that_are_not_finite_do_not_count():
    decays = np.full((9, 3), 2.0)
    decays[0, 0], decays[1, 0], decays[:, 2] = np.nan, np.inf, np.nan
    result = stack(decays)
    assert result.used.tolist() == [7, 9, 0]
    np.testing.assert_array_equal(result.voltage_v, [2, 2, np.nan])


def test_one_block_has_no_error():
    assert np.isnan(stack(np.ones((1, 4))).error_v).all()
