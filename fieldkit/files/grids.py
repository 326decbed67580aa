"""Elevation grids: ESRI ASCII, Surfer's three forms and GeoTIFF."""

import struct
import warnings
from dataclasses import dataclass

import numpy as np

from fieldkit.errors import InputError
from fieldkit.files.numbers import parse_number
from fieldkit.files.text import MEGABYTE, at_line, decode, require_size, shown
from fieldkit.i18n import _
from planning.arrays import FloatArray

GRID_LIMIT_BYTES = 256 * MEGABYTE
NODE_LIMIT = 30_000_000
SURFER_BLANK = 1.70141e38

# Beyond any real elevation. Such values mark missing data in files without a no-data value.
_LOWEST_M, _HIGHEST_M = -9998.0, 30_000.0
_TIFF_STARTS = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")
_ESRI_KEYS = {"ncols", "nrows", "xllcorner", "yllcorner", "xllcenter", "yllcenter"}
_ESRI_KEYS |= {"cellsize", "dx", "dy", "nodata_value"}


@dataclass(frozen=True, eq=False)
class Grid:
    """`z[row, column]` lies at `(x[column], y[row])`; both axes ascend evenly; no data is NaN."""

    x: FloatArray
    y: FloatArray
    z: FloatArray
    degrees: bool = False
    crs: str | None = None  # only where the file names one


def read_grid(data: bytes, name: str) -> Grid:
    require_size(len(data), GRID_LIMIT_BYTES, name)
    if data.startswith(_TIFF_STARTS):
        return _read_geotiff(data, name)
    if data.startswith((b"DSBB", b"DSRB")):
        try:
            return (_read_surfer_6 if data.startswith(b"DSBB") else _read_surfer_7)(data, name)
        except (struct.error, ValueError):
            raise InputError(_("the Surfer grid is damaged or cut short"), place=name) from None
    lines = decode(data, name).text.split("\n")
    first = next((line.split()[0].lower() for line in lines if line.strip()), "")
    if first == "dsaa":
        return _read_surfer_text(lines, name)
    if first in _ESRI_KEYS:
        return _read_esri(lines, name)
    raise InputError(_("this is not an ESRI ASCII, Surfer or GeoTIFF grid"), place=name)


def write_surfer(grid: Grid) -> bytes:
    """Surfer's text grid, which every version of it and GDAL read."""
    known = grid.z[np.isfinite(grid.z)]
    low, high = (known.min(), known.max()) if known.size else (0.0, 0.0)
    lines = ["DSAA", f"{len(grid.x)} {len(grid.y)}"]
    lines += [f"{axis[0]:.12g} {axis[-1]:.12g}" for axis in (grid.x, grid.y)]
    lines.append(f"{low:.7g} {high:.7g}")
    for row in np.where(np.isfinite(grid.z), grid.z, SURFER_BLANK).tolist():
        lines.append(" ".join(f"{value:.7g}" for value in row))
    return "\r\n".join([*lines, ""]).encode("ascii")


def _read_esri(lines: list[str], name: str) -> Grid:
    header: dict[str, float] = {}
    start = 0
    for words in (line.lower().split() for line in lines):
        if words and words[0] not in _ESRI_KEYS:
            break
        if words:
            values = _values([" ".join(words[1:])], start, name)
            header |= {words[0]: float(values[0])} if len(values) == 1 else {}
        start += 1
    try:
        columns, rows = _shape(header["ncols"], header["nrows"], name)
        x, y = _esri_axis(header, "x", columns), _esri_axis(header, "y", rows)
    except KeyError as error:
        raise InputError(_("the header lacks {key}", key=error.args[0]), place=name) from None
    z = _as_rows(_values(lines[start:], start, name), columns, rows, name)
    z[z == header.get("nodata_value", np.nan)] = np.nan
    return _grid(x, y, z[::-1], name)


def _esri_axis(header: dict[str, float], axis: str, count: int) -> tuple[float, float]:
    step = header.get(f"d{axis}") or header["cellsize"]
    centre = header.get(f"{axis}llcenter")
    first = header[f"{axis}llcorner"] + step / 2 if centre is None else centre
    return first, first + step * (count - 1)


def _read_surfer_text(lines: list[str], name: str) -> Grid:
    start = next(number for number, line in enumerate(lines) if line.strip()) + 1
    values = _values(lines[start:], start, name)
    if len(values) < 8:
        raise InputError(_("the Surfer grid is damaged or cut short"), place=name)
    columns, rows, west, east, south, north = values[:6].tolist()
    z = _as_rows(values[8:], *_shape(columns, rows, name), name)
    return _grid((west, east), (south, north), z, name)


def _read_surfer_6(data: bytes, name: str) -> Grid:
    columns, rows, west, east, south, north = struct.unpack_from("<2h4d", data, 4)
    _shape(columns, rows, name)
    z = np.frombuffer(data, "<f4", columns * rows, 56).reshape(rows, columns)
    return _grid((west, east), (south, north), z, name)


