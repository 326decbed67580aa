"""Whether two surveys describe the same position of the source, and the label of a position."""

import math

import numpy as np

from fieldkit.errors import InputError
from fieldkit.survey.schema import Survey
from planning.geometry import Point

SAME_POSITION_SHARE = 0.05
"""A source that differs by less than this share of its size is the same source, better measured."""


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
    size_m = first.ced.radius_m if first.ced else math.hypot(*np.ptp(own, axis=0)) / 2
    return bool(np.hypot(*(own - other).T).max() <= SAME_POSITION_SHARE * size_m)


def position_label(survey: Survey, with_shape: bool = False) -> str:
    """The source's centre in whole metres, such as "E2200_N-350". It is safe in a file name.

    `with_shape` adds a CED's radius and azimuth, to tell apart two CEDs with one centre.
    """
    east, north = _centre(survey)
    label = f"E{round(east)}_N{round(north)}"
    if with_shape and (ced := survey.ced):
        label += f"_R{round(ced.radius_m)}_A{round(ced.azimuth_deg) % 360}"
    return label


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
