"""Whether two surveys describe the same position of the source, and the label of a position."""

import math
import re
from collections.abc import Iterable

import numpy as np

from fieldkit.errors import InputError
from fieldkit.survey.schema import Survey
from planning.geometry import Point

SAME_POSITION_SHARE = 0.05
"""A source that differs by less than this share of its size is the same source, better measured."""
_LABEL = re.compile(r"E(-?\d{1,9})_N(-?\d{1,9})(?:_R(\d{1,9})_A(\d{1,3})(?:_\d+)?)?")


def has_source(survey: Survey | None) -> bool:
    return survey is not None and bool(survey.ced or survey.wires)


def same_position(first: Survey, second: Survey) -> bool:
    """Whether the sources have the same planned geometry, within `SAME_POSITION_SHARE`.

    Electrodes as built, currents, the pulse, the pickets and the models play no part.
    """
    if not (has_source(first) and has_source(second)) or _layout(first) != _layout(second):
        return False
    own, other = _outline(first), _outline(second)
    if first.frame.has_degrees and second.frame.has_degrees and first.frame.crs != second.frame.crs:
        try:
            other = first.frame.project(second.frame.unproject(other))
        except InputError:
            return False  # The second source is far outside the CRS of the first.
    return bool(np.hypot(*(own - other).T).max() <= _tolerance_m(first))


def position_label(survey: Survey, with_shape: bool = False) -> str:
    """The source's centre in whole metres, such as "E2200_N-350". It is safe in a file name.

    `with_shape` adds a CED's radius and azimuth, to tell apart two CEDs with one centre.
    """
    east, north = _centre(survey)
    label = f"E{round(east)}_N{round(north)}"
    if with_shape and (ced := survey.ced):
        label += f"_R{round(ced.radius_m)}_A{round(ced.azimuth_deg) % 360}"
    return label


def matching_label(survey: Survey, labels: Iterable[str]) -> str | None:
    """The one of these labels that names the survey's position, if any does.

    A label that also gives the radius and azimuth is preferred, provided that they agree.
    """
    if not has_source(survey):
        return None
    found = []
    for label in labels:
        if not (parts := _LABEL.fullmatch(label)):
            continue
        east, north, radius, azimuth = parts.groups()
        # A label's coordinates are rounded to the metre.
        fits = math.dist((int(east), int(north)), _centre(survey)) <= _tolerance_m(survey) + 1
        if radius and (ced := survey.ced):
            turn_deg = abs((int(azimuth) - ced.azimuth_deg + 180) % 360 - 180)
            shift_m = math.hypot(int(radius) - ced.radius_m, ced.radius_m * math.radians(turn_deg))
            fits = fits and shift_m <= _tolerance_m(survey)
        if fits:
            found.append((radius is None, label))
    return min(found)[1] if found else None


def _tolerance_m(survey: Survey) -> float:
    size_m = (
        survey.ced.radius_m if survey.ced else math.hypot(*np.ptp(_outline(survey), axis=0)) / 2
    )
    return SAME_POSITION_SHARE * size_m


def _layout(survey: Survey) -> tuple[int, int]:
    return survey.ced.rays if survey.ced else 0, len(survey.wires)


def _centre(survey: Survey) -> Point:
    east, north = survey.ced.centre if survey.ced else _outline(survey).mean(axis=0).tolist()
    return east, north


def _outline(survey: Survey) -> np.ndarray:
    """A CED's planned electrodes, or the ends and the bounding box of each wire, as (points, 2)."""
    if ced := survey.ced:
        angles = np.radians(ced.azimuth_deg + 360 * np.arange(ced.rays) / ced.rays)
        return np.add(ced.centre, ced.radius_m * np.column_stack([np.sin(angles), np.cos(angles)]))
    paths = [np.array(wire.path, float) for wire in survey.wires]
    return np.concatenate([[p[0], p[-1], p.min(axis=0), p.max(axis=0)] for p in paths])
