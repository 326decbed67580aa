from dataclasses import replace

import numpy as np
import pytest

from benchmarks.image_cases import GATES, HALF_SPACE, TWO_CEDS, grid, simulate
from fieldkit.errors import InputError
from fieldkit.forward.model import predict
from fieldkit.forward.types import Receivers
from fieldkit.interpret.image.answer import image_answer
from fieldkit.interpret.image.mesh import mesh_for
from fieldkit.interpret.image.study import compute_image
from fieldkit.survey.to_model import ced_of, earth_of
from planning import Ced, Earth, Layer, Pulse
from planning.target.block import Block
from planning.target.first_order import FirstOrderModel
from planning.target.sensitivity import CellMesh, CellSensitivity

SMALL = {"points": grid(6, 6), "centres": TWO_CEDS[:1], "model": FirstOrderModel}
RESISTOR = Block((1000, -80), (250, 300, 150), 100, 400)


def with_groups(readings, change):
    positions = [replace(p, groups=[change(g) for g in p.groups]) for p in readings.positions]
    return replace(readings, positions=positions)


def test_sensitivities_add_up_to_the_signal_of_a_weak_block():
    earth, ced = Earth([Layer(30, 60), Layer(20)]), Ced((0, 0), 500, 80)
    block = Block((1000, 200), (100, 100, 60), 150, 19.8)
    mesh = CellMesh(np.linspace(950, 1050, 5), np.linspace(150, 250, 5), np.linspace(150, 210, 4))
    cells = CellSensitivity(earth, ced, mesh, GATES, Pulse.step())
    currents = FirstOrderModel(earth, [block], GATES).excite(ced)
    point, line = np.array([1120.0, 60.0]), np.array([[900.0, 0.0], [1100.0, 100.0]])
    found = [*(cells.dbdt(point, along) for along in (1 + 0j, 1j, None)), cells.voltage(line)]
    expected = [*currents.dbdt([point])[:, 0], currents.voltage([line])[0]]
    for sensitivity, signal in zip(found, expected, strict=True):
        total = sensitivity[:, 0].sum(axis=1) * (1 / 19.8 - 1 / 20)
        assert total == pytest.approx(signal, abs=0.03 * np.abs(signal).max())


def test_the_command_finds_the_vein_and_writes_it_to_the_volume(fieldkit, season_file, tmp_path):
    out = tmp_path / "image.vtk"
    data = fieldkit("interpret", "image", season_file, "--out", out, "--cells", 1500, "--json").json
    first = data["anomalies"][0]
    assert first["kind"] == "conductor"
    assert np.hypot(first["centre"][0] - 1100, first["centre"][1] - 150) < 60
    assert 125 < first["depth_m"] < 325
    assert data["misfit"] < 1.3 < data["background_misfit"]
    assert "qualitative" in data["note"]

    def numbers_after(heading, kind, count):
        start = contents.index(b"\n", contents.index(heading)) + 1
        return np.frombuffer(contents, kind, count, start)

    contents = out.read_bytes()
    nx, ny, nz = map(int, contents.split(b"\n")[4].split()[1:])
    values = numbers_after(b"LOOKUP_TABLE", ">f4", data["cells"]).reshape(nz - 1, ny - 1, nx - 1)
    k, j, i = np.unravel_index(np.nanargmax(values), values.shape)
    assert numbers_after(b"X_COORDINATES", ">f8", nx)[i] == pytest.approx(1100, abs=150)
    assert numbers_after(b"Y_COORDINATES", ">f8", ny)[j] == pytest.approx(150, abs=150)
    assert -325 < numbers_after(b"Z_COORDINATES", ">f8", nz)[k : k + 2].mean() < -125


def test_a_resistor_is_found_with_one_ced_and_deep_cells_are_blank():
    image = compute_image(simulate([RESISTOR], **SMALL), cells=1500, depth_m=2500)
    first = image.anomalies[0]
    assert first.kind == "resistor"
    assert np.hypot(first.centre[0] - 1000, first.centre[1] + 80) < 60
    assert 100 < first.depth_m < 250
    assert np.nanmin(image.weighted) == -1
    assert np.isnan(image.contrast[-1]).all()


def test_grounded_lines_alone_locate_a_conductor():
    readings = simulate([], **{**SMALL, "components": "z"})
    survey, (coils,) = readings.positions[0].survey, readings.positions[0].groups
    lines = coils.xy[:, None] + np.array([[-50, 0], [50, 0]])
    body = Block((1150, 80), (200, 200, 100), 80, 4)
    receivers = Receivers(np.empty((0, 2)), GATES, Pulse.step(), lines)
    volts = predict(survey, receivers).parts["source"].line_v
    volts += FirstOrderModel(earth_of(survey), [body], GATES).excite(ced_of(survey)).voltage(lines)
    fields = {"values": volts / 80, "errors": 1e-4 * np.abs(volts) / 80, "modelled": {}}
    readings = with_groups(readings, lambda g: replace(g, component="line", lines=lines, **fields))
    first = compute_image(readings, cells=500).anomalies[0]
    assert first.kind == "conductor"
    assert np.hypot(first.centre[0] - 1150, first.centre[1] - 80) < 100


@pytest.mark.parametrize("stated", [1.0, 0.2])
def test_noise_and_a_badly_built_ced_give_no_anomaly(stated):
    far = grid(6, 6) + np.array([1500, 0]) * (stated < 1)
    readings = simulate([], **{**SMALL, "points": far}, build_error=3)
    readings = with_groups(readings, lambda group: replace(group, errors=stated * group.errors))
    answer = image_answer(compute_image(readings, cells=500))
    assert answer.data["anomalies"] == []
    assert answer.body[0].startswith("No anomaly")


def test_the_mesh_ends_on_an_insulating_base():
    layers = HALF_SPACE + "thickness_m = 300\n[[layer]]\nresistivity_ohm_m = inf\n"
    assert mesh_for(simulate([], layers=layers, **SMALL), 500).depth_edges[-1] == pytest.approx(300)


def test_too_few_pickets_are_refused():
    with pytest.raises(InputError, match="5 pickets or more"):
        compute_image(simulate([], points=grid(2, 2)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--cells", 10**7), "--cells"),
        (("--depth", "nan"), "--depth"),
        (("--out", "a.txt"), ".vtk"),
    ],
)
def test_bad_options_are_refused_before_any_work(fieldkit, options, message):
    outcome = fieldkit("interpret", "image", "missing.fks", *options)
    assert outcome.code == 2
    assert message in outcome.err
