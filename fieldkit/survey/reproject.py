"""A survey in the coordinates of another survey."""

import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel

from fieldkit.survey.crs import Frame
from fieldkit.survey.schema import Survey
from planning.arrays import FloatArray

_COORDINATE_KEYS = {"centre", "at", "end", "via", "path", "m", "n"}
_Table = TypeVar("_Table", bound=BaseModel)


def reprojected_points(points: ArrayLike, source: Frame, target: Frame) -> FloatArray:
    return target.project(source.unproject(points))


def reprojected_survey(survey: Survey, frame: Frame) -> Survey:
    """A copy with its source, receivers, pipelines, bodies and keep-out areas in `frame`.

    Both frames must have a CRS. The copy is for models and maps: it has no relief, and its text
    is still that of the original.
    """
    east, north = survey.frame.anchor or (0.0, 0.0)
    start, end = reprojected_points([(east, north), (east, north + 100)], survey.frame, frame)
    turn_deg = math.degrees(math.atan2(*(end - start)))

    def points(value: Any) -> Any:
        xy = reprojected_points(value, survey.frame, frame).tolist()
        return tuple(map(tuple, xy)) if np.ndim(xy) == 2 else tuple(xy)

    def converted(table: _Table) -> _Table:
        changes: dict[str, Any] = {}
        for key, value in table:
            if key in _COORDINATE_KEYS and value:
                changes[key] = points(value)
            elif key == "holes":
                changes[key] = tuple(map(points, value))
            elif key == "azimuth_deg":
                changes[key] = (value + turn_deg) % 360
            elif key == "built":
                changes[key] = tuple(map(converted, value))
        return table.model_copy(update=changes)

    lists = ("wires", "pickets", "lines", "pipelines", "targets", "haloes", "keep_outs")
    changes = {name: tuple(map(converted, getattr(survey, name))) for name in lists}
    ced = converted(survey.ced) if survey.ced else None
    copy = survey.model_copy(update={**changes, "ced": ced, "relief": None})
    copy._frame = frame
    return copy
