"""Records from sampled pulse trains whose plateau is known."""

import numpy as np
import pytest

from devices.meter import Sample
from fieldkit.acquire.currents.meter_records import MeterRecords
from fieldkit.survey.load import parse_survey

AMPERES = np.array([10, 10.2, 8, 9.8, 10.4, 9.6, 10.1, 9.9])
SURVEY = """
[ced]
radius_m = 500
current_a = 80
[pulse]
on_s = 0.4
off_s = {off_s}
rise_s = 0.02
[meter]
protocol = "text"
"""


def train(times_s, off_s=0.4):
    """Alternating pulses of unit height that rise in 20 ms."""
    half, phase_s = np.divmod(times_s, 0.4 + off_s)
    return (-1) ** half * np.minimum(phase_s / 0.02, 1) * (phase_s < 0.4)


def averaged(window_s, off_s=0.4):
    lags_s = np.linspace(0, window_s, 200)
    return lambda times_s: train(times_s[..., None] - lags_s, off_s).mean(axis=-1)


def record(shape, interval_s, *, keys="", off_s=0.4, skew_s=0.0, start_s=0.013, count=1500):
    survey = parse_survey(SURVEY.format(off_s=off_s) + keys, "a.toml")
    maker = MeterRecords(survey, longest_gap_s=4.0)
    times_s = start_s + interval_s * np.arange(count)
    values = shape(times_s[:, None] + skew_s * np.arange(8)) * AMPERES
    values += np.random.default_rng(1).normal(0, 0.02, values.shape)
    samples = (
        Sample(time_s, True, tuple(row)) for time_s, row in zip(times_s, values, strict=True)
    )
    return maker, [made for made in map(maker.add, samples) if made]


def assert_right(records, expected=AMPERES):
    assert len(records) > 5
    for made in records:
        assert made.running and not made.unstable_rays
        assert made.currents_a == pytest.approx(expected, rel=0.006)


@pytest.mark.parametrize("skew_s", [0, 0.11])
@pytest.mark.parametrize("off_s", [0.1, 0.4, 1.2])
def test_the_plateau_is_found_also_when_channels_are_read_in_turn(skew_s, off_s):
    maker, records = record(lambda t: train(t, off_s), 0.047, off_s=off_s, skew_s=skew_s)
    assert_right(records)
    assert not maker.problem and not maker.too_slow
    ends_s = [made.start_s + made.duration_s for made in records[:-1]]
    assert ends_s == pytest.approx([made.start_s for made in records[1:]])


def test_overshoot_and_spikes_do_not_raise_the_plateau():
    def shape(times_s):
        spikes = 30 * (np.round(times_s / 0.047) % 50 == 0)
        return train(times_s) * (1 + 0.3 * (times_s % 0.8 < 0.05)) + spikes

    assert_right(record(shape, 0.047)[1])


def test_slow_samples_give_the_plateau_and_a_warning():
    maker, records = record(train, 0.97)
    assert_right(records)
    assert "a sample every 970 ms, where pulses of 400 ms" in maker.too_slow


@pytest.mark.parametrize(("start_s", "message"), [(0.6, "in a pause"), (0.2, "on a pulse")])
def test_samples_locked_to_the_pulses_give_no_record(start_s, message):
    maker, records = record(train, 0.8, start_s=start_s)
    assert not records and message in maker.problem and maker.too_slow


def test_a_meter_that_holds_its_values_is_found_too_slow():
    maker, records = record(lambda t: train(t // 1.7 * 1.7), 0.047, count=3000)
    assert "update_s" in maker.too_slow
    assert_right([made for made in records if made.running])


def test_short_averaging_still_reaches_the_plateau():
    assert_right(record(averaged(0.08), 0.047)[1])


@pytest.mark.parametrize(("window_s", "off_s"), [(0.45, 0.4), (0.6, 0.4), (1, 0.4), (0.8, 1.2)])
@pytest.mark.parametrize("interval_s", [0.047, 0.97])
def test_long_averaging_gives_no_record(window_s, off_s, interval_s):
    maker, records = record(averaged(window_s, off_s), interval_s, off_s=off_s, count=600)
    assert not records and "averages" in maker.problem


def test_an_rms_meter_is_used_only_when_it_is_declared():
    rms = np.sqrt(np.mean(train(np.linspace(0, 1.6, 100_000)) ** 2))
    maker, records = record(lambda t: np.full_like(t, rms), 0.047)
    assert not records and '"rms"' in maker.problem
    assert_right(record(lambda t: np.full_like(t, rms), 0.047, keys='reading = "rms"')[1])


def test_pulses_from_a_meter_declared_as_peak_give_no_record():
    maker, records = record(train, 0.047, keys='reading = "peak"')
    assert not records and "not steady" in maker.problem


def test_a_stop_gives_records_without_current_and_no_complaint():
    maker, records = record(lambda t: train(t) * (t < 31), 0.047)
    assert not maker.problem and not records[-1].running
    assert_right([made for made in records if made.running])
    assert min(made.start_s for made in records if not made.running) > 30.5


def test_a_broken_ray_reads_zero_and_an_unsteady_one_is_marked():
    def shape(times_s):
        values = train(times_s)
        values[:, 0] = 0
        values[:, 4] *= np.random.default_rng(2).uniform(0.4, 1, len(values))
        return values

    records = record(shape, 0.02)[1]
    assert all(made.currents_a[0] < 0.1 for made in records)
    assert {made.unstable_rays for made in records} == {(5,)}


def test_no_record_spans_a_gap():
    maker = MeterRecords(parse_survey(SURVEY.format(off_s=0.4), "a.toml"), longest_gap_s=4.0)
    times_s = np.r_[0:5:0.047, 60:65:0.047]
    made = [maker.add(Sample(t, True, tuple(train(t) * AMPERES))) for t in times_s]
    assert [round(each.duration_s) for each in made if each] == [2, 2, 2, 2]
