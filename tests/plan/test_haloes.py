"""Haloes and the shapes of bodies in the planning commands and on the maps."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from fieldkit.forward import solver3d
from fieldkit.plan.layout.grid import picket_grid
from fieldkit.plan.place.constraints import SiteConstraints
from fieldkit.plotting.maps import draw_layout
from fieldkit.survey.load import parse_survey
from fieldkit.ui.planning.layers import TARGET
from fieldkit.ui.plots.landmarks import Landmarks
from planning import Ced
from planning.full.scene import MeshQuality
from tests.plan.test_ground import REFERENCE, assert_reference

HALO = (REFERENCE / "halo-half-space.toml").read_text(encoding="utf-8")
STRONG = HALO.replace("coefficient_m = 1.0", "coefficient_m = 1000")
STRONG += "[pulse]\non_s = 0.5\noff_s = 0.5\n[place]\ncandidates = 20\n"
DIPPING = HALO.replace("top_m = 150", "top_m = 150\nazimuth_deg = 90\ndip_deg = 135")


@pytest.mark.parametrize("name", ["halo-half-space", "halo-layered"])
def test_reference_cases(fieldkit, name):
    case = REFERENCE / f"{name}.toml"
    assert_reference(fieldkit("plan", "response", case, "--json").json, case)


def test_an_oblique_dipping_block_in_the_3d_solver(fieldkit, monkeypatch):
    monkeypatch.setattr(solver3d, "DRAFT", MeshQuality(0.45, 2.5, 2.0))
    case = REFERENCE / "shape-dipping.toml"
    assert_reference(fieldkit("plan", "response", case, "--json", "--solver", "3d").json, case)


@pytest.mark.parametrize("command", ["response", "depth", "budget", "place"])
def test_a_halo_is_a_target_and_is_called_a_hypothesis(fieldkit, tmp_path, command):
    (path := tmp_path / "s.toml").write_text(STRONG, encoding="utf-8")
    outcome = fieldkit("plan", command, path)
    said = " ".join((outcome.out + outcome.err).split())
    assert outcome.code == 0, said
    assert said.count("rests on a hypothesis") == 1
    assert "no [[target]]" not in said


@pytest.mark.parametrize("command", ["response", "depth"])
def test_the_3d_solver_says_that_it_leaves_haloes_alone(fieldkit, tmp_path, command):
    (path := tmp_path / "s.toml").write_text(STRONG, encoding="utf-8")
    outcome = fieldkit("plan", command, path, "--solver", "3d")
    said = " ".join((outcome.out + outcome.err).split())
    assert "does not model haloes" in said
    assert "was run" not in said


def test_the_target_layer_of_the_map_shows_a_halo():
    survey = parse_survey(HALO, "s")
    assert TARGET.is_available(survey)
    volts = TARGET.work(survey, "z", lambda task, share: None).values
    assert volts[1, -1] == pytest.approx(1.174e-14 * survey.sensor.area_m2, rel=0.02)


def test_the_ring_and_the_grid_allow_for_the_base_of_a_dipping_body():
    survey = parse_survey(DIPPING, "s")
    constraints = SiteConstraints(survey)
    gaps = [constraints.gap_to_target(Ced((1500, y), 500, 80)) for y in (1500, -1500, 600)]
    assert gaps == pytest.approx([100, 700, -500])
    north = [picket.at[1] for picket in picket_grid(survey, 100).pickets]
    assert (min(north), max(north)) == pytest.approx((-1200, 1800), abs=100)


def test_maps_show_the_top_the_base_and_the_dip():
    survey, axes = parse_survey(DIPPING, "s"), Figure().subplots()
    draw_layout(axes, survey)
    assert [patch.get_xy()[:, 1].max() for patch in axes.patches] == pytest.approx([300, 900])
    assert "45°" in [text.get_text() for text in axes.texts]
    assert Landmarks(survey).extent(np.empty((0, 2)))[1] == pytest.approx([1800, 900])
