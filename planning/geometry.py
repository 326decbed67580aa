"""Plane geometry that the models share: points, segments, distances and nodes along wires.

Coordinates and lengths are in metres. An array of points has (easting, northing) on its last axis.
Where it makes the formulas shorter, a point is the complex number easting + i·northing instead.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import groupby, pairwise
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from planning.arrays import ComplexArray, FloatArray
from planning.messages import ModelError

Point = tuple[float, float]
"""Easting and northing in metres."""

WIRE_GAP_M = 1e-3
"""The distance assumed between a wire and a receiver line that crosses it or runs along it."""


class WireLike(Protocol):
    """A polyline that carries a current, such as `planning.Wire`."""

    @property
    def path(self) -> tuple[Point, ...]: ...
    @property
    def current_a(self) -> float: ...


def as_points(name: str, points: ArrayLike) -> FloatArray:
    """Convert to an array shaped (points, 2), or raise a `ModelError` that quotes ``name``."""
    try:
        array = np.array(points, float, ndmin=2)
    except (TypeError, ValueError):
        array = np.array([[math.nan]])
    if array.size == 0:
        return np.empty((0, 2))
    if array.shape[1:] != (2,) or not np.isfinite(array).all():
        raise ModelError("{name} must be given as finite (easting, northing) pairs", name=name)
    return array


def as_tuples(name: str, points: ArrayLike) -> tuple[Point, ...]:
    """Like `as_points`, but return tuples, which a frozen dataclass can compare and hash."""
    return tuple((x, y) for x, y in as_points(name, points).tolist())


def as_path(points: ArrayLike) -> tuple[Point, ...]:
    """The vertices of a polyline, without any that repeats the one before it."""
    return tuple(vertex for vertex, _ in groupby(as_tuples("path", points)))


def as_complex(points: ArrayLike) -> ComplexArray:
    """Convert (easting, northing) pairs to a flat array of complex points."""
    return np.reshape(np.asarray(points, float), (-1, 2)) @ np.array([1, 1j])


def as_pairs(points: ComplexArray) -> FloatArray:
    """Convert complex points to (easting, northing) pairs on a new last axis."""
    return np.stack([points.real, points.imag], axis=-1)


def pairs_of(x: FloatArray, y: FloatArray) -> FloatArray:
    """The points of a rectangular grid, shaped (len(x) · len(y), 2), with y varying fastest."""
    return np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)


def box_of(*points: ArrayLike) -> FloatArray:
    """The bounding box of all the arrays of points, as [[x_min, y_min], [x_max, y_max]]."""
    everything = np.concatenate([np.reshape(some, (-1, 2)) for some in points])
    return np.array([everything.min(axis=0), everything.max(axis=0)])


def unit_vectors(azimuths_rad: FloatArray) -> FloatArray:
    """The directions of azimuths that count clockwise from north, shaped (azimuths, 2)."""
    return np.column_stack([np.sin(azimuths_rad), np.cos(azimuths_rad)])


def azimuth_of(east: float, north: float) -> float:
    """The azimuth of a vector in degrees clockwise from north, from 0 to 360."""
    return math.degrees(math.atan2(east, north)) % 360


def distances_along(path: ComplexArray) -> FloatArray:
    """The distance along a polyline from its first vertex to each vertex."""
    return np.append(0, np.cumsum(np.abs(np.diff(path))))


def nearest_on(starts: ArrayLike, stops: ArrayLike, points: ArrayLike) -> ComplexArray:
    """The point of each segment nearest to each of ``points``. All are complex, and broadcast."""
    return np.add(starts, _projected(np.subtract(points, starts), np.subtract(stops, starts)))


def _projected(offsets: ComplexArray, spans: ComplexArray) -> ComplexArray:
    """The point nearest to each offset on the segment from 0 to its span."""
    return spans * np.clip((offsets / np.where(spans == 0, 1, spans)).real, 0, 1)


def vertices_of(wires: Sequence[WireLike]) -> FloatArray:
    """The vertices of all the wires, shaped (vertices, 2)."""
    return np.array([vertex for wire in wires for vertex in wire.path]).reshape(-1, 2)


def segments_of(wires: Sequence[WireLike]) -> tuple[FloatArray, NDArray[np.int64]]:
    """The wires' straight segments as rows of (x0, y0, x1, y1), and the wire index of each."""
    rows = [(*a, *b) for wire in wires for a, b in pairwise(wire.path)]
    owners = np.repeat(np.arange(len(wires), dtype=np.int64), [len(w.path) - 1 for w in wires])
    return np.array(rows, float).reshape(-1, 4), owners


def distances_to(wires: Sequence[WireLike], points: FloatArray) -> FloatArray:
    """The shortest distance from each wire to each point, shaped (wires, points)."""
    nearest = np.empty((len(wires), len(points)))
    positions = points[:, 0] + 1j * points[:, 1]
    for row, wire in zip(nearest, wires, strict=True):
        path = np.array(wire.path).view(complex)
        offsets = positions - path[:-1]
        row[:] = np.abs(offsets - _projected(offsets, np.diff(path, axis=0))).min(axis=0)
    return nearest


