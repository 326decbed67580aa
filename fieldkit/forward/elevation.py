"""The survey's elevation grid as terrain in its own coordinates."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from fieldkit.errors import InputError
from fieldkit.files.grids import Grid, mosaic, read_tiles
from fieldkit.i18n import _, ngettext
from fieldkit.survey.crs import Frame, parse_crs
from fieldkit.survey.document import SurveyDocument
from fieldkit.survey.file_crs import CrsConversion, conversion_for, height_scale
from fieldkit.survey.schema import Survey
from fieldkit.survey.tables import ReliefConfig
from fieldkit.survey.to_model import lines_of, points_of, source_of
from planning.arrays import FloatArray
from planning.geometry import box_of, vertices_of
from planning.relief.terrain import Terrain
from planning.sources import wires_of

MAX_NODES = 4_000_000
_MARGIN_M = 10_000.0
_TIE_POINTS = 17


def terrain_of(survey: Survey) -> Terrain:
    """The terrain under the survey. Raises `InputError` if the grid does not cover it."""
    grid = _loaded_grid(survey)
    terrain, (names, places) = grid.terrain, places_of(survey)
    outside = np.ones(len(places), bool) if terrain is None else ~terrain.covers(places)
    if terrain is None or outside.any():
        raise InputError(
            _coverage_message(survey, grid, names, places, outside), place=_file_names(survey)
        )
    if (missing := ~terrain.has_elevation(places)).mean() > 0.5:
        raise InputError(
            _(
                "the grid does not cover the survey: it has no elevation at {count} of its {all} "
                "electrodes and pickets, such as {name}",
                count=missing.sum(),
                all=len(places),
                name=names[missing.argmax()],
            ),
            place=_file_names(survey),
        )
    return terrain


def source_places(survey: Survey) -> tuple[list[str], FloatArray]:
    """The source's electrodes, or a loop's corners: their names and positions."""
    wires = wires_of(source_of(survey))
    if survey.ced:
        names = [_("ray {number}", number=number) for number in range(1, len(wires) + 1)]
        return [_("centre"), *names], np.array([wires[0].path[0], *(w.path[-1] for w in wires)])
    named = {
        _("wire {number}, point {index}", number=number, index=index): point
        for number, wire in enumerate(wires, 1)
        for index, point in enumerate(wire.path, 1)
        if (index < len(wire.path) if wire.closed else index in (1, len(wire.path)))
    }
    return list(named), np.array(list(named.values()))


def places_of(survey: Survey) -> tuple[list[str], FloatArray]:
    """The names and positions of all electrodes, pickets and ends of lines."""
    names, electrodes = source_places(survey)
    names += [_("picket {name}", name=picket.name) for picket in survey.pickets]
    names += [_("line {name}", name=line.name) for line in survey.lines for _end in "MN"]
    return names, np.concatenate([electrodes, points_of(survey), lines_of(survey).reshape(-1, 2)])


def survey_box(survey: Survey, *points: FloatArray) -> FloatArray:
    """The bounding box of the survey and of any further points."""
    return box_of(vertices_of(wires_of(source_of(survey))), places_of(survey)[1], *points)


def grid_warnings(survey: Survey, terrain: Terrain) -> list[str]:
    """What was assumed about the grid, and whether electrodes or pickets lie in its holes."""
    notes = list(_loaded_grid(survey).notes) if survey.relief else []
    names, places = places_of(survey)
    missing = ~terrain.has_elevation(places)
    if not missing.any():
        return notes
    return [
        *notes,
        ngettext(
            "The elevation grid has holes, which were filled by interpolation. {count} electrode "
            "or picket lies in them: {name}.",
            "The elevation grid has holes, which were filled by interpolation. {count} electrodes "
            "or pickets lie in them, such as {name}.",
            missing.sum(),
            name=names[missing.argmax()],
        ),
    ]


def _coverage_message(
    survey: Survey, grid: "_LoadedGrid", names: list[str], places: FloatArray, outside: np.ndarray
) -> str:
    first = int(outside.argmax())
    x, y = grid.to_grid(places[first])
    return _(
        "the grid does not cover the survey: {name} is at [{x:.8g}, {y:.8g}], but the grid spans "
        "{west:.8g} to {east:.8g} east and {south:.8g} to {north:.8g} north (electrodes and "
        "pickets outside: {count} of {all}); give a wider grid, in degrees or in the survey's crs",
        name=names[first],
        x=x,
        y=y,
        west=grid.extent[0, 0],
        east=grid.extent[1, 0],
        south=grid.extent[0, 1],
        north=grid.extent[1, 1],
        count=outside.sum(),
        all=len(places),
    )


@dataclass(frozen=True)
class _LoadedGrid:
    """The terrain near the survey, if the files have any there, and their extent."""

    terrain: Terrain | None
    extent: FloatArray
    to_grid: Callable[[FloatArray], FloatArray]
    notes: tuple[str, ...]


def _loaded_grid(survey: Survey) -> _LoadedGrid:
    if survey.relief is None:
        raise survey.input_error(_('there is no elevation grid; add [relief] with file = "..."'))
    steps = box_of(places_of(survey)[1]) / _MARGIN_M
    window = _MARGIN_M * np.concatenate([np.floor(steps[0]) - 1, np.ceil(steps[1]) + 1])
    try:
        return _load_grid(survey.document, survey.relief, survey.frame, tuple(window))
    except InputError as error:
        raise InputError(error.message, place=error.place or _file_names(survey)) from None


def _file_names(survey: Survey) -> str:
    return ", ".join(survey.relief.files if survey.relief else ())


@lru_cache(maxsize=2)
def _load_grid(
    document: SurveyDocument, relief: ReliefConfig, frame: Frame, window: tuple[float, ...]
) -> _LoadedGrid:
    """Each tile is cropped to the window as it is read, so that many tiles fit in memory."""
    parts, corners, notes, systems = [], [], [], set()
    for file in relief.files:
        for tile in read_tiles(document.read(file), file, document.sidecars(file)):
            tile, unknown_crs = _with_known_crs(tile)
            systems.add((tile.crs, tile.degrees))
            if len(systems) > 1:
                raise InputError(_("the tiles are in different coordinate systems"), place=file)
            conversion = _conversion(tile, frame)
            scale, assumed = height_scale(relief.height_unit or tile.height_unit, tile.crs)
            notes += [f"{file}: {note}" for note in (*unknown_crs, *conversion.notes, *assumed)]
            corners += [(tile.x[end], tile.y[end]) for end in (0, -1)]
            ties = _mesh(*_tie_axes(np.reshape(window, (2, 2))))
            part = _crop(tile, box_of(conversion.to_file(ties)))
            if min(part.z.shape) >= 2 and np.isfinite(part.z).any():
                parts.append(replace(part, z=part.z * scale))
    terrain = _terrain(mosaic(parts, ""), conversion) if parts else None
    extent = box_of(np.array(corners))
    return _LoadedGrid(terrain, extent, conversion.to_file, tuple(dict.fromkeys(notes)))


def _with_known_crs(grid: Grid) -> tuple[Grid, list[str]]:
    """Drop a CRS that PROJ cannot read, such as one in ArcInfo's old form of `.prj`."""
    try:
        if grid.crs:
            parse_crs(grid.crs)
    except InputError:
        note = _(
            "The grid's CRS is not known, so its coordinates were taken as WGS 84 degrees or as "
            "the survey's own."
        )
        return replace(grid, crs=None), [note]
    return grid, []


