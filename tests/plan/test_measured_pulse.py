"""A measured waveform in the survey file, in planning and in recording."""

import numpy as np
import pytest

from devices.settings import PulseTiming
from fieldkit.acquire.currents.plateau import rms_factor
from fieldkit.acquire.settings import AcquisitionSettings, pulse_with
from fieldkit.errors import InputError
from fieldkit.forward.model import predict
from fieldkit.survey.load import load_survey
from fieldkit.survey.to_model import pulse_of

SURVEY = """
[[layer]]
resistivity_ohm_m = 100
[ced]
radius_m = 200
current_a = 10
[gates]
first_s = 0.001
last_s = 0.01
[[line]]
name = "L"
m = [400, 50]
n = [500, 50]
[pulse]
on_s = 0.1
off_s = 0.1
"""
TURN_OFF = "rise_s = 0.01\ntimes_s = [0, 1e-4, 5e-4]\nshares = [1, 0.5, 0]"


@pytest.fixture
def survey_with(tmp_path):
    def load(pulse):
        (tmp_path / "s.toml").write_text(SURVEY + pulse)
        return load_survey(tmp_path / "s.toml")

    return load


def test_a_turn_off_of_two_slopes_is_the_mean_of_two_ramps(survey_with):
    def volts(pulse):
        return predict(survey_with(pulse)).parts["source"].line_v

    ramps = [volts(f"ramp_s = {ramp}") for ramp in (1e-4, 5e-4)]
    measured = volts("times_s = [0, 1e-4, 5e-4]\nshares = [1, 0.4, 0]")
    assert measured == pytest.approx(np.mean(ramps, axis=0), rel=1e-5)


def test_recording_uses_the_waveform_and_keeps_its_edges_at_another_timing(survey_with):
    survey = survey_with(TURN_OFF)
    assert AcquisitionSettings.of(survey).pulse == pulse_of(survey)
    longer = pulse_with(survey, PulseTiming(0.3, 0.2))
    assert longer.times_s == pytest.approx((-0.3, -0.29, 0, 1e-4, 5e-4))
    assert (longer.shares, longer.repeat_s) == ((0, 1, 1, 0.5, 0), 0.5)


def test_the_rms_of_a_whole_measured_pulse(survey_with):
    triangle = survey_with("times_s = [-0.1, 0, 0.1]\nshares = [0, 1, 0]")
    assert rms_factor(triangle.pulse) == pytest.approx(3**-0.5)


@pytest.mark.parametrize(
    ("pulse", "message"),
    [
        ("times_s = [0, 1e-4]", "same length"),
        (TURN_OFF + "\nramp_s = 1e-4", "replace ramp_s"),
        ("times_s = [0, 100]\nshares = [1, 0]", "from -0.1 to 0.1 s"),
        ("times_s = [0, 1e-4]\nshares = [1, 0.1]", "end at 0"),
        ("times_s = [0, 1e-4]\nshares = [10, 0]", "outside -2 to 2"),
        ("times_s = [0, 0.01, 0.1]\nshares = [0, 1, 0]", "before time zero"),
    ],
)
def test_a_wrong_waveform_is_refused(survey_with, pulse, message):
    with pytest.raises(InputError, match=message):
        survey_with(pulse)
