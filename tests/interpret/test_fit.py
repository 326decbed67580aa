import csv
from dataclasses import replace

import numpy as np
import pytest

from fieldkit.errors import InputError
from fieldkit.interpret.fit.answer import answer_fit
from fieldkit.interpret.fit.data import fit_data
from fieldkit.interpret.fit.settings import FitSettings, parse_limits
from fieldkit.interpret.fit.study import study_fit
from fieldkit.plotting.figures import new_figure
from fieldkit.survey.load import load_survey
from planning.halo.column import Halo
from planning.target.block import Block
from tests.interpret.fit_cases import SimulatedSeason, outside_ranges, true_values

ONE_TARGET = FitSettings(most_bodies=1, kind="target", new_pickets=0)
DIPPING = Block((1050, 120), (70, 450, 220), 100, 1.5, azimuth_deg=115, dip_deg=50)


def changed(readings, change):
    positions = [replace(p, groups=[change(g) for g in p.groups]) for p in readings.positions]
    return replace(readings, positions=positions)


def test_the_command_finds_the_vein_computed_by_another_code(fieldkit, season_file, tmp_path):
    out, tomorrow, plot = (tmp_path / name for name in ("fit.toml", "next.csv", "fit.png"))
    arguments = "--out", out, "--tomorrow", tomorrow, "--plot", plot, "--json"
    found = fieldkit("interpret", "fit", season_file, *arguments).json
    (body,) = found["bodies"]
    fitted = Block(**{key: value for key, value in body.items() if key != "ranges"})
    assert found["outcome"] == "fitted"
    assert found["misfit"] < 1.2 < 4 < found["misfit_without_bodies"]
    assert np.hypot(*(fitted.centre_of_mass[:2] - (1100, 150))) < 25
    assert fitted.centre_of_mass[2] == pytest.approx(225, rel=0.15)
    assert fitted.azimuth_deg == pytest.approx(40, abs=10)
    assert 1 / 1.5 < fitted.volume_m3 / fitted.resistivity_ohm_m / 1e7 < 1.5
    low, high = np.transpose(body["ranges"]["size_m"])
    assert (low < [100, 500, 200]).all()
    assert (high > [100, 500, 200]).all()
    assert load_survey(out).targets[0].centre == fitted.centre
    listed = {row["picket"] for row in csv.DictReader(tomorrow.read_text("utf-8-sig").splitlines())}
    # Two CED positions determine this vein so well that further pickets would change little.
    assert {picket["name"] for picket in found["pickets"]} > {"FIT1"}
    assert listed and "FIT1" not in listed and "left off" in " ".join(found["warnings"])
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_a_dipping_vein_is_found_with_z_of_one_ced_over_a_wrong_background():
    keep_out = "[[keep_out]]\npath = [[1000, -2000], [3000, -2000], [3000, 2000], [1000, 2000]]"
    season = SimulatedSeason(
        (DIPPING,), positions=1, components=("z",), background=1.2, extra=keep_out, refinement=0.6
    )
    study = study_fit(season.readings(), replace(ONE_TARGET, new_pickets=3))
    (fitted,) = study.bodies
    assert outside_ranges(fitted, DIPPING) == []
    assert fitted.body.dip_deg == pytest.approx(50, abs=10)
    assert fitted.estimates["mass_depth_m"].quality == "well"
    assert fitted.estimates["resistivity_ohm_m"].quality in ("fairly", "badly")
    assert study.background.value == pytest.approx(1.2, rel=0.05)
    points = np.array([picket.at for picket in study.pickets])
    assert (points[:, 0] < 1000).all()
    assert (np.hypot(*points.T) > 500).all()
    assert 0 < study.pickets[0].narrowing < study.pickets[2].narrowing
    assert "multiplied by 1.2" in answer_fit(study).warnings[-1]


def test_a_resistor_is_fitted_within_its_limits():
    body = Block((1100, 60), (150, 400, 200), 80, 400, azimuth_deg=20)
    readings = SimulatedSeason((body,), positions=1, refinement=0.6).readings()
    limits = parse_limits(["dip_deg=90", "background=1", "2.top_m=5"], ["height_m=50:150"])
    study = study_fit(readings, replace(ONE_TARGET, limits=limits))
    (fitted,) = study.bodies
    assert fitted.body.resistivity_ohm_m > 100
    assert fitted.body.centre == pytest.approx(body.centre, abs=25)
    assert (fitted.body.dip_deg, fitted.estimates["dip_deg"].quality) == (90, "fixed")
    assert fitted.estimates["height_m"].high == pytest.approx(150)
    answer = answer_fit(study)
    assert "resistor" in answer.body[1].title
    assert "had no effect: 2.top_m" in answer.warnings[0]
    assert "stopped at a bound of height_m" in answer.warnings[1]
    answer.draw(figure := new_figure(3))
    assert figure.get_suptitle().startswith("Fitted bodies (SIMULATED)")


