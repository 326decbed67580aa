from dataclasses import replace

import numpy as np
import pytest

import planning
from fieldkit.forward import residual as residual
from fieldkit.forward.noise import noise_v
from fieldkit.survey.load import parse_survey
from fieldkit.survey.presets import preset_text
from fieldkit.survey.to_model import ced_of, earth_of, gates_of, points_of, with_ced
from planning import Ray
from planning.residual import allowed_errors, first_clean_gates, with_equal_rays

TEXT = """
[[layer]]
resistivity_ohm_m = 10
[ced]
radius_m = 500
current_a = 80
[gates]
first_s = 1e-3
last_s = 0.1
per_decade = 3
[[grid]]
centre = [130, 70]
profiles = 6
pickets = 6
profile_step_m = 610
picket_step_m = 590
"""
SURVEY = parse_survey(TEXT)
CED, POINTS = ced_of(SURVEY), points_of(SURVEY)
FAULTY = (Ray(2, current_a=10.1), Ray(3, via=[(250, 30)]), Ray(5, (0, -490)), Ray(7, (-500, 9)))


def built(*rays):
    return with_ced(SURVEY, replace(CED, built=rays))


def test_kaustinen_has_millivolts_before_10_us_that_are_gone_by_30(fieldkit, tmp_path):
    (tmp_path / "k.toml").write_text(preset_text("kaustinen"), encoding="utf-8")
    data = fieldkit("plan", "residual", tmp_path / "k.toml", "--json").json
    times, pickets = np.array(data["times_s"]), data["pickets"].values()
    largest = np.abs([picket["residual_v"] for picket in pickets]).max(axis=0)
    assert np.all((largest[times < 8e-6] > 1e-3) & (largest[times < 8e-6] < 2e-2))
    assert 15e-6 < max(picket["first_clean_s"] for picket in pickets) < 31e-6
    peaks = [max(data["rays"][count]["residual_v"]) for count in ("4", "6", "8", "16")]
    assert peaks == sorted(peaks, reverse=True)


@pytest.mark.parametrize("component", ["x", "y", "z", "phi"])
def test_even_rays_and_defects_add_up_to_the_engines_signal(component):
    ced, coil = replace(CED, built=FAULTY), residual.residual_model(SURVEY, component)
    defects = list(coil.defects(ced, POINTS))
    total = coil.signal(with_equal_rays(ced), POINTS) + sum(defect.signal for defect in defects)
    field = planning.dbdt(earth_of(SURVEY), ced, POINTS, gates_of(SURVEY))
    assert np.all(np.abs(total + 1e4 * field.component(component)) < 1e4 * field.floor(component))
    assert {(d.ray, d.kind): d.size for d in defects} == pytest.approx(
        {
            (2, "current"): 0.01,
            (3, "bend"): 30,
            (5, "length"): -10,
            (7, "length"): 0.081,
            (7, "direction"): 1.031,
        },
        rel=1e-3,
    )


@pytest.mark.parametrize("errors", [(0.01, 0), (0, 3), (0.02, 5)])
def test_the_spread_agrees_with_monte_carlo(errors):
    ced, coil, points = replace(CED, built=FAULTY), residual.residual_model(SURVEY), POINTS[::7]
    tried = coil.monte_carlo(ced, points, *errors, trials=1500)
    np.testing.assert_allclose(coil.levels(ced, points).spread(*errors), tried, rtol=0.07)


def test_the_allowed_errors_bring_the_spread_just_to_the_noise():
    levels, noise = residual.residual_model(SURVEY).levels(CED, POINTS), noise_v(SURVEY)
    share, position = (allowed[:, 3].min() for allowed in allowed_errors(levels, noise))
    assert 0.8 < (levels.spread(share, position) / noise)[:, 3:].max() <= 1 + 1e-9


def test_a_gate_is_clean_only_if_all_later_ones_are():
    levels = np.array([[5, 0, -5, 0], [0, 0, 0, 0], [0, 0, 0, 5]])
    assert first_clean_gates(levels, np.ones(4)).tolist() == [3, 0, 4]


