"""Gridding, joining, the data cube and grounded lines, on made-up patterns and modelled signals."""

from dataclasses import replace

import numpy as np
import pytest

from fieldkit.errors import InputError
from fieldkit.interpret.maps.answer import write_maps
from fieldkit.interpret.maps.cube import apparent_depths, data_cube, tied_factor
from fieldkit.interpret.maps.grounded_lines import apparent_resistivities, first_sign_change_s
from fieldkit.interpret.maps.joining import join_positions
from fieldkit.interpret.maps.selection import MapOptions, select
from fieldkit.interpret.maps.slices import PicketDecays, compensated, gridded_slices, picket_decays
from fieldkit.interpret.maps.study import map_season
from fieldkit.interpret.readings import PositionReadings, ReadingGroup, SeasonReadings
from fieldkit.survey.crs import Frame
from fieldkit.survey.load import parse_survey
from fieldkit.survey.reproject import reprojected_survey
from fieldkit.survey.tables import LayerConfig
from planning import Ced, Earth, Gates, Pulse, voltage

TIMES_S = np.array([1e-3, 4e-3, 16e-3])
CED = "[ced]\nradius_m = 500\ncurrent_a = 1\n"


def pickets(west=0, east=1000):
    return np.mgrid[west : east + 1 : 100, 0:1001:100].reshape(2, -1).T.astype(float)


def halo(xy):
    return np.exp(-(((xy - (800, 500)) / 400) ** 2).sum(axis=1)) - 0.25


def decays(xy, pattern):
    values = np.outer(pattern, [1.0, 0.1, 0.01])
    return PicketDecays(list(map(str, xy)), xy, TIMES_S, values, np.full(values.shape, 1e-5))


def value_at(slices, east, north):
    return slices.values[0, np.abs(slices.y - north).argmin(), np.abs(slices.x - east).argmin()]


def group(component, names, xy, values, times_s=TIMES_S, lines=None):
    errors, gates = 0.01 * np.abs(values), Gates(times_s)
    return ReadingGroup(
        component, "", gates, Pulse.step(), names, xy, values, errors, {}, None, lines
    )


def test_a_plane_is_reproduced_and_a_gap_stays_blank():
    xy = pickets()
    xy = xy[np.abs(xy - 500).max(axis=1) > 250]
    slices = gridded_slices(decays(xy, xy @ [2, -1]))
    assert value_at(slices, 125, 850) == pytest.approx(-600)
    assert np.isnan(value_at(slices, 500, 500))


def test_gps_errors_neither_blank_the_outer_profiles_nor_turn_a_profile_into_an_area():
    xy = pickets() + np.random.default_rng(0).normal(0, 2, (121, 2))
    assert np.isfinite(gridded_slices(decays(xy, halo(xy))).values).mean() > 0.99
    assert gridded_slices(decays(xy[:11], halo(xy[:11]))) is None


def test_repeats_are_averaged_and_a_flagged_gate_is_skipped():
    values = np.array([[1.0, 1.0, 1.0], [3.0, np.nan, 3.0]])
    found = picket_decays([group("z", ["P1", "P1"], np.zeros((2, 2)), values)])
    assert found.values.tolist() == [[2, 1, 2]]


def test_gates_of_noise_are_not_chosen_when_the_files_state_no_errors():
    xy, times_s = pickets(), np.geomspace(1e-3, 1, 31)
    signal = np.outer(halo(xy), np.exp(-times_s / 5e-3))
    noise = 1e-5 / np.sqrt(times_s) * np.random.default_rng(0).standard_normal(signal.shape)
    stated = group("z", list(map(str, xy)), xy, signal + noise, times_s)
    slices = gridded_slices(picket_decays([replace(stated, errors=np.nan * signal)]))
    assert slices.noise == pytest.approx(1e-5 / np.sqrt(times_s), rel=0.2)
    assert 0.02 < times_s[slices.spread_gates(6)[-1]] < 0.06


def test_compensation_cancels_a_power_of_the_distance():
    xy = pickets(600, 1500)
    found = compensated(decays(xy, (np.hypot(*xy.T) / 500) ** -3), (0, 0), 500, 3)
    assert found.values[:, 0] == pytest.approx(1)


def test_overlapping_maps_are_scaled_and_joined_and_an_opposite_one_is_kept_apart():
    a, b, far = pickets(), pickets(600, 1600), pickets(1300, 2000)
    factors, joined, found = join_positions(
        {
            "a": decays(a, halo(a)),
            "far": decays(far, 5 * halo(far)),
            "b": decays(b, halo(b) / 4),
            "opposite": decays(a, -halo(a)),
        }
    )
    assert factors == pytest.approx({"a": 1, "b": 4, "far": 0.2}, rel=1e-3)
    opposite = next(each for each in found if each.ced == "opposite")
    assert (opposite.joined, opposite.same_sign) == (False, 0)
    assert opposite.correlation == pytest.approx(-1)
    for at in [(200, 500), (800, 500), (1200, 500), (1900, 500)]:
        assert value_at(joined, *at) == pytest.approx(halo(np.array([at]))[0], abs=1e-3)