def test_a_halo_is_told_from_a_target():
    halo = Halo((1100, 100), (350, 550, 600), 0, -60, shape="cylinder", azimuth_deg=60)
    readings = SimulatedSeason((halo,), components=("z",)).readings()
    study = study_fit(readings, FitSettings(most_bodies=1, new_pickets=0))
    (fitted,) = study.bodies
    assert fitted.kind == "halo"
    truth = true_values(halo, fitted.body.azimuth_deg)
    for name in ("coefficient_m", "length_m", "azimuth_deg"):
        assert fitted.estimates[name].value == pytest.approx(truth[name], rel=0.15)
    assert answer_fit(study).data["bodies"][0]["ranges"]["coefficient_m"][1] < 0


@pytest.mark.parametrize(("components", "background"), [(("z", "phi"), 0.8), (("line",), 1.2)])
def test_noise_and_a_badly_built_ced_give_no_body(components, background):
    season = SimulatedSeason(positions=1, components=components, background=background)
    answer = answer_fit(study_fit(season.readings()))
    assert (answer.data["outcome"], answer.data["bodies"]) == ("no_anomaly", [])
    assert answer.body[0].startswith("There is no anomaly.")


@pytest.mark.parametrize("part", ["pipeline", "relief"])
def test_interference_that_is_modelled_wrongly_gives_no_body(part):
    def add(group):
        north = (group.xy[:, 1:] - 100) / 150
        signal = 2e-11 * north / (1 + north**2) * 0.005 / group.times_s
        real = signal * (1.2 + 0.2 * np.sin(group.xy[:, :1] / 200))
        return replace(group, values=group.values + real, modelled={part: signal})

    readings = changed(SimulatedSeason(positions=1, components=("z",)).readings(), add)
    assert study_fit(readings).outcome == "no_anomaly"


def test_readings_that_no_body_explains_are_called_so():
    def scatter(group):
        offsets = np.random.default_rng(0).normal(0, 30, (len(group.xy), 1))
        return replace(group, values=group.values + offsets * group.errors)

    readings = changed(SimulatedSeason(positions=1, components=("z",)).readings(), scatter)
    answer = answer_fit(study_fit(readings, ONE_TARGET))
    assert (answer.data["outcome"], answer.data["bodies"]) == ("no_fit", [])
    assert answer.body[0].startswith("No body fits.")


def test_unstated_errors_are_estimated_and_invalid_gates_are_left_out(season):
    def strip(group):
        values = group.values.copy()
        values[0], values[1, 3] = np.nan, np.nan
        return replace(group, values=values, errors=np.nan * group.errors)

    one = replace(season, positions=season.positions[1:])
    stated, _warnings = fit_data(one, lambda *_: None)
    data, warnings = fit_data(changed(one, strip), lambda *_: None)
    assert len(data.values) == len(stated.values) - 2 * 13
    assert data.blocks[0].noise[-1] == pytest.approx(stated.blocks[0].noise[-1], rel=0.3)
    assert "2 readings are left out" in warnings[0]
    assert "state no error" in warnings[1]


def test_too_few_pickets_are_refused():
    with pytest.raises(InputError, match="6 or more pickets, but found 4"):
        study_fit(SimulatedSeason(positions=1, across=2).readings())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--fix depth=3", "unknown parameter"),
        ("--fix top_m", "as in dip_deg=90"),
        ("--bound top_m=nan:4", "as in top_m=50:200"),
        ("--bound top_m=200:50", "lower one first"),
        ("--fix dip_deg=5", "from 10 to 170"),
        ("--fix top_m=5 --bound top_m=1:9", "already fixed or bounded"),
        ("--kind halo --fix resistivity_ohm_m=3", "does not apply"),
        ("--fix coefficient_m=1 --fix resistivity_ohm_m=3", "does not apply"),
    ],
)
def test_bad_limits_are_refused_before_any_work(fieldkit, options, message):
    result = fieldkit("interpret", "fit", "missing.fks", *options.split())
    assert result.code == 2
    assert message in result.err
