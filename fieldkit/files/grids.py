"""Elevation grids: ESRI ASCII, Surfer's three forms, GeoTIFF and SRTM tiles, also zipped."""

import re
import struct
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fieldkit.errors import InputError
from fieldkit.files.archive import Archive, is_zip
from fieldkit.files.numbers import parse_number
from fieldkit.files.sidecars import Sidecars, no_sidecars, sidecars_in
from fieldkit.files.text import MEGABYTE, at_line, decode, require_size, shown
from fieldkit.i18n import _
from planning.arrays import FloatArray

GRID_LIMIT_BYTES = 256 * MEGABYTE
NODE_LIMIT = 30_000_000
TILE_LIMIT = 100
SURFER_BLANK = 1.70141e38

# Beyond any real elevation. Such values mark missing data in files without a no-data value.
_LOWEST_M, _HIGHEST_M = -9998.0, 30_000.0
_TIFF_STARTS = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")
_ESRI_KEYS = {"ncols", "nrows", "xllcorner", "yllcorner", "xllcenter", "yllcenter"}
_ESRI_KEYS |= {"cellsize", "dx", "dy", "nodata_value"}
_SRTM_NAME = re.compile(r"([NS])(\d\d)([EW])(\d{3})[^/\\]*$", re.IGNORECASE)
_SRTM_SHAPES = ((1201, 1201), (3601, 3601), (3601, 1801))


@dataclass(frozen=True, eq=False)
class Grid:
    """`z[row, column]` lies at `(x[column], y[row])`; both axes ascend evenly; no data is NaN."""

    x: FloatArray
    y: FloatArray
    z: FloatArray
    degrees: bool = False
    crs: str | None = None  # only where the file names one
    height_unit: str | None = None  # as the file spells it; `z` is not converted


def read_tiles(data: bytes, name: str, sidecars: Sidecars = no_sidecars) -> Iterator[Grid]:
    """The grid in a file, or those in a zip archive one at a time."""
    require_size(len(data), GRID_LIMIT_BYTES, name)
    if not is_zip(data):
        yield _read_tile(data, name, sidecars)
        return
    archive = Archive(data, name, GRID_LIMIT_BYTES)
    members = archive.find(".hgt", ".tif", ".tiff", ".asc", ".grd")
    if not 0 < len(members) <= TILE_LIMIT:
        message = _(
            "the archive must hold 1 to {limit} grids named .hgt, .tif, .asc or .grd",
            limit=TILE_LIMIT,
        )
        raise InputError(message, place=name)
    for member in members:
        yield _read_tile(archive.read(member), f"{name}, {member}", sidecars_in(archive, member))


def mosaic(tiles: Sequence[Grid], name: str) -> Grid:
    """Tiles whose nodes lie on one lattice, as one grid with no data where there is no tile."""
    first = tiles[0]
    if len(tiles) == 1:
        return first
    step = np.array([first.x[1] - first.x[0], first.y[1] - first.y[0]])
    corners = np.array([[(tile.x[end], tile.y[end]) for end in (0, -1)] for tile in tiles])
    low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    starts = np.rint((corners[:, 0] - low) / step).astype(int)
    ends = starts + [tile.z.shape[::-1] for tile in tiles]
    if np.abs((corners - low) / step - np.stack([starts, ends - 1], axis=1)).max() > 0.05:
        raise InputError(
            _("the tiles differ in cell size, or their nodes do not line up"), place=name
        )
    columns, rows = _shape(ends[:, 0].max(), ends[:, 1].max(), name)
    z = np.full((rows, columns), np.nan)
    for tile, (west, south), (east, north) in zip(tiles, starts, ends, strict=True):
        np.copyto(z[south:north, west:east], tile.z, where=np.isfinite(tile.z))
    x, y = np.linspace(low[0], high[0], columns), np.linspace(low[1], high[1], rows)
    return replace(first, x=x, y=y, z=z)


def _read_tile(data: bytes, name: str, sidecars: Sidecars) -> Grid:
    if data.startswith(_TIFF_STARTS):
        grid = _read_geotiff(data, name)
    elif name.lower().endswith(".hgt"):
        return _read_srtm(data, name)
    else:
        grid = _read_esri_or_surfer(data, name)
    if grid.crs or not (projection := sidecars(".prj")):
        return grid
    text = decode(projection, name).text.strip()
    unit = re.search(r"^Zunits[ \t]+(?!NO\b)(\w+)", text, re.IGNORECASE | re.MULTILINE)
    return replace(grid, crs=text or None, height_unit=unit[1] if unit else grid.height_unit)


def _read_srtm(data: bytes, name: str) -> Grid:
    """A tile of one degree by one. It has no header: its name gives the south-west corner."""
    if not (corner := _SRTM_NAME.search(name)):
        message = _("an SRTM tile is located by its name; restore it, as in N55E051.hgt")
        raise InputError(message, place=name)
    shape = next((s for s in _SRTM_SHAPES if 2 * s[0] * s[1] == len(data)), None)
    if shape is None:
        raise InputError(_("the SRTM tile is damaged or cut short"), place=name)
    south = int(corner[2]) * (1 if corner[1] in "Nn" else -1)
    west = int(corner[4]) * (1 if corner[3] in "Ee" else -1)
    z = np.frombuffer(data, ">i2").reshape(shape).astype(float)
    return _grid((west, west + 1), (south + 1, south), z, name)


def _read_esri_or_surfer(data: bytes, name: str) -> Grid:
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
    raise InputError(_("this is not an ESRI ASCII, Surfer, GeoTIFF or SRTM grid"), place=name)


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
            place, crs, unit = image.transform, image.crs, image.units[0]
            if place.is_identity or place.b or place.d or image.count >= 3:
                message = _("this TIFF is a colour image, or is not georeferenced with north up")
                raise InputError(message, place=name)
            z = image.read(1, masked=True).astype(float).filled(np.nan)
            z = z * image.scales[0] + image.offsets[0]
    except (RasterioError, CRSError, ValueError):
        raise InputError(_("the GeoTIFF is damaged or cut short"), place=name) from None
    x = (place.c + place.a / 2, place.c + place.a * (columns - 0.5))
    y = (place.f + place.e / 2, place.f + place.e * (rows - 0.5))
    grid = replace(_grid(x, y, z, name), height_unit=unit or None)
    return replace(grid, degrees=crs.is_geographic, crs=crs.to_wkt()) if crs else grid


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
