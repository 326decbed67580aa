"""The contour lines of a grid, and writing them as GeoJSON and KML."""

import json
from collections.abc import Sequence

import numpy as np

from fieldkit.files.grids import Grid
from fieldkit.files.places import Places, Shape, write_kml
from planning.arrays import FloatArray

Contour = tuple[float, FloatArray]
"""A level, and the (n, 2) vertices of one line at that level."""


def contour_lines(grid: Grid, levels: FloatArray) -> list[Contour]:
    from contourpy import contour_generator

    generator = contour_generator(grid.x, grid.y, np.ma.masked_invalid(grid.z))
    return [
        (float(f"{level:.6g}"), np.asarray(line, float))
        for level in levels
        for line in generator.lines(level)
    ]


def contours_geojson(contours: Sequence[Contour]) -> bytes:
    """One feature for each line. The first line of the file is fixed, and identifies its kind."""
    features = (
        {
            "type": "Feature",
            "properties": {"level": level},
            "geometry": {"type": "LineString", "coordinates": line.round(7).tolist()},
        }
        for level, line in contours
    )
    head = '{"type": "FeatureCollection", "name": "contours", "features": ['
    return "\n".join([head, ",\n".join(map(json.dumps, features)), "]}\n"]).encode()


def contours_kml(contours: Sequence[Contour], title: str) -> bytes:
    """The vertices must be in degrees. Each line is named by its level."""
    paths = tuple(Shape(f"{level:g}", line) for level, line in contours)
    return write_kml(Places(paths=paths), title)
