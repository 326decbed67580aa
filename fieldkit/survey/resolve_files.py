"""Expanding a survey's grids and files into pickets, pipelines and keep-out areas."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.survey.crs import Frame
from fieldkit.survey.errors import place_of
from fieldkit.survey.schema import Survey
from fieldkit.survey.tables import MAX_PICKETS, KeepOutConfig, PicketConfig, PipelineConfig

if TYPE_CHECKING:
    from fieldkit.files.places import Places, Shape

Points = tuple[tuple[float, float], ...]


def resolve_files(survey: Survey) -> Survey:
    _check_typed_points(survey)
    pickets = [*survey.pickets, *(picket for grid in survey.grids for picket in grid.laid_out())]
    for entry in survey.picket_files:
        pickets += pickets_in(_places(survey, entry.file), entry.file, survey.frame)
    if len(pickets) > MAX_PICKETS:
        raise survey.input_error(_("there are more than {most} pickets", most=MAX_PICKETS))
    survey = survey.model_copy(
        update={
            "pickets": tuple(pickets),
            "pipelines": tuple(p for entry in survey.pipelines for p in _pipelines(survey, entry)),
            "keep_outs": tuple(k for entry in survey.keep_outs for k in _keep_outs(survey, entry)),
        }
    )
    if name := survey.repeated_name():
        raise survey.input_error(_("the name {name} is used twice", name=name))
    return survey


def in_metres(places: "Places", name: str, frame: Frame) -> "Places":
    """A file's places in the survey's coordinates; refused if none of them is near the survey."""

    def convert(xy: NDArray[np.float64]) -> NDArray[np.float64]:
        if places.degrees:
            return frame.project(xy)
        if places.crs and frame.has_degrees and places.crs != frame.crs:
            return frame.project(file_frame.unproject(xy))
        return xy

    def moved(shapes: "tuple[Shape, ...]") -> "tuple[Shape, ...]":
        return tuple(
            replace(s, xy=convert(s.xy), holes=tuple(map(convert, s.holes))) for s in shapes
        )

    shapes = (*places.points, *places.paths, *places.areas)
    file_frame = Frame(places.crs, _points(shapes[0].xy)[0] if shapes else None)
    try:
        if (
            places.degrees
            and shapes
            and (problem := frame.swapped_degrees_problem(shapes[0].xy[0]))
        ):
            raise InputError(problem)
        points, paths, areas = moved(places.points), moved(places.paths), moved(places.areas)
    except InputError as error:
        raise InputError(error.message, place=name) from None
    if shapes and frame.anchor:
        nearest = min(
            (_nearest(s.xy, frame.anchor) for s in (*points, *paths, *areas)),
            key=lambda point: math.dist(point, frame.anchor or point),
        )
        if problem := frame.position_problem(nearest):
            raise InputError(problem, place=name)
    return replace(places, points=points, paths=paths, areas=areas, degrees=False, crs=None)


def pickets_in(places: "Places", name: str, frame: Frame) -> list[PicketConfig]:
    """Pickets from points that are already in metres. Unnamed points are numbered."""
    if not places.points:
        raise InputError(_("the file has no points"), place=name)
    pickets = [
        PicketConfig.model_construct(name=shape.name or str(number), at=_points(shape.xy)[0])
        for number, shape in enumerate(places.points, 1)
    ]
    for picket in pickets:
        if problem := frame.position_problem(picket.at):
            raise InputError(problem, place=f"{name}, {picket.name}")
    return pickets


def _places(survey: Survey, file: str) -> "Places":
    from fieldkit.files.places import read_places

    return in_metres(read_places(survey.document.read(file), file), file, survey.frame)


def _pipelines(survey: Survey, entry: PipelineConfig) -> list[PipelineConfig]:
    if entry.file is None:
        return [entry]
    if not (traces := _places(survey, entry.file).traces):
        raise InputError(_("the file has no line to use as a pipeline"), place=entry.file)
    return [
        entry.model_copy(update={"path": _points(trace.xy), "name": trace.name or entry.name})
        for trace in traces
    ]


def _keep_outs(survey: Survey, entry: KeepOutConfig) -> list[KeepOutConfig]:
    if entry.file is None:
        return [entry]
    if not (outlines := _places(survey, entry.file).outlines):
        raise InputError(_("the file has no outline to use as a keep-out area"), place=entry.file)
    return [
        entry.model_copy(
            update={
                "path": _points(area.xy),
                "holes": tuple(map(_points, area.holes)),
                "name": area.name or entry.name,
            }
        )
        for area in outlines
    ]


def _check_typed_points(survey: Survey) -> None:
    for location, point in _typed_points(survey):
        if problem := survey.frame.position_problem(point):
            raise InputError(problem, place=place_of(location, survey.document))


def _typed_points(survey: Survey) -> Iterator[tuple[tuple[str | int, ...], tuple[float, float]]]:
    for index, picket in enumerate(survey.pickets):
        yield ("picket", index, "at"), picket.at
    for index, line in enumerate(survey.lines):
        yield ("line", index, "m"), line.m
        yield ("line", index, "n"), line.n
    for index, ray in enumerate(survey.ced.built if survey.ced else ()):
        for point in (*ray.via, *([ray.end] if ray.end else [])):
            yield ("ced", "ray", index), point
    for index, grid in enumerate(survey.grids):
        yield ("grid", index, "centre"), grid.centre
    for index, target in enumerate(survey.targets):
        yield ("target", index, "centre"), target.centre
    for index, pipeline in enumerate(survey.pipelines):
        if pipeline.path and survey.frame.anchor:
            yield (
                ("pipeline", index, "path"),
                _nearest(np.array(pipeline.path), survey.frame.anchor),
            )


def _nearest(xy: NDArray[np.float64], to: tuple[float, float]) -> tuple[float, float]:
    """The point of a shape's bounding box nearest to `to`: a long trace may have no vertex near."""
    x, y = np.clip(to, xy.min(axis=0), xy.max(axis=0)).tolist()
    return x, y


def _points(xy: NDArray[np.float64]) -> Points:
    return tuple((x, y) for x, y in xy.tolist())
