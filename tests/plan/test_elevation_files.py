"""Elevation grids in feet, on another datum, and in several tiles."""

import zipfile

import numpy as np
import pytest
from pyproj import CRS, Transformer

from fieldkit.errors import InputError
from fieldkit.files.grids import Grid, write_surfer
from fieldkit.forward.elevation import grid_warnings, terrain_of
from fieldkit.session.store import Session
from fieldkit.survey.edit import SurveyEdit
from fieldkit.survey.load import load_survey
from tests.files.grids import read_grid


def survey(folder, relief, crs="EPSG:32639", centre=(515704.5, 6174945.4)):
    ced = f"[ced]\ncentre = {list(centre)}\nradius_m = 500\ncurrent_a = 40"
    (folder / "s.toml").write_text(f'crs = "{crs}"\n{ced}\n[relief]\n{relief}')
    return load_survey(folder / "s.toml")


def height_at_centre(loaded):
    return terrain_of(loaded).elevations(np.array([loaded.ced.centre]))[0]


def sloping(centre, step, height):
    """A grid that has `height` at `centre` and rises by 1 for each node eastwards."""
    offsets = np.arange(-20, 21)
    z = np.tile(height + offsets.astype(float), (41, 1))
    return Grid(centre[0] + step * offsets, centre[1] + step * offsets, z)


def write_tiff(path, grid, crs, unit=None):
    rasterio = pytest.importorskip("rasterio")
    step = grid.x[1] - grid.x[0]
    place = rasterio.Affine(step, 0, grid.x[0] - step / 2, 0, -step, grid.y[-1] + step / 2)
    with rasterio.open(path, "w", "GTiff", 41, 41, 1, crs, place, "float64") as image:
        image.write(grid.z[::-1], 1)
        if unit:
            image.units = (unit,)


def srtm_tile(first_column):
    """Heights rise by 1 m for each node eastwards, and by 2 m for each node southwards."""
    nodes = np.arange(1201)
    return (first_column + nodes + 2 * nodes[:, None]).astype(">i2").tobytes()


@pytest.mark.parametrize(
    ("crs", "unit", "key"),
    [("EPSG:32639", "ft", ""), ("EPSG:32639+8228", None, ""), (None, "m", 'height_unit = "ft"')],
)
def test_heights_in_feet(tmp_path, crs, unit, key):
    write_tiff(tmp_path / "a.tif", sloping((515704.5, 6174945.4), 100, 1000), crs, unit)
    assert height_at_centre(survey(tmp_path, f'file = "a.tif"\n{key}')) == pytest.approx(304.8)


def test_a_grid_in_state_plane_feet_is_converted_with_a_note(tmp_path):
    centre = (409417.9, 3940044.3)
    in_feet = Transformer.from_crs(32613, 2258, always_xy=True).transform(*centre)
    write_tiff(tmp_path / "a.tif", sloping(in_feet, 300, 1000), "EPSG:2258")
    loaded = survey(tmp_path, 'file = "a.tif"', "EPSG:32613", centre)
    assert height_at_centre(loaded) == pytest.approx(304.8, abs=0.02)
    assert "US survey foot" in grid_warnings(loaded, terrain_of(loaded))[0]


def test_degrees_on_pulkovo_declared_in_a_prj_survive_in_a_session(tmp_path):
    centre = (9515810.9, 6177495.5)
    degrees = Transformer.from_crs(28409, 4284, always_xy=True).transform(*centre)
    (tmp_path / "a.grd").write_bytes(write_surfer(sloping(degrees, 0.001, 500)))
    (tmp_path / "a.prj").write_text(CRS(4284).to_wkt("WKT1_ESRI"))
    with Session(tmp_path / "a.fks", write=True) as session:
        session.add_survey(survey(tmp_path, 'file = ["a.grd"]', "EPSG:28409", centre))
        assert height_at_centre(session.survey()) == pytest.approx(500, abs=0.01)


def test_an_srtm_tile_is_located_by_its_name():
    grid = read_grid(srtm_tile(0), "dem/s05w071.SRTMGL3.hgt")
    assert (grid.x[[0, -1]].tolist(), grid.y[[0, -1]].tolist()) == ([-71, -70], [-5, -4])
    assert (grid.degrees, grid.z[-1, 0], grid.z[0, -1]) == (True, 0, 3600)
    with pytest.raises(InputError, match="located by its name"):
        read_grid(srtm_tile(0), "dem.hgt")
    with pytest.raises(InputError, match="cut short"):
        read_grid(srtm_tile(0)[:-2], "N55E051.hgt")


@pytest.mark.parametrize("files", ['"both.zip"', '["N55E051.hgt", "N55E050.hgt"]'])
def test_a_survey_across_two_tiles(tmp_path, files):
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        for name, tile in (("N55E050.hgt", srtm_tile(0)), ("N55E051.hgt", srtm_tile(1200))):
            (tmp_path / name).write_bytes(tile)
            archive.writestr(f"srtm/{name}", tile)
    centre = Transformer.from_crs(4326, 32639, always_xy=True).transform(51, 55.5)
    loaded = survey(tmp_path, f"file = {files}", centre=centre)
    moved = SurveyEdit(loaded).save(tmp_path / "new" / "s.toml")
    assert height_at_centre(moved) == pytest.approx(1200 + 2 * 600, abs=0.01)
    assert grid_warnings(moved, terrain_of(moved)) == []