def test_a_joined_map_is_blank_where_the_signs_disagree():
    xy = pickets()
    corner = (xy <= 100).all(axis=1)
    maps = {"a": decays(xy, halo(xy)), "b": decays(xy, np.where(corner, -1, 1) * halo(xy))}
    joined = join_positions(maps)[1]
    assert np.isnan(value_at(joined, 50, 50))
    assert value_at(joined, 800, 500) == pytest.approx(0.75, rel=0.01)


def test_maps_without_overlap_are_joined_unscaled():
    a, b = pickets(), pickets(2000, 3000)
    factors, joined, (found,) = join_positions({"a": decays(a, halo(a)), "b": decays(b, halo(b))})
    assert (factors["b"], found.is_fitted) == (1, False)
    assert np.isnan(value_at(joined, 1500, 500))


def test_a_tie_puts_its_time_at_its_depth():
    layers = [LayerConfig(resistivity_ohm_m=10, thickness_m=100), LayerConfig(resistivity_ohm_m=90)]
    factor = tied_factor(layers, 4e-3, 300)
    assert apparent_depths(layers, TIMES_S, factor)[1] == pytest.approx(300, rel=1e-4)


def test_the_cube_drops_gates_of_noise_and_is_sliced_in_any_direction():
    xy = pickets()
    slices = replace(gridded_slices(decays(xy, halo(xy))), noise=np.full(3, 0.005))
    cube = data_cube(slices, np.array([100.0, 200, 400]))
    assert cube.depths_m.tolist() == [100, 200]
    assert cube.strongest == (800, 500)
    assert cube.depth_slice(150).z == pytest.approx(slices.values[0] / 0.75)
    distances_m, values = cube.section((0, 500), (1000, 500))
    assert distances_m[values[1].argmax()] == pytest.approx(800, abs=10)


def test_apparent_resistivity_tends_to_that_of_the_half_space():
    times_s, line = np.array([0.01, 0.1, 1]), np.array([[185.0, 77], [647, 268]])
    lines = np.array([line, line[::-1]])
    volts = voltage(Earth.of([20]), Ced((0, 0), 500, 1), lines, times_s)
    found = apparent_resistivities(lines, 500, times_s, volts)
    assert found == pytest.approx(np.array([[26.0, 20.6, 20.06]] * 2), rel=0.01)
    assert np.isnan(apparent_resistivities(lines, 500, times_s, -volts)).all()


def test_the_first_sign_change_is_interpolated_over_missing_gates():
    times_s = np.array([1.0, 2, 4, 8, 16])
    assert first_sign_change_s(times_s, np.array([3, 1, np.nan, -1, 1])) == pytest.approx(4)
    assert np.isnan(first_sign_change_s(times_s, np.ones(5)))


def test_grounded_lines_are_tabulated_and_mapped(tmp_path):
    xy = pickets(1500, 1800)[::2]
    lines = xy[:, None] + [[-25, 0], [25, 0]]
    values = np.outer(np.ones(len(xy)), [1e-6, 1e-7, -1e-7])
    groups = [group("line", [f"=L{n}" for n in range(len(xy))], xy, values, lines=lines)]
    position = PositionReadings("E0_N0", parse_survey(CED), groups, frozenset())
    study = map_season(SeasonReadings([position], Frame(), False, []))
    answer = write_maps(study, MapOptions(times_s=[1e-3]), tmp_path)
    assert answer.data["lines"][0]["first_sign_change_s"] == pytest.approx(8e-3)
    assert np.nanmax(study.lines[0][1].sign_change_map.values) == pytest.approx(8e-3)
    names = {path.name for path in tmp_path.rglob("*")}
    assert {"lines.csv", "lines.png", "sign_change.grd", "resistivity_001_1ms.grd"} <= names


def test_the_vein_changes_the_sign_of_z_with_the_ced_so_those_maps_stay_apart(season):
    study = map_season(season)
    assert [(each.name, each.component) for each in study.maps if each.name == "joined"] == [
        ("joined", "phi")
    ]
    assert study.agreements["z"][0].correlation < -0.5
    joined = select(study.maps, MapOptions())[-1]
    assert joined.cube.strongest == pytest.approx((1100, 150), abs=60)


@pytest.mark.parametrize(
    ("options", "place"),
    [
        ({"times_s": [4.0]}, "--time"),
        ({"depths_m": [5000.0]}, "--depth"),
        ({"sections": [((0, 0), (10, 10))]}, "--section"),
        ({"depth_factor": 0.0}, "--depth-factor"),
        ({"tie": (np.nan, 100)}, "--tie"),
    ],
)
def test_a_choice_outside_the_data_is_refused(season, options, place):
    with pytest.raises(InputError, match=place):
        select(map_season(season).maps, MapOptions(**options))


def test_a_survey_is_converted_to_the_coordinates_of_another():
    first, second = (
        parse_survey(f"[origin]\nlatitude = 60\nlongitude = {east}\n{CED}") for east in (80, 80.1)
    )
    ced = reprojected_survey(second, first.frame).ced
    assert ced.centre == pytest.approx((5580, 4.2), abs=0.5)
    assert ced.azimuth_deg == pytest.approx(360 - 0.1 * np.sin(np.radians(60)), abs=1e-3)
