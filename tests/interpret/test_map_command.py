"""The files of `fieldkit interpret map`, read back by other libraries."""

import json
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio

from fieldkit.files.georeferenced import crs_sidecars, write_geotiff
from fieldkit.files.grids import Grid, write_surfer
from fieldkit.files.places import load_places
from fieldkit.files.vtk import vtk_volume
from fieldkit.plotting.figures import new_figure
from fieldkit.plotting.maps import draw_layout
from fieldkit.report.contours import contour_sections
from fieldkit.survey.load import load_survey

SAMPLES = Path(__file__).parents[2] / "sample_sessions"


def test_the_contours_lie_on_the_grid_and_force_replaces_a_foreign_file(fieldkit, tmp_path):
    words = ["interpret", "map", SAMPLES / "season" / "west.fks", "--out", tmp_path, "--json"]
    words += ["--time", 0.003, "--tie", 0.003, 180, "--depth", 180]
    folder = tmp_path / "E500000_N6100000"
    folder.mkdir()
    (folder / "z_cube.csv").write_text("my own table")
    answer = fieldkit(*words, "--force").json
    assert answer["maps"][0]["times_s"] == pytest.approx([0.00316], rel=0.01)

    stem = folder / "time_slices" / "z_005_3.162ms"
    features = json.loads(Path(f"{stem}.geojson").read_text())["features"]
    assert len(load_places(Path(f"{stem}.kml")).paths) == len(features) > 5
    to_metres = pyproj.Transformer.from_crs(4326, 32645, always_xy=True)
    with rasterio.open(f"{stem}.tif") as image:
        peak = float(np.nanmax(np.abs(image.read(1))))
        for feature in features:
            points = to_metres.itransform(feature["geometry"]["coordinates"])
            sampled = np.nanmedian(list(image.sample(points)))
            assert sampled == pytest.approx(feature["properties"]["level"], abs=0.06 * peak)
    table = np.genfromtxt(folder / "z_cube.csv", delimiter=",", names=True)
    assert table["Z"].max() < 0
    assert np.abs(table["value"]).max() >= 0.999 * peak


@pytest.mark.parametrize("code", [32645, 28415])
def test_gdal_reads_the_grids_with_their_crs_and_blanks(tmp_path, code):
    system = pyproj.CRS(code)
    grid = Grid(
        np.array([10.0, 20, 30]), np.array([5.0, 10]), np.array([[1, 2, 3], [4, 5, np.nan]])
    )
    files = {
        ".grd": write_surfer(grid),
        ".tif": write_geotiff(grid, system),
        **crs_sidecars(system),
    }
    for suffix, contents in files.items():
        (tmp_path / f"a{suffix}").write_bytes(contents)
    assert pyproj.CRS((tmp_path / "a.prj").read_text()).to_epsg() == code
    for name in ("a.grd", "a.tif"):
        with rasterio.open(tmp_path / name) as image:
            assert image.crs.to_epsg() == code
            assert image.xy(0, 1) == pytest.approx((20, 10))
            assert image.read(1, masked=True).tolist() == [[4, 5, None], [1, 2, 3]]


def test_vtk_values_run_along_x_first():
    values = np.arange(12).reshape(2, 3, 2)
    volume = vtk_volume("test", ([0, 1], [0, 1, 2], [-5, 0]), {"v": values})
    assert b"DIMENSIONS 2 3 2\n" in volume and b"POINT_DATA 12\n" in volume
    assert np.frombuffer(volume[-49:-1], ">f4")[:4].tolist() == [0, 6, 2, 8]


@pytest.mark.parametrize("option", [("--power", "nan"), ("--section", "1,2,3"), ("--time", "-1")])
def test_a_bad_option_is_refused_before_the_files_are_read(fieldkit, tmp_path, option):
    outcome = fieldkit("interpret", "map", "missing.fks", "--out", tmp_path, *option)
    assert (outcome.code, option[0] in outcome.err) == (2, True)


def test_the_report_has_a_picture_of_each_map(season_results):
    (section,) = contour_sections(season_results[:1])
    assert [block.description for block in section.blocks[1:]] == [
        "Component z, CED E0_N0",
        "Component phi, CED E0_N0",
    ]


def test_a_target_on_a_map_is_labelled_as_planned():
    axes = new_figure(3).subplots()
    draw_layout(axes, load_survey(SAMPLES / "ore" / "survey.toml"))
    assert [text.get_text() for text in axes.texts] == ["planned target"]