def _read_surfer_7(data: bytes, name: str) -> Grid:
    sections: dict[bytes, int] = {}
    offset = 0
    while b"DATA" not in sections and len(sections) < 16:
        tag, size = struct.unpack_from("<4sI", data, offset)
        if tag in sections:
            break
        sections[tag] = offset + 8
        offset += 8 + size
    layout = struct.unpack_from("<2i8d", data, sections.get(b"GRID", len(data)))
    rows, columns, west, south, dx, dy = layout[:6]
    _shape(columns, rows, name)
    z = np.frombuffer(data, "<f8", columns * rows, sections.get(b"DATA", len(data)))
    z = np.where(z == layout[9], np.nan, z).reshape(rows, columns)
    return _grid((west, west + dx * (columns - 1)), (south, south + dy * (rows - 1)), z, name)


def _read_geotiff(data: bytes, name: str) -> Grid:
    try:
        from rasterio.errors import CRSError, RasterioError
        from rasterio.io import MemoryFile
    except ImportError:
        message = _(
            "reading GeoTIFF needs an optional package: pip install 'ced-fieldkit[geotiff]'"
        )
        raise InputError(message, place=name) from None
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            MemoryFile(data) as memory,
            memory.open(driver="GTiff") as image,
        ):
            columns, rows = _shape(image.width, image.height, name)
            place, crs = image.transform, image.crs
            if place.is_identity or place.b or place.d or image.count >= 3:
                message = _("this TIFF is a colour image, or is not georeferenced with north up")
                raise InputError(message, place=name)
            z = image.read(1, masked=True).astype(float).filled(np.nan)
            z = z * image.scales[0] + image.offsets[0]
    except (RasterioError, CRSError, ValueError):
        raise InputError(_("the GeoTIFF is damaged or cut short"), place=name) from None
    x = (place.c + place.a / 2, place.c + place.a * (columns - 0.5))
    y = (place.f + place.e / 2, place.f + place.e * (rows - 0.5))
    grid = _grid(x, y, z, name)
    return Grid(grid.x, grid.y, grid.z, crs.is_geographic, crs.to_wkt()) if crs else grid


def _shape(columns: float, rows: float, name: str) -> tuple[int, int]:
    whole = columns % 1 == 0 and rows % 1 == 0
    if not (whole and columns >= 2 and rows >= 2 and columns * rows <= NODE_LIMIT):
        message = _(
            "the grid has {columns:g} × {rows:g} nodes; "
            "it needs at least 2 × 2 and at most {limit}",
            columns=columns,
            rows=rows,
            limit=NODE_LIMIT,
        )
        raise InputError(message, place=name)
    return int(columns), int(rows)


def _values(lines: list[str], lines_before: int, name: str) -> FloatArray:
    rows = [np.empty(0)]
    for number, line in enumerate(lines, lines_before + 1):
        words = line.replace(",", ".").split()
        try:
            rows.append(np.array(words, dtype=float))
        except ValueError:
            values = [parse_number(word) for word in words]
            if None in values:
                message = _("{value} is not a number", value=shown(words[values.index(None)]))
                raise InputError(message, place=at_line(name, number)) from None
            rows.append(np.array(values))
    return np.concatenate(rows)


def _as_rows(values: FloatArray, columns: int, rows: int, name: str) -> FloatArray:
    if len(values) != columns * rows:
        message = _(
            "the header declares {columns} × {rows} elevations, but the file has {count}",
            columns=columns,
            rows=rows,
            count=len(values),
        )
        raise InputError(message, place=name)
    return values.reshape(rows, columns)


def _grid(
    x_ends: tuple[float, float], y_ends: tuple[float, float], z: FloatArray, name: str
) -> Grid:
    if not all(abs(a) < 1e9 and abs(b) < 1e9 and a != b for a, b in (x_ends, y_ends)):
        raise InputError(_("the grid's corners or cell size are not valid"), place=name)
    z = z[:: 1 if y_ends[0] < y_ends[1] else -1, :: 1 if x_ends[0] < x_ends[1] else -1]
    with np.errstate(invalid="ignore"):
        z = np.where((z > _LOWEST_M) & (z < _HIGHEST_M), z, np.nan).astype(float, copy=False)
    if np.isnan(z).all():
        raise InputError(_("the grid has only no-data values"), place=name)
    x = np.linspace(min(x_ends), max(x_ends), z.shape[1])
    y = np.linspace(min(y_ends), max(y_ends), z.shape[0])
    # Nobody maps relief in cells of under 10 cm, so a step that small is in degrees.
    degrees = np.abs(x).max() <= 360 and np.abs(y).max() <= 90 and x[1] - x[0] < 0.1
    return Grid(x, y, z, bool(degrees))
