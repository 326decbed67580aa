import numpy as np
import pytest

from fieldkit.stacking import stack


def one_gate(values):
    stacked = stack(np.array(values, dtype=float)[:, None])
    return stacked.voltage_v[0], stacked.error_v[0]


def test_mostly_equal_values_give_their_plain_mean():
    mean, error = one_gate([5, 5, 5, 6, 5, 4, 5, 6, 6])
    assert mean == pytest.approx(47 / 9) and 2 / 9 <= error < 0.3


@pytest.mark.parametrize("spikes", [[], [500], [60, 60]])
def test_equal_values_have_the_error_of_rounding_and_lose_their_spikes(spikes):
    assert one_gate([5] * 12 + spikes) == pytest.approx((5, 12**-0.5))


@pytest.mark.parametrize("step", [1.0, 3.7e-7, np.geomspace(1e-5, 1e-8, 400)])
@pytest.mark.parametrize("spike", [0, 80])
@pytest.mark.parametrize("sigma", [0.2, 0.3, 0.5])
def test_rounded_blocks_keep_the_mean_and_cover_the_truth(sigma, spike, step):
    random = np.random.default_rng(1)
    truth = random.uniform(0, 30, 400)
    counts = np.round(truth + sigma * random.normal(size=(100, 400)))
    counts[:4] += spike
    stacked = stack((counts * step).astype(np.float32).astype(float))
    mean, error = stacked.voltage_v / step, stacked.error_v / step
    assert mean == pytest.approx(counts[4 if spike else 0 :].mean(axis=0), abs=1e-4)
    assert np.mean(np.abs(mean - truth) <= 2 * error) > 0.92 and error.max() < 0.4


def test_a_spike_is_rejected_from_a_decay_without_noise():
    decays = np.tile(decay := np.geomspace(1.234567e-3, 7.654321e-8, 30), (10, 1))
    decays[3] += 1e-4
    stacked = stack(decays)
    assert stacked.voltage_v == pytest.approx(decay) and (stacked.error_v < 1e-6 * decay).all()
