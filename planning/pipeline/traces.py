"""Preparing drawn or GPS-recorded traces for the model: joining, extending and simplifying them.

Points are complex numbers here, easting + i·northing.
"""

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from planning.arrays import ComplexArray, FloatArray
from planning.geometry import as_complex, distances_along, nearest_on
from planning.messages import Caveat
from planning.pipeline.pipe import Pipe

WELD_M = 3.0  # an end this near another pipe, or its own other end, is welded to it
CONTINUED_M = 200e3  # several times the distance that current travels in a well-coated pipe
HEADING_M = 200.0  # an end's direction is measured over this length, to average out GPS scatter
SMOOTHING_M = 100.0  # the longest stretch over which a trace is averaged
MAX_BENDS = 120
REPORTED_DEVIATION_M = 15.0


@dataclass(frozen=True, eq=False)
class PipeTrace:
    """A pipe's vertices, and their distances along it from the first vertex of the given trace.

    The given trace ends at ``given_m``. ``welds`` are the vertices that it shares with any pipe.
    """

    vertices: ComplexArray
    along_m: FloatArray
    given_m: float
    welds: ComplexArray


def name_of(pipes: Sequence[Pipe], index: int) -> str:
    return pipes[index].name or str(index + 1)


def join_traces(pipes: Sequence[Pipe], centre: complex) -> tuple[list[PipeTrace], list[Caveat]]:
    """Weld touching ends and extend open ones. Return the traces, and caveats that report this."""
    paths = [_smoothed(as_complex(pipe.path)) for pipe in pipes]
    welds, caveats = _weld(pipes, paths)
    traces = []
    for index, (pipe, path) in enumerate(zip(pipes, paths, strict=True)):
        along = distances_along(path)
        trace = PipeTrace(path, along, along[-1], np.intersect1d(path, welds))
        backs = np.interp([HEADING_M, along[-1] - HEADING_M], along, path)
        assumed = 0
        for end, wanted, back in zip((0, -1), pipe.continued, backs, strict=True):
            point, heading = path[end], path[end] - back
            if point in trace.welds or heading == 0 or wanted is False:
                continue
            if wanted or ((point - centre) * heading.conjugate()).real > 0:
                trace = _extended(trace, end, heading / abs(heading))
                assumed += wanted is None
            else:
                caveats.append(_dead_end(name_of(pipes, index), point))
        caveats += [_continued(name_of(pipes, index), assumed)] * (assumed > 0)
        traces.append(trace)
    return traces, caveats


def _extended(trace: PipeTrace, end: int, heading: complex) -> PipeTrace:
    at, sign = (0, -1) if end == 0 else (len(trace.vertices), 1)
    return replace(
        trace,
        vertices=np.insert(trace.vertices, at, trace.vertices[end] + CONTINUED_M * heading),
        along_m=np.insert(trace.along_m, at, trace.along_m[end] + sign * CONTINUED_M),
    )


def _smoothed(path: ComplexArray) -> ComplexArray:
    """Average a GPS-recorded trace until its scatter is about 0.5 m; keep a drawn one as it is."""
    if len(path) < 50:
        return path
    scatter = np.median(np.abs(nearest_on(path[:-2], path[2:], path[1:-1]) - path[1:-1]))
    step = np.median(np.abs(path[20:] - path[:-20])) / 20
    index = np.arange(len(path))
    half = int(min(2 * scatter**2, SMOOTHING_M / max(step, 0.1) / 2))
    reach = np.minimum(half, np.minimum(index, index[::-1]))
    sums = np.append(0, np.cumsum(path - path[0]))
    means = path[0] + (sums[index + reach + 1] - sums[index - reach]) / (2 * reach + 1)
    close = np.abs(path[index + reach] - path[index - reach]) < 2 * SMOOTHING_M
    return np.where(close & (reach > 0), means, path)


