"""Writing grids with their CRS: GeoTIFF, and the sidecar files of a Surfer grid."""

import html
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fieldkit.files.grids import Grid, write_surfer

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


def surfer_files(path: Path, grid: Grid, system: "CRS | None") -> dict[Path, bytes]:
    """The contents of a Surfer grid at `path` and, if it has a CRS, of its sidecar files."""
    sidecars = _crs_sidecars(path, system) if system else {}
    sidecars.pop(path, None)  # The user may have given the grid itself the suffix `.prj`.
    return {path: write_surfer(grid), **sidecars}


def _crs_sidecars(path: Path, system: "CRS") -> dict[Path, bytes]:
    """The two files that give a grid its CRS. GDAL and QGIS read only the second."""
    wkt = html.escape(system.to_wkt(), quote=False)
    # The mapping says that x is the easting, even if the CRS lists the northing first.
    mapping = "2,1" if system.axis_info[0].direction == "north" else "1,2"
    xml = f'<PAMDataset>\n<SRS dataAxisToSRSAxisMapping="{mapping}">{wkt}</SRS>\n</PAMDataset>\n'
    esri = system.to_wkt("WKT1_ESRI") or system.to_wkt()
    return {
        path.with_suffix(".prj"): esri.encode(),
        path.with_name(f"{path.name}.aux.xml"): xml.encode(),
    }
