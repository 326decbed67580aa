import numpy as np
import pytest

from fieldkit.errors import InputError
from fieldkit.files.grids import write_surfer
from tests.files import samples
from tests.files.grids import read_grid


def geotiff(crs="EPSG:32639"):
    rasterio = pytest.importorskip("rasterio")
    place = rasterio.Affine(10, 0, 95, 0, -10, 215)
    layout = {"width": 3, "height": 2, "count": 1, "dtype": "float32", "nodata": -5}
    with rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", crs=crs, transform=place, **layout) as image:
            image.write(np.nan_to_num(samples.HEIGHTS[::-1], nan=-5), 1)
        return memory.read()


def assert_is_the_sample(grid):
    assert (grid.x.tolist(), grid.y.tolist(), grid.degrees) == ([100, 110, 120], [200, 210], False)
    np.testing.assert_array_equal(grid.z, samples.HEIGHTS)


@pytest.mark.parametrize(
    "data",
    [
        samples.ESRI.encode(),
        samples.ESRI.replace(".", ",").encode("utf-16"),
        samples.ESRI.replace("corner 95", "center 100").replace("4 -1", "4 -32768").encode(),
        samples.SURFER.encode(),
        samples.SURFER_6,
        samples.SURFER_7,
        write_surfer(read_grid(samples.ESRI.encode(), "a")),
    ],
    ids=range(7),
)
def test_every_format_gives_the_same_nodes(data):
    assert_is_the_sample(read_grid(data, "a"))


def test_geotiff_gives_the_same_nodes_and_its_system():
    grid = read_grid(geotiff(), "a")
    assert_is_the_sample(grid)
    assert "UTM zone 39N" in grid.crs
    with pytest.raises(InputError, match="damaged"):
        read_grid(geotiff()[:60], "a")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (samples.ESRI[:-3], "3 × 2 elevations, but the file has 5"),
        (samples.ESRI.replace("1.5", "x"), 'line 8: "x" is not a number'),
        (samples.ESRI.replace("cellsize 10\n", ""), "lacks cellsize"),
        (samples.ESRI.replace("NCOLS 3", "NCOLS 90000000"), "at most 30000000"),
        (samples.PICKETS, "not an ESRI"),
    ],
)
def test_a_bad_grid_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_grid(text.encode(), "a")


@pytest.mark.parametrize(
    ("name", "degrees"), [("srtm3_colorado.asc", True), ("surfer_dsaa.grd", False)]
)
def test_public_grids_agree_with_gdal(public_data, name, degrees):
    rasterio = pytest.importorskip("rasterio")
    path = public_data / "geo" / name
    grid = read_grid(path.read_bytes(), name)
    with rasterio.open(path) as peer:
        heights = peer.read(1, masked=True).astype(float).filled(np.nan)
        np.testing.assert_allclose(grid.z[::-1], heights, rtol=1e-6)
        assert (grid.x[0], grid.y[-1]) == pytest.approx(peer.xy(0, 0), abs=1e-9)
    assert grid.degrees == degrees
