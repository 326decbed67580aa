"""A map file's points, paths and areas in the survey's coordinates."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fieldkit.errors import InputError
from fieldkit.files.places import Places, Shape
from fieldkit.files.text import one_line
from fieldkit.i18n import _, ngettext
from fieldkit.survey.crs import Frame, nearest_in_box
from fieldkit.survey.file_crs import CrsConversion, conversion_for
from fieldkit.survey.tables import PicketConfig
from planning.arrays import FloatArray

PAUSE_M = 100.0
"""Segments of a GPS track are joined across gaps up to this length."""
_SURELY_APART_DEG = 0.15


def in_metres(places: Places, name: str, frame: Frame) -> Places:
    """A file's places in the survey's coordinates; refused if none of them is near the survey."""
    if not places.shapes:
        return places
    try:
        places = _converted(_east_first(places, frame), frame)
    except InputError as error:
        raise InputError(error.message, place=name) from None
    if anchor := frame.anchor:
        nearest = (nearest_in_box(shape.xy, anchor) for shape in places.shapes)
        if problem := frame.position_problem(min(nearest, key=lambda at: math.dist(at, anchor))):
            raise InputError(problem, place=name)
    return _with_tracks_joined(places)


def pickets_in(places: Places, name: str, frame: Frame) -> list[PicketConfig]:
    """Pickets from points that are already in metres. Unnamed points are numbered."""
    if not places.points:
        raise InputError(_("the file has no points"), place=name)
    pickets = [
        PicketConfig.model_construct(name=label, at=tuple(shape.xy[0].tolist()))
        for label, shape in zip(_picket_names(places.points), places.points, strict=True)
    ]
    for picket in pickets:
        if problem := frame.position_problem(picket.at):
            raise InputError(problem, place=f"{name}, {picket.name}")
    return pickets


def _picket_names(points: Sequence[Shape]) -> list[str]:
    """Where names start again in each folder, as many folders as are needed join the name."""
    names = [shape.name or str(number) for number, shape in enumerate(points, 1)]
    for depth in range(max(len(shape.folders) for shape in points) + 1):
        qualified = [
            "-".join([*map(one_line, shape.folders[-depth:] if depth else ()), name])
            for shape, name in zip(points, names, strict=True)
        ]
        if len(set(qualified)) == len(qualified):
            return qualified
    return names


def _east_first(places: Places, frame: Frame) -> Places:
    """Swap the coordinates if the file does not say which is which, and only that order fits."""
    if places.axes_known or frame.anchor is None:
        return places
    x, y = np.median([shape.xy[0] for shape in places.shapes], axis=0).tolist()
    if places.degrees:
        anchor = frame.to_degrees(*frame.anchor)
        limit = max(_SURELY_APART_DEG, 3 * math.dist((y, x), anchor))
        swap = math.dist((y, x), anchor) < 1 and math.dist((x, y), anchor) > limit
        note = _("The coordinates fit the survey only with the latitude first, and were read so.")
    else:
        swap = bool(frame.position_problem((x, y))) and not frame.position_problem((y, x))
        note = _(
            "The coordinates fit the survey only with X, the first coordinate, as the northing, "
            "and were read so."
        )
    if not swap:
        return places
    swapped = places.mapped(lambda shape: replace(shape, xy=shape.xy[:, ::-1]))
    return replace(swapped, assumed=(*places.assumed, note))


def _converted(places: Places, frame: Frame) -> Places:
    conversions: dict[str | None, CrsConversion] = {}

    def convert(shape: Shape) -> Shape:
        if (crs := shape.crs or places.crs) not in conversions:
            degrees = places.degrees and shape.crs is None
            conversions[crs] = conversion_for(frame, crs, degrees, shape.xy[0])
            if conversions[crs].degrees and (problem := frame.swapped_degrees_problem(shape.xy[0])):
                raise InputError(problem)
        to_survey = conversions[crs].to_survey
        holes = tuple(map(to_survey, shape.holes))
        return replace(shape, xy=to_survey(shape.xy), holes=holes, crs=None)

    moved = places.mapped(convert)
    notes = [note for conversion in conversions.values() for note in conversion.notes]
    return replace(moved, degrees=False, crs=None, assumed=(*places.assumed, *notes))


def _with_tracks_joined(places: Places) -> Places:
    """A receiver starts a new segment whenever it is paused or loses its fix."""
    runs: list[list[Shape]] = []
    long_gaps = 0
    for path in places.paths:
        last = runs[-1][-1] if runs else None
        same_track = last and path.track is not None and _track_of(path) == _track_of(last)
        if last and same_track and math.dist(last.xy[-1], path.xy[0]) <= PAUSE_M:
            runs[-1].append(path)
        else:
            runs.append([path])
            long_gaps += bool(same_track)
    notes = []
    if joined := len(places.paths) - len(runs):
        notes.append(
            ngettext(
                "A track was joined across {count} short gap.",
                "Tracks were joined across {count} short gaps.",
                joined,
            )
        )
    if long_gaps:
        notes.append(
            ngettext(
                "A track was split into separate paths at {count} gap of over {limit:g} m.",
                "Tracks were split into separate paths at {count} gaps of over {limit:g} m.",
                long_gaps,
                limit=PAUSE_M,
            )
        )
    paths = tuple(replace(run[0], xy=_joined(run)) for run in runs)
    return replace(places, paths=paths, assumed=(*places.assumed, *notes))


def _track_of(path: Shape) -> tuple[object, ...]:
    return path.track, path.folders


def _joined(segments: Sequence[Shape]) -> FloatArray:
    return np.concatenate([segment.xy for segment in segments])
