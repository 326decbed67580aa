"""Expanding a survey's grids and files into pickets, pipelines and keep-out areas."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.survey.crs import nearest_in_box
from fieldkit.survey.errors import place_of
from fieldkit.survey.schema import Survey
from fieldkit.survey.tables import MAX_PICKETS, KeepOutConfig, PicketConfig, PipelineConfig

if TYPE_CHECKING:
    from fieldkit.files.places import Places, Shape

Points = tuple[tuple[float, float], ...]

_TOUCHING_M = 20.0


def resolve_files(survey: Survey) -> tuple[Survey, list[str]]:
    """The survey with its grids and files expanded, and notes on how the files were read."""
    _check_typed_points(survey)
    try:
        return _resolved(survey, _MapFiles(survey, literal=False))
    except InputError as error:
        if not survey.document.stored:
            raise
        # The session may come from a release that followed no links and used no declared datum.
        resolved, notes = _resolved(survey, _MapFiles(survey, literal=True))
        note = _(
            "The survey's files were read as when the session was recorded, and their positions "
            "may be wrong. They would now be refused: {cause}",
            cause=str(error),
        )
        return resolved, [note, *notes]


def _resolved(survey: Survey, files: "_MapFiles") -> tuple[Survey, list[str]]:
    pickets = [*survey.pickets, *(picket for grid in survey.grids for picket in grid.laid_out())]
    for entry in survey.picket_files:
        pickets += files.pickets(entry.file)
    if len(pickets) > MAX_PICKETS:
        raise survey.input_error(_("there are more than {most} pickets", most=MAX_PICKETS))
    survey = survey.model_copy(
        update={
            "pickets": tuple(pickets),
            "pipelines": tuple(p for entry in survey.pipelines for p in files.pipelines(entry)),
            "keep_outs": tuple(k for entry in survey.keep_outs for k in files.keep_outs(entry)),
        }
    )
    if name := survey.repeated_name():
        raise survey.input_error(_("the name {name} is used twice", name=name))
    return survey, files.notes()


class _MapFiles:
    """Reads each file once, and keeps track of the shapes that no table of the survey uses."""

    def __init__(self, survey: Survey, *, literal: bool) -> None:
        self._survey, self._literal = survey, literal
        self._places: dict[str, Places] = {}
        self._used: set[Shape] = set()
        self._notes: list[tuple[str, str]] = []

    def pickets(self, file: str) -> list[PicketConfig]:
        from fieldkit.survey.place_conversion import pickets_in

        places = self._read(file)
        self._used.update(places.points)
        pickets = pickets_in(places, file, self._survey.frame)
        if len(pickets) > 1 and len({picket.at for picket in pickets}) == 1:
            self._notes.append((file, _("All its pickets have the same position.")))
        return pickets

    def pipelines(self, entry: PipelineConfig) -> list[PipelineConfig]:
        if entry.file is None:
            return [entry]
        places = self._read(entry.file)
        if not (traces := places.traces):
            raise InputError(_("the file has no line to use as a pipeline"), place=entry.file)
        self._used.update(places.paths or places.points)
        if any(math.dist(a.xy[-1], b.xy[0]) <= _TOUCHING_M for a, b in pairwise(traces)):
            note = _(
                "One path begins where another ends. They are modelled as separate pipelines; "
                "if they are one, join them in the file."
            )
            self._notes.append((entry.file, note))
        return [
            entry.model_copy(update={"path": _points(trace.xy), "name": trace.name or entry.name})
            for trace in traces
        ]

    def keep_outs(self, entry: KeepOutConfig) -> list[KeepOutConfig]:
        if entry.file is None:
            return [entry]
        places = self._read(entry.file)
        if not (outlines := places.outlines):
            message = _("the file has no outline to use as a keep-out area")
            raise InputError(message, place=entry.file)
        self._used.update(outlines if places.areas or places.paths else places.points)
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

    def notes(self) -> list[str]:
        notes = [(file, note) for file, places in self._places.items() for note in places.assumed]
        for file, places in self._places.items():
            points, paths, areas = (
                sum(shape not in self._used for shape in shapes)
                for shapes in (places.points, places.paths, places.areas)
            )
            if points or paths or areas:
                note = _(
                    "Not used by the survey: points {points}, paths {paths}, areas {areas}.",
                    points=points,
                    paths=paths,
                    areas=areas,
                )
                notes.append((file, note))
        return [f"{file}: {note}" for file, note in dict.fromkeys(notes + self._notes)]

    def _read(self, file: str) -> "Places":
        from fieldkit.files.places import read_places
        from fieldkit.survey.place_conversion import in_metres

        if file not in self._places:
            document, frame = self._survey.document, self._survey.frame
            places = read_places(
                document.read(file), file, None, document.sidecars(file), literal=self._literal
            )
            is_code = (places.crs or "").startswith("EPSG:")
            if self._literal and (places.degrees or not is_code or not frame.has_degrees):
                places = replace(places, crs=None)
            self._places[file] = in_metres(places, file, frame)
        return self._places[file]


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
    for index, halo in enumerate(survey.haloes):
        yield ("halo", index, "centre"), halo.centre
    for index, pipeline in enumerate(survey.pipelines):
        if pipeline.path and survey.frame.anchor:
            yield (
                ("pipeline", index, "path"),
                nearest_in_box(np.array(pipeline.path), survey.frame.anchor),
            )


def _points(xy: NDArray[np.float64]) -> Points:
    return tuple((x, y) for x, y in xy.tolist())
