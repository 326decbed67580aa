import pytest

from fieldkit.errors import InputError
from fieldkit.interpret.readings import season_readings


def test_accepted_readings_are_per_ampere_and_square_metre(season):
    a, b = season.positions
    assert (a.survey.ced.centre, b.survey.ced.centre) == ((0, 0), (2200, -350))
    first = [position.groups[0] for position in (a, b)]
    stated_v = [group.values[0, 1] * 80 * 1e5 for group in first]
    assert stated_v == pytest.approx([-4.2358e-05, 6.3164e-06], rel=1e-9)
    assert first[0].errors[0, 1] * 80 * 1e5 == pytest.approx(8.92e-07, rel=1e-9)
    assert first[0].ray_shares == pytest.approx(1 / 8)


def test_a_subtraction_applies_to_one_run_only(season_results, season):
    before = season.positions[0].groups[0]
    after = season_readings(season_results, {"residual"}).positions[0].groups[0]
    assert abs(before.modelled["residual"]).max() > 0
    assert before.values - after.values == pytest.approx(before.modelled["residual"], abs=1e-22)
    assert not season_results[0].subtracted
    with pytest.raises(InputError, match="no model of relief"):
        season_readings(season_results, {"relief"})
