"""The survey's elevation grid as terrain in its own coordinates."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from fieldkit.errors import InputError
from fieldkit.files.grids import Grid, read_grid
from fieldkit.i18n import _, ngettext
from fieldkit.survey.crs import Frame
from fieldkit.survey.document import SurveyDocument
from fieldkit.survey.schema import Survey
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
    if survey.relief is None:
        raise survey.input_error(_('there is no elevation grid; add [relief] with file = "..."'))
    names, places = places_of(survey)
    tiles = box_of(places) / _MARGIN_M
    window = _MARGIN_M * np.concatenate([np.floor(tiles[0]) - 1, np.ceil(tiles[1]) + 1])
    grid, terrain = _load_terrain(survey.document, survey.relief.file, survey.frame, tuple(window))
    outside = np.ones(len(places), bool) if terrain is None else ~terrain.covers(places)
    if terrain is None or outside.any():
        raise InputError(
            _coverage_message(survey, grid, names, places, outside), place=survey.relief.file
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
            place=survey.relief.file,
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


def hole_warnings(survey: Survey, terrain: Terrain) -> list[str]:
    """A warning if any electrodes or pickets lie where the grid has no elevation."""
    names, places = places_of(survey)
    missing = ~terrain.has_elevation(places)
    if not missing.any():
        return []
    return [
        ngettext(
            "The elevation grid has holes, which were filled by interpolation. {count} electrode "
            "or picket lies in them: {name}.",
            "The elevation grid has holes, which were filled by interpolation. {count} electrodes "
            "or pickets lie in them, such as {name}.",
            missing.sum(),
            name=names[missing.argmax()],
        )
    ]


def _coverage_message(
    survey: Survey, grid: Grid, names: list[str], places: FloatArray, outside: np.ndarray
) -> str:
    first = int(outside.argmax())
    x, y = _conversions(grid, survey.frame)[0](places[first])
    return _(
        "the grid does not cover the survey: {name} is at [{x:.8g}, {y:.8g}], but the grid spans "
        "{west:.8g} to {east:.8g} east and {south:.8g} to {north:.8g} north (electrodes and "
        "pickets outside: {count} of {all}); give a wider grid, in degrees or in the survey's crs",
        name=names[first],
        x=x,
        y=y,
        west=grid.x[0],
        east=grid.x[-1],
        south=grid.y[0],
        north=grid.y[-1],
        count=outside.sum(),
        all=len(places),
    )


Conversion = Callable[[FloatArray], FloatArray]


def _conversions(grid: Grid, frame: Frame) -> tuple[Conversion, Conversion]:
    """Two conversions: from the survey's coordinates to the grid's, and back."""
    if grid.degrees:
        middle = [grid.x.mean(), 0]  # longitudes may run from 0 to 360

        def to_degrees(points: FloatArray) -> FloatArray:
            return (frame.unproject(points) - middle + 180) % 360 - 180 + middle

        return to_degrees, frame.project
    if grid.crs and frame.has_degrees and grid.crs != frame.crs:
        grid_frame = Frame(grid.crs, (float(grid.x.mean()), float(grid.y.mean())))
        return (
            lambda points: grid_frame.project(frame.unproject(points)),
            lambda points: frame.project(grid_frame.unproject(points)),
        )
    return np.asarray, np.asarray


@lru_cache(maxsize=2)
def _load_terrain(
    document: SurveyDocument, file: str, frame: Frame, window: tuple[float, ...]
) -> tuple[Grid, Terrain | None]:
    """The file's axes, and its terrain inside the window if it has any there."""
    grid = read_grid(document.read(file), file)
    axes = replace(grid, z=np.empty((0, 0)))
    to_grid, to_survey = _conversions(grid, frame)
    try:
        part = _crop(grid, box_of(to_grid(_mesh(*_tie_axes(np.reshape(window, (2, 2)))))))
        if min(part.z.shape) < 2 or not np.isfinite(part.z).any():
            return axes, None
        terrain = Terrain(part.x, part.y, part.z)
        return axes, terrain if to_grid is np.asarray else _resample(terrain, to_grid, to_survey)
    except InputError as error:
        raise InputError(error.message, place=file) from None


def _crop(grid: Grid, box: FloatArray) -> Grid:
    """The part of the grid around the box, decimated if it has more than `MAX_NODES` nodes."""
    columns, rows = (
        slice(max(np.searchsorted(axis, low) - 2, 0), np.searchsorted(axis, high) + 2)
        if low <= axis[-1] and axis[0] <= high
        else slice(0)
        for axis, (low, high) in zip((grid.x, grid.y), box.T, strict=True)
    )
    z = grid.z[rows, columns]
    step = max(1, math.ceil(math.sqrt(z.size / MAX_NODES)))
    return Grid(grid.x[columns][::step], grid.y[rows][::step], z[::step, ::step])


def _resample(original: Terrain, to_grid: Conversion, to_survey: Conversion) -> Terrain:
    """The same terrain resampled on a square grid in the survey's coordinates."""
    from scipy.interpolate import RectBivariateSpline

    outline = to_survey(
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
    exact = to_grid(_mesh(*ties))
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
