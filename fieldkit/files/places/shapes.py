"""Named points, paths and areas, as a map file gives them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fieldkit.errors import InputError
from fieldkit.files.text import shown
from fieldkit.i18n import _, ngettext
from planning.arrays import FloatArray

# A path is closed if the gap between its ends is at most this fraction of its length.
_CLOSING_FRACTION = 0.1


@dataclass(frozen=True, eq=False)
class Shape:
    """`xy` is (n, 2), easting or longitude first; a point has n = 1."""

    name: str
    xy: FloatArray
    holes: tuple[FloatArray, ...] = ()
    note: str = ""
    folders: tuple[str, ...] = ()  # the layer, folders or profile that hold it, outermost first
    track: int | None = None  # the same number for all segments of one GPS track
    crs: str | None = None  # only where it differs from that of the whole file


@dataclass(frozen=True)
class Places:
    """Coordinates are as the file gives them. `survey.file_crs` converts them."""

    points: tuple[Shape, ...] = ()
    paths: tuple[Shape, ...] = ()
    areas: tuple[Shape, ...] = ()
    degrees: bool = True
    crs: str | None = None  # only where the file names one
    assumed: tuple[str, ...] = ()
    axes_known: bool = True  # False if nothing in the file says which coordinate points east

    @property
    def shapes(self) -> tuple[Shape, ...]:
        return (*self.points, *self.paths, *self.areas)

    @property
    def traces(self) -> tuple[Shape, ...]:
        """The shapes usable as pipelines: the paths, or else the points joined in their order."""
        if self.paths or len(self.points) < 2:
            return self.paths
        return (Shape("", np.concatenate([point.xy for point in self.points])),)

    @property
    def outlines(self) -> tuple[Shape, ...]:
        """The shapes usable as keep-out areas: the areas and the closed paths.

        In a file without areas, every trace of 3 or more points is an outline.
        """
        if self.areas:
            return (*self.areas, *filter(_is_closed, self.paths))
        return tuple(trace for trace in self.traces if len(trace.xy) >= 3)

    def mapped(self, change: Callable[[Shape], Shape]) -> "Places":
        """The same places with `change` applied to every shape."""
        points, paths, areas = (
            tuple(map(change, s)) for s in (self.points, self.paths, self.areas)
        )
        return replace(self, points=points, paths=paths, areas=areas)


def _is_closed(path: Shape) -> bool:
    length = np.hypot(*np.diff(path.xy, axis=0).T).sum()
    return len(path.xy) >= 4 and math.dist(path.xy[0], path.xy[-1]) <= _CLOSING_FRACTION * length


def combined(layers: Mapping[str, Places]) -> Places:
    """Several layers as one. Each shape keeps the name and the CRS of its layer."""
    if len(layers) == 1:
        return next(iter(layers.values()))
    if len({layer.degrees for layer in layers.values() if not layer.crs}) > 1:
        raise InputError(_("some layers are in degrees and others in metres; give each a .prj"))
    points: list[Shape] = []
    paths: list[Shape] = []
    areas: list[Shape] = []
    for title, layer in layers.items():
        for into, shapes in ((points, layer.points), (paths, layer.paths), (areas, layer.areas)):
            into += [replace(s, folders=(title, *s.folders), crs=layer.crs) for s in shapes]
    undeclared = [layer.degrees for layer in layers.values() if not layer.crs]
    notes = dict.fromkeys(note for layer in layers.values() for note in layer.assumed)
    return Places(tuple(points), tuple(paths), tuple(areas), any(undeclared), None, tuple(notes))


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


def shown_names(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    return ", ".join(shown(name, 80) for name in names[:5]) + (", …" if len(names) > 5 else "")


def on_the_globe(xy: FloatArray) -> np.ndarray:
    return np.asarray((np.abs(xy) <= (180, 90)).all(axis=-1))


def looks_like_degrees(xy: FloatArray) -> bool:
    """Whether the points span under 2 units, which is too small for a survey in metres."""
    if not len(xy) or not on_the_globe(xy).all():
        return False
    return bool(np.ptp(xy, axis=0).max() < 2 and (xy.round() != xy).any())


def collect_places(
    points: Sequence[Shape],
    paths: Sequence[Shape],
    areas: Sequence[Shape],
    degrees: bool = True,
    crs: str | None = None,
    skipped: int = 0,
) -> Places:
    """Places without the empty shapes that drawing programs leave behind.

    A note counts those, together with the `skipped` objects that the reader could not use.
    """
    places = Places(
        tuple(point for point in points if len(point.xy) == 1),
        tuple(path for path in paths if len(path.xy) >= 2),
        tuple(area for area in areas if len(area.xy) >= 3),
        degrees,
        crs,
    )
    if not (skipped := skipped + len(points) + len(paths) + len(areas) - len(places.shapes)):
        return places
    note = ngettext(
        "{count} object was skipped: it is not a complete point, path or area.",
        "{count} objects were skipped: they are not complete points, paths or areas.",
        skipped,
    )
    return replace(places, assumed=(note,))
