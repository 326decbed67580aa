"""Writing grids with their CRS: GeoTIFF, and the sidecar files of a Surfer grid."""

import html
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from fieldkit.files.grids import Grid

if TYPE_CHECKING:
    from pyproj import CRS


def has_geotiff() -> bool:
    return find_spec("rasterio") is not None


def write_geotiff(grid: Grid, system: "CRS | None") -> bytes:
    """One band of floats, with each node at the centre of a pixel and NaN for no data."""
    from rasterio.io import MemoryFile
    from rasterio.transform import Affine

    dx, dy = grid.x[1] - grid.x[0], grid.y[1] - grid.y[0]
    with MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=len(grid.x),
            height=len(grid.y),
            count=1,
            dtype="float32",
            crs=system.to_wkt() if system else None,
            transform=Affine(dx, 0, grid.x[0] - dx / 2, 0, -dy, grid.y[-1] + dy / 2),
            nodata=np.nan,
            compress="deflate",
        ) as image:
            image.write(grid.z[::-1].astype("float32"), 1)
        return bytes(memory.read())


def crs_sidecars(system: "CRS") -> dict[str, bytes]:
    """The files that give a `.grd` its CRS, by their suffix. GDAL and QGIS read only the second."""
    wkt = html.escape(system.to_wkt(), quote=False)
    # The mapping says that x is the easting, even if the CRS lists the northing first.
    mapping = "2,1" if system.axis_info[0].direction == "north" else "1,2"
    xml = f'<PAMDataset>\n<SRS dataAxisToSRSAxisMapping="{mapping}">{wkt}</SRS>\n</PAMDataset>\n'
    esri = system.to_wkt("WKT1_ESRI") or system.to_wkt()
    return {".prj": esri.encode(), ".grd.aux.xml": xml.encode()}
