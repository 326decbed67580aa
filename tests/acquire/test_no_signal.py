from dataclasses import replace

import numpy as np
import pytest

from fieldkit.acquire.live.no_signal import missing_signal
from fieldkit.acquire.snapshots import PredictionView
from fieldkit.session.reading import Position, Reading, Setup
from fieldkit.survey.load import parse_survey
from planning import Gates
from tests.acquire.rig import SURVEY

TIMES_S = np.geomspace(1e-3, 3e-2, 20)
DECAY_V = 1e-4 * (TIMES_S / 1e-3) ** -1.5
NOISE_V = 1e-7 * (TIMES_S / 1e-3) ** -0.5
PLAN = parse_survey(SURVEY, "test.toml")

pytestmark = pytest.mark.parametrize("has_errors", [True, False])


def reading(north_m, scale, has_errors, seed=0, current_a=80):
    volts = scale * DECAY_V + NOISE_V * np.random.default_rng(seed).normal(size=len(TIMES_S))
    setup = Setup(f"N{north_m}", "z", Gates(tuple(TIMES_S)), current_a=current_a)
    errors = NOISE_V if has_errors else np.nan * NOISE_V
    return Reading(setup, volts, errors, np.zeros(len(volts), bool), Position(1000, north_m))


def predicted(doubt=0.0, **scales):
    return PredictionView(
        TIMES_S, {part: s * DECAY_V for part, s in scales.items()}, doubt * DECAY_V
    )


def test_noise_is_told_from_a_weak_decay(has_errors):
    def alarms(scale):
        tried = (reading(500, scale, has_errors, seed) for seed in range(200))
        return sum(bool(missing_signal(r, [], predicted(relief=1), PLAN)) for r in tried)

    assert alarms(0) >= 196
    assert alarms(0.03) == alarms(1) == alarms(-1) == 0


@pytest.mark.parametrize(
    ("neighbours", "is_expected"),
    [
        ({100: 1, 300: 0.9}, True),
        ({300: -1, 700: -0.8}, True),
        ({500: 1}, True),  # an earlier visit
        ({300: 1, 700: -1}, False),  # a zero line between them
        ({100: 1, 300: 0.55}, False),  # falling towards a zero line
        ({100: 0, 300: 0}, False),
        ({5000: 1}, False),
        ({}, False),
    ],
)
def test_what_the_neighbours_lead_one_to_expect(has_errors, neighbours, is_expected):
    earlier = [reading(north, scale, has_errors, north) for north, scale in neighbours.items()]
    reason = missing_signal(reading(500, 0, has_errors), earlier, None, PLAN)
    assert bool(reason) == is_expected
    if reason:
        assert reason.grade == "remeasure"
        assert reason.text.startswith("No signal: is the transmitter on?")


def test_a_small_current_explains_a_lost_signal(has_errors):
    weak = reading(500, 0, has_errors, current_a=0.1)
    assert missing_signal(weak, [reading(300, 1, has_errors, 1)], None, PLAN) is None


def test_what_the_plan_leads_one_to_expect(has_errors):
    def grade(prediction, **options):
        reason = missing_signal(reading(500, 0, has_errors), [], prediction, PLAN, **options)
        return reason and reason.grade

    assert grade(predicted(relief=1)) == "remeasure"
    assert grade(predicted(target=1)) == "review"
    assert grade(predicted(target=1), transmitting=True) is None
    assert grade(predicted(relief=1e-3)) is None
    assert grade(predicted(relief=1, target=-1)) is None
    assert grade(predicted(residual=1, doubt=2)) is None


@pytest.mark.parametrize(("beyond", "is_expected"), [(1, True), (-1, False)])
def test_readings_without_gps_are_compared_at_their_planned_pickets(
    has_errors, beyond, is_expected
):
    def at(picket, scale):
        found = reading(0, scale, has_errors)
        return replace(found, setup=replace(found.setup, picket=picket), position=Position())

    reason = missing_signal(at("B", 0), [at("A", 1), at("C", beyond)], None, PLAN)
    assert bool(reason) == is_expected


def test_noise_that_does_not_fall_with_time_is_noise_too(has_errors):
    times_s = np.geomspace(1e-5, 1e-1, 41)
    errors_v = np.full(41, 2e-6 if has_errors else np.nan)

    def at(north_m, volts):
        setup = Setup(f"N{north_m}", "z", Gates(tuple(times_s)))
        return Reading(setup, volts, errors_v, np.zeros(41, bool), Position(1000, north_m))

    earlier = [at(300, 0.05 * (times_s / 1e-3) ** -2)]
    noise = (at(500, np.random.default_rng(seed).normal(0, 2e-6, 41)) for seed in range(200))
    assert sum(bool(missing_signal(each, earlier, None, PLAN)) for each in noise) >= 196