def _conversion(grid: Grid, frame: Frame) -> CrsConversion:
    middle = np.array([grid.x.mean(), grid.y.mean()])
    conversion = conversion_for(frame, grid.crs, grid.degrees, middle)
    if not conversion.degrees:
        return conversion
    # The grid's longitudes may run from 0 to 360.
    return replace(
        conversion, to_file=lambda xy: (conversion.to_file(xy) - middle + 180) % 360 - 180 + middle
    )


def _crop(grid: Grid, box: FloatArray) -> Grid:
    """The part of the grid around the box."""
    columns, rows = (
        slice(max(np.searchsorted(axis, low) - 2, 0), np.searchsorted(axis, high) + 2)
        if low <= axis[-1] and axis[0] <= high
        else slice(0)
        for axis, (low, high) in zip((grid.x, grid.y), box.T, strict=True)
    )
    return Grid(grid.x[columns], grid.y[rows], grid.z[rows, columns])


def _terrain(grid: Grid, conversion: CrsConversion) -> Terrain | None:
    """The grid in the survey's coordinates, decimated if it has more than `MAX_NODES` nodes."""
    step = max(1, math.ceil(math.sqrt(grid.z.size / MAX_NODES)))
    z = grid.z[::step, ::step]
    if min(z.shape) < 2 or not np.isfinite(z).any():
        return None
    terrain = Terrain(grid.x[::step], grid.y[::step], z)
    return terrain if conversion.is_identity else _resample(terrain, conversion)


def _resample(original: Terrain, conversion: CrsConversion) -> Terrain:
    """The same terrain resampled on a square grid in the survey's coordinates."""
    from scipy.interpolate import RectBivariateSpline

    outline = conversion.to_survey(
        _mesh(
            *_tie_axes(np.array([[original.x[0], original.y[0]], [original.x[-1], original.y[-1]]]))
        )
    )
    box = box_of(outline)
    sides = np.ptp(box, axis=0)
    step = max(
        min(sides / [len(original.x) - 1, len(original.y) - 1]), math.sqrt(sides.prod() / MAX_NODES)
    )
    x, y = (np.linspace(low, high, round((high - low) / step) + 1) for low, high in box.T)
    # The projection is smooth, so it is computed at a few tie points and interpolated between them.
    ties = _tie_axes(box)
    exact = conversion.to_file(_mesh(*ties))
    in_grid = np.stack(
        [RectBivariateSpline(*ties, exact[..., i])(x, y).T for i in range(2)], axis=-1
    )
    return Terrain(
        x, y, np.where(original.has_elevation(in_grid), original.elevations(in_grid), np.nan)
    )


def _tie_axes(box: FloatArray) -> FloatArray:
    return np.linspace(box[0], box[1], _TIE_POINTS).T


def _mesh(x: FloatArray, y: FloatArray) -> FloatArray:
    return np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)