def _weld(pipes: Sequence[Pipe], paths: list[ComplexArray]) -> tuple[ComplexArray, list[Caveat]]:
    """Give each end that touches a pipe a vertex in common with it; return those vertices."""
    welds: list[complex] = []
    joined = set()
    for index in range(len(paths)):
        for end in (0, -1):
            for other in range(len(paths)):
                point, path = paths[index][end], paths[other]
                if other == index:
                    is_ring = np.abs(path - point).max() > 10 * WELD_M
                    if is_ring and abs(path[-1] - path[0]) <= WELD_M and point not in welds:
                        path[end] = path[-1 - end]
                        welds.append(path[end])
                    continue
                nearest = nearest_on(path[:-1], path[1:], point)
                piece, vertex = np.abs(nearest - point).argmin(), np.abs(path - point).argmin()
                if abs(nearest[piece] - point) > WELD_M:
                    continue
                if point not in welds:
                    near_vertex = abs(path[vertex] - point) <= 2 * WELD_M
                    point = paths[index][end] = path[vertex] if near_vertex else nearest[piece]
                    welds.append(point)
                if point not in path:
                    paths[other] = np.insert(path, piece + 1, point)
                joined.add((min(index, other), max(index, other)))
    return np.array(welds, complex), [
        Caveat(
            "Pipelines {one} and {other} meet at an end, and are taken as welded there",
            one=name_of(pipes, a),
            other=name_of(pipes, b),
        )
        for a, b in sorted(joined)
    ]


def _dead_end(name: str, point: complex) -> Caveat:
    return Caveat(
        "The trace of pipeline {name} stops at ({x:.0f}, {y:.0f}) while heading towards the "
        "source, and the pipe is taken to end there; if it goes on, extend its trace",
        name=name,
        x=point.real,
        y=point.imag,
    )


def _continued(name: str, ends: int) -> Caveat:
    if ends == 1:
        return Caveat(
            "Pipeline {name} is continued straight on beyond one end of its trace; "
            "if it really ends there, give continued = false",
            name=name,
        )
    return Caveat(
        "Pipeline {name} is continued straight on beyond both ends of its trace; "
        "if it really ends there, give continued = false",
        name=name,
    )


def simplified(
    traces: Sequence[PipeTrace], allowed_m: Callable[[ComplexArray], FloatArray], max_bends: int
) -> tuple[list[PipeTrace], list[Caveat]]:
    """Keep only the vertices that deviate from a straight line by more than ``allowed_m``.

    This is the Douglas-Peucker algorithm, taking the largest deviation of all the traces first.
    """
    allowed = [allowed_m(trace.vertices) for trace in traces]
    kept = [
        np.isin(t.vertices, t.welds) | (t.along_m <= 0) | (t.along_m >= t.given_m) for t in traces
    ]
    heap: list[tuple[float, float, int, int, int, int]] = []

    def examine(index: int, first: int, last: int) -> None:
        vertices, between = traces[index].vertices, slice(first + 1, last)
        if last > first + 1:
            points = vertices[between]
            deviations = np.abs(nearest_on(vertices[first], vertices[last], points) - points)
            excess = deviations / allowed[index][between]
            worst = int(excess.argmax())
            if excess[worst] > 1:
                entry = -excess[worst], deviations[worst], index, first, first + 1 + worst, last
                heapq.heappush(heap, entry)

    for index, keep in enumerate(kept):
        vertices = traces[index].vertices
        keep[np.abs(vertices - vertices[0]).argmax()] = True  # or a small ring would vanish
        fixed = np.flatnonzero(keep).tolist()
        for first, last in pairwise(fixed):
            examine(index, first, last)
    for _ in range(max_bends):
        if heap:
            *_worst, index, first, bend, last = heapq.heappop(heap)
            kept[index][bend] = True
            examine(index, first, bend)
            examine(index, bend, last)
    caveats = []
    if stray := max(
        (m for excess, m, *_ in heap if excess < -3 and m > REPORTED_DEVIATION_M), default=0
    ):
        caveats.append(
            Caveat(
                "The traces have too many bends; the model cuts corners by up to {stray:.0f} m",
                stray=stray,
            )
        )
    return [
        PipeTrace(t.vertices[keep], t.along_m[keep], t.given_m, t.welds)
        for t, keep in zip(traces, kept, strict=True)
    ], caveats