def swept_area(wire: WireLike, at: Point) -> float:
    """The area in m² swept by a line from ``at`` that follows the wire; positive anticlockwise."""
    x0, y0, x1, y1 = (segments_of([wire])[0] - [*at, *at]).T
    return float((x0 * y1 - x1 * y0).sum() / 2)


@cache
def gauss_rule(count: int) -> tuple[FloatArray, FloatArray]:
    """The nodes and weights of the Gauss-Legendre rule on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def composite_gauss_rule(edges: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The nodes and weights of a ten-point Gauss rule in each panel between ``edges``."""
    (nodes, weights), widths = gauss_rule(10), np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


def wire_nodes(wires: Sequence[WireLike], spacing_m: float) -> tuple[FloatArray, FloatArray]:
    """Gauss nodes about ``spacing_m`` apart along the wires, and their moments I·dl in A·m.

    Both are shaped (nodes, 2).
    """
    segments, owners = segments_of(wires)
    spans = segments[:, 2:] - segments[:, :2]
    # The slack keeps rounding from giving rays of equal length different numbers of nodes.
    counts = np.ceil((1 - 1e-9) * np.hypot(*spans.T) / (2 * spacing_m)).astype(int)
    which = np.repeat(np.arange(len(segments)), counts)
    panels = np.arange(len(which)) - (np.cumsum(counts) - counts)[which]
    steps = (spans / counts[:, None])[which]
    along = panels[:, None] + 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)
    nodes = segments[which, None, :2] + along[..., None] * steps[:, None]
    moments = steps / 2 * np.array([wire.current_a for wire in wires])[owners[which], None]
    return nodes.reshape(-1, 2), np.repeat(moments, 2, axis=0)


def loop_nodes(loop: WireLike) -> tuple[FloatArray, FloatArray]:
    """Gauss nodes around a loop, denser at its corners, and their vectors dl; both (nodes, 2)."""
    fractions, weights = composite_gauss_rule(np.array([0, 0.02, 0.15, 0.5, 0.85, 0.98, 1]))
    sides = segments_of([loop])[0]
    spans = sides[:, 2:] - sides[:, :2]
    nodes = sides[:, :2] + fractions[:, None, None] * spans
    return nodes.reshape(-1, 2), (weights[:, None, None] * spans).reshape(-1, 2)


def ring_nodes(radius_m: float, r: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Gauss nodes for averaging over a ring, for points at distances ``r`` from its centre.

    Return the distances from the nodes to the points and their radial components, both shaped
    (points, nodes), and the nodes' weights. The panels are halved towards the nearest part of the
    ring until they are as short as the smallest gap between a point and the ring.
    """
    gap = max(np.abs(r - radius_m).min(initial=radius_m), WIRE_GAP_M)
    halvings = max(2, math.ceil(math.log2(math.pi * radius_m / gap)) + 1)
    fractions, weights = composite_gauss_rule(np.append(0, 0.5 ** np.arange(halvings, -1, -1)))
    angles = math.pi * fractions
    outward = r[:, None] - radius_m * np.cos(angles)
    return np.hypot(outward, radius_m * np.sin(angles)), outward, weights


def line_nodes(
    wires: Sequence[WireLike], m: FloatArray, n: FloatArray
) -> tuple[FloatArray, FloatArray, NDArray[np.intp]]:
    """Gauss nodes for integrating the field of ``wires`` along straight lines from ``m`` to ``n``.

    Return the nodes and their vectors dl, both shaped (nodes, 2), and the index of each line's
    first node. The field is smooth except near a wire's vertices and where a wire crosses the line,
    so each panel is halved until it is shorter than its distance from any such point.
    """
    start, span = as_complex(m), as_complex(n - m)
    ends = (segments_of(wires)[0].view(complex) - start[:, None, None]) / span[:, None, None]
    a, b = ends[..., 0], ends[..., 1]
    crosses = a.imag * b.imag < 0
    crossing = a + (b - a) * a.imag / np.where(crosses, a.imag - b.imag, 1)
    singular = np.concatenate([a, b, np.where(crosses, crossing, a)], axis=1)
    line, middle, width = np.arange(len(m)), np.full(len(m), 0.5), 1.0
    panels = []
    while len(line):
        clearance = np.abs(singular[line] - middle[:, None]).min(axis=1)
        fine = (width <= clearance) | (width * np.abs(span[line]) < 4 * WIRE_GAP_M)
        panels.append(np.column_stack([line, middle, np.full(len(line), width)])[fine])
        width /= 2
        line = np.repeat(line[~fine], 2)
        middle = (middle[~fine, None] + [-width / 2, width / 2]).ravel()
    rows = np.concatenate(panels)
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    nodes, weights = gauss_rule(8)
    owner = np.repeat(rows[:, 0].astype(int), len(nodes))
    fractions = (rows[:, 1:2] + rows[:, 2:] * (nodes - 0.5)).reshape(-1, 1)
    steps = (rows[:, 2:] * weights).reshape(-1, 1) * (n - m)[owner]
    return m[owner] + fractions * (n - m)[owner], steps, np.searchsorted(owner, np.arange(len(m)))
