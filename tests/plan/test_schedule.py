"""The days in the field, against sums done by hand."""

import math
import re

import pytest

from fieldkit.errors import InputError
from fieldkit.plan.budget.answer import budget_answer
from fieldkit.survey.load import parse_survey

CED = "[[layer]]\nresistivity_ohm_m = 50\n[ced]\nradius_m = 500\ncurrent_a = 40\n"
PROFILE = """
[[grid]]
centre = [0, 1500]
profiles = 1
pickets = 11
profile_step_m = 100
picket_step_m = 100
[stacking]
time_limit_s = 360
"""


def schedule(text):
    return budget_answer(parse_survey(CED + text)).data["schedule"]


def test_every_task_follows_its_rate():
    found = schedule(
        PROFILE + '[sensor]\ncomponents = ["z", "phi"]\n[qc]\nrepeat_share = 0.1\n[schedule]\n'
        "crews = 1\nday_h = 10\nwire_km_per_h = 2\nelectrode_min = 20\ntransmitter_min = 60\n"
        "travel_km_per_h = 1.5\npicket_min = 10\ncomponent_min = 2\nremeasure_share = 0.15\n"
        "pick_up_share = 0.25\n"
    )
    # The daily trip is 3 km at 1.5 km/h, which leaves 8 h of the 10.
    work = {"travel": 1 / 1.5, "setting_up": 2.2, "stacking": 2.2, "repeats": 1.1 + 0.5 / 1.5}
    laying_out = {"wire": 2, "electrodes": 3, "transmitter": 1}
    assert found["hours"] == pytest.approx(
        {**laying_out, **work, "daily_trips": sum(work.values()) / 4, "picking_up": 1.5}
    )
    assert found["measuring_days"] == pytest.approx(6.5 / 8)
    assert found["days"] == pytest.approx(0.6 + 6.5 / 8 + 0.15)


def test_crews_share_the_work_until_there_is_none_left_to_share():
    one, two, twenty, fifty = (
        schedule(f"{PROFILE}[schedule]\ncrews = {crews}") for crews in (1, 2, 20, 50)
    )
    assert two["measuring_days"] == pytest.approx(one["measuring_days"] / 2)
    assert two["hours"]["transmitter"] == one["hours"]["transmitter"]
    assert twenty["days"] == fifty["days"] < two["days"]


def test_lines_count_and_a_survey_without_receivers_is_only_laid_out():
    assert schedule("")["measuring_days"] == 0
    hours = schedule('[[line]]\nname = "L"\nm = [900, 0]\nn = [1100, 0]')["hours"]
    assert (hours["setting_up"], hours["stacking"]) == pytest.approx((0.5, 120 / 3600))


def test_pickets_too_far_for_a_daily_trip_give_a_warning():
    answer = budget_answer(parse_survey(f"{CED}{PROFILE}[schedule]\ntravel_km_per_h = 0.2"))
    assert math.isfinite(answer.data["schedule"]["days"])
    assert any("more than half of each day" in warning for warning in answer.warnings)


@pytest.mark.parametrize("minutes", range(0, 100, 20))
def test_the_stages_add_up_to_the_total_as_printed(minutes):
    body = budget_answer(parse_survey(f"{CED}{PROFILE}[schedule]\nelectrode_min = {minutes}")).body
    text = next(item for item in body if str(item).startswith("Days in the field"))
    total, *stages = map(float, re.findall(r"\d+\.\d", text))
    assert len(stages) == 3 and sum(stages) == pytest.approx(total)


def test_a_survey_needs_a_crew():
    with pytest.raises(InputError, match=r"crews.*1 to 100"):
        schedule("[schedule]\ncrews = 0")