@pytest.mark.parametrize("rays", [(), FAULTY])
def test_outside_the_zone_every_point_is_clean_and_just_inside_not(rays):
    survey = built(*rays).model_copy(
        update={"noise": SURVEY.noise.model_copy(update={"coil_v": 1e-6})}
    )
    outline, wanted = residual.keep_out_zone(survey).outline, residual.wanted_gate(survey)
    assert (residual.clean_gates(survey, 1.04 * outline) <= wanted).all()
    assert (residual.clean_gates(survey, 0.9 * outline) > wanted).mean() > 0.3
    inside = residual.keep_out_zone(survey).contains(np.vstack([0.99 * outline, 1.01 * outline]))
    assert inside.tolist() == [True] * len(outline) + [False] * len(outline)


def test_a_misplaced_electrode_is_sent_back():
    move = residual.electrode_moves(built(Ray(3, (480, 35))))[0]
    assert (move.electrode, move.end) == (3, pytest.approx((500, 0), abs=0.1))
    assert move.azimuth_deg == pytest.approx(150.3, abs=0.5)
    assert residual.electrode_moves(SURVEY) == []


def test_a_misplaced_centre_is_found():
    rays = [Ray(n, tuple(end + np.array([6, -8]))) for n, end in enumerate(CED.ends, 1)]
    move = residual.electrode_moves(built(*rays))[0]
    assert (move.electrode, move.end) == (0, pytest.approx((6, -8), abs=0.5))


def test_the_trim_feeds_a_short_ray_more_and_keeps_total_and_limits():
    trim = residual.current_trim(built(Ray(5, (0, -490))))
    assert trim.ced.currents_a.sum() == pytest.approx(80, rel=1e-7)
    assert trim.gain > 2 and trim.factors[4] > trim.factors[0]
    hopeless = residual.current_trim(built(Ray(5, (0, -250))))
    assert hopeless.factors.max() == pytest.approx(1.1) and hopeless.factors.min() >= 0.9 - 1e-9
    assert hopeless.ced.currents_a.sum() == pytest.approx(80, rel=1e-6)


def test_the_trim_never_takes_a_ray_over_the_transmitters_limit():
    survey = with_ced(SURVEY, replace(CED, current_a=158, built=(Ray(5, (0, -450)),)))
    assert residual.current_trim(survey).ced.currents_a.max() == pytest.approx(20)


def test_measured_imbalance_contaminates_pickets_and_is_trimmed_away():
    uneven = [10, 10, 9, 10, 10, 10, 10, 10]
    assert not residual.contaminated_by(SURVEY, [9.5] * 8).any()
    assert residual.contaminated_by(SURVEY, uneven).sum() > 10
    assert residual.current_trim(SURVEY, uneven).factors == pytest.approx(1, abs=1e-6)


def test_a_trim_contaminates_no_picket():
    survey = built(Ray(5, (0, -470)))
    assert not residual.contaminated_by(survey, residual.current_trim(survey).ced.currents_a).any()


def test_the_answer_names_defects_and_corrections_and_draws_them(fieldkit, tmp_path):
    faults = "[[ced.ray]]\nnumber = 3\nvia = [[250, 60]]\n[[ced.ray]]\nnumber = 5\nend = [0, -470]"
    (tmp_path / "s.toml").write_text(TEXT + faults, encoding="utf-8")
    outcome = fieldkit("plan", "residual", tmp_path / "s.toml", "--plot", tmp_path / "r.png")
    for words in ("not good enough", "Straightening ray 3", "Adjust the ray currents", "-30 m"):
        assert words in outcome.out
    assert (tmp_path / "r.png").stat().st_size > 50_000


def test_a_clean_time_after_the_last_gate_is_warned_of(fieldkit, tmp_path):
    text = preset_text("kaustinen").replace("clean_from_s = 3e-5", "clean_from_s = 0.03")
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    warnings = fieldkit("plan", "residual", tmp_path / "s.toml", "--json").json["warnings"]
    (warning,) = (text for text in warnings if "target Vein" not in text)
    assert "30 ms, is after the last gate" in warning
