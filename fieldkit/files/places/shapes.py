"""Named points, paths and areas, as a map file gives them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fieldkit.errors import InputError
from fieldkit.files.text import shown
from fieldkit.i18n import _
from planning.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Shape:
    """`xy` is (n, 2), easting or longitude first; a point has n = 1."""

    name: str
    xy: FloatArray
    holes: tuple[FloatArray, ...] = ()
    note: str = ""


@dataclass(frozen=True)
class Places:
    points: tuple[Shape, ...] = ()
    paths: tuple[Shape, ...] = ()
    areas: tuple[Shape, ...] = ()
    degrees: bool = True
    crs: str | None = None  # only where the file names one
    assumed: tuple[str, ...] = ()

    @property
    def traces(self) -> tuple[Shape, ...]:
        """The shapes usable as pipelines: the paths, or else the points joined in their order."""
        if self.paths or len(self.points) < 2:
            return self.paths
        return (Shape("", np.concatenate([point.xy for point in self.points])),)

    @property
    def outlines(self) -> tuple[Shape, ...]:
        """The shapes usable as keep-out areas: the areas, or else traces of 3 or more points."""
        return self.areas or tuple(trace for trace in self.traces if len(trace.xy) >= 3)


def vertices(pairs: Iterable[Sequence[object]], label: str, name: str, degrees: bool) -> FloatArray:
    """The coordinates of one shape, checked; anything after the first two of each is dropped."""
    try:
        xy = np.array([(pair[0], pair[1]) for pair in pairs], dtype=float).reshape(-1, 2)
    except (ValueError, TypeError, LookupError, OverflowError):
        xy = np.full((1, 2), np.nan)
    if not np.isfinite(xy).all():
        message = _("the coordinates of {shape} are not pairs of numbers", shape=shown(label))
        raise InputError(message, place=name)
    if degrees and (outside := xy[~on_the_globe(xy)]).size:
        message = _(
            "{shape} lies at longitude {longitude:g}, latitude {latitude:g}; "
            "allowed are ±180 and ±90",
            shape=shown(label),
            longitude=outside[0, 0],
            latitude=outside[0, 1],
        )
        raise InputError(message, place=name)
    return xy


def on_the_globe(xy: FloatArray) -> np.ndarray:
    return np.asarray((np.abs(xy) <= (180, 90)).all(axis=-1))


def collect_places(
    points: Iterable[Shape],
    paths: Iterable[Shape],
    areas: Iterable[Shape],
    degrees: bool = True,
    crs: str | None = None,
) -> Places:
    """Places without the empty shapes that drawing programs leave behind."""
    return Places(
        tuple(point for point in points if len(point.xy) == 1),
        tuple(path for path in paths if len(path.xy) >= 2),
        tuple(area for area in areas if len(area.xy) >= 3),
        degrees,
        crs,
    )
