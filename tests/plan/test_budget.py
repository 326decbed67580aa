import numpy as np
import pytest

from fieldkit.errors import InputError
from fieldkit.forward.model import predict
from fieldkit.forward.noise import noise_v
from fieldkit.plan.budget.answer import budget_answer
from fieldkit.survey.load import parse_survey

TEXT = """
[[layer]]
resistivity_ohm_m = 30
[ced]
radius_m = 1000
current_a = 80
[gates]
times_s = [0.011, 0.022, 0.033]
[[picket]]
name = "A"
at = [1800, 200]
[transmitter]
wire_ohm_per_km = 4
centre_ohm = 1
electrodes_ohm = [10, 10, 10, 36, 10, 10, 10, 10]
"""


def test_volts_power_range_and_limits_as_worked_by_hand():
    data = budget_answer(parse_survey(TEXT)).data
    assert [ray["voltage_v"] for ray in data["rays"][2:4]] == pytest.approx([220, 480])
    assert data["power_w"] == pytest.approx(10 * (7 * 220 + 480))
    assert data["range_v"] == (150, 500)
    assert (data["highest_current_a"], data["limited_by"]) == (pytest.approx(125), "voltage")
    assert data["limiting_ray"] == data["electrode_to_improve"] == 4
    assert data["pulse"] == pytest.approx({"on_s": 0.18, "off_s": 0.04})
    assert data["stacking"]["survey_s"] == 120


def test_a_small_generator_limits_the_current():
    answer = budget_answer(parse_survey(TEXT + "most_power_w = 5050"))
    assert answer.data["highest_current_a"] == pytest.approx(40)
    assert "20.2 kW" in answer.warnings[0]


def test_no_range_is_offered_when_none_reaches():
    answer = budget_answer(parse_survey(TEXT.replace("36", "96")))
    assert answer.data["range_v"] is None
    assert "Ray 4 would need 1080 V" in answer.warnings[0]


def test_a_wrong_number_of_resistances_is_refused():
    with pytest.raises(InputError, match="7 values for 8 rays"):
        budget_answer(parse_survey(TEXT.replace("36, ", "")))


def test_the_stacking_time_brings_the_target_to_its_error(fieldkit, tmp_path):
    text = TEXT + (
        "[[target]]\ncentre = [1800, 0]\nsize_m = [400, 400, 200]\ntop_m = 100\n"
        "resistivity_ohm_m = 10\n[stacking]\ntime_limit_s = 30000\n[noise]\ncoil_v = 2e-6"
    )
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    outcome = fieldkit(
        "plan", "budget", tmp_path / "s.toml", "--json", "--plot", tmp_path / "b.png"
    )
    survey, time = parse_survey(text), outcome.json["stacking"]["pickets_s"]["A"]
    errors = noise_v(survey, stacking_s=time) / np.abs(predict(survey).volts("target")[0])
    assert 0.027 < errors.max() <= 0.03


def test_better_electrodes_are_advised_only_where_they_would_buy_current():
    assert "mprove" in str(budget_answer(parse_survey(TEXT)).body)
    assert "mprove" not in str(budget_answer(parse_survey(TEXT + "most_current_a = 90")).body)
