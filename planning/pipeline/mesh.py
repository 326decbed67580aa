"""Dividing pipes into segments: short where the current varies quickly or a receiver is near."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from planning.arrays import ComplexArray, FloatArray
from planning.geometry import as_complex, as_pairs, distances_along, nearest_on
from planning.interior import real_wires
from planning.messages import Caveat, ModelError
from planning.pipeline.pipe import Pipe
from planning.pipeline.traces import MAX_BENDS, PipeTrace, join_traces, simplified
from planning.sources import Source

# A segment's length as a fraction of its distance from the source: anywhere, near a receiver,
# where the pipe turns sharply, and where it ends or meets another.
GRADE, RECEIVER_GRADE, TURN_GRADE, JOINT_GRADE = 0.5, 0.2, 0.08, 0.005
SHARP_TURN = 0.4  # radians
MAX_DEVIATION = 0.003  # of a bend's distance from a source or receiver; smaller bends are dropped
USUAL_SEGMENTS, MAX_SEGMENTS = 260, 450
COARSEST = 4.0


@dataclass(frozen=True, eq=False)
class PipeMesh:
    """Segments, on each of which the current is c0 + c1·x + c2·x² for 0 ≤ x ≤ 1.

    ``basis`` turns the unknowns into those coefficients, three rows to a segment, such that
    the current is continuous, adds up at welds and is zero at dead ends.
    """

    starts: ComplexArray
    stops: ComplexArray
    owners: NDArray[np.intp]
    along_m: FloatArray
    given_m: FloatArray
    basis: csr_array
    caveats: tuple[Caveat, ...]

    @property
    def spans(self) -> ComplexArray:
        return self.stops - self.starts

    @property
    def lengths_m(self) -> FloatArray:
        return np.abs(self.spans)


class Surroundings:
    """The distance from any point to the nearest source and to the nearest receiver."""

    def __init__(
        self, sources: Sequence[Source], receivers: FloatArray, blur_m: float, finest_m: float
    ) -> None:
        """Near a wire the field is smooth over ``blur_m``, and anywhere over ``finest_m``."""
        outlines = [as_complex(wire.path) for source in sources for wire in real_wires(source)]
        grounded = [path[[0, -1]] for path in outlines if path[0] != path[-1]]
        self._blur_m, self._finest_m = max(blur_m, finest_m), finest_m
        wires = np.concatenate([_resampled(path, self._blur_m) for path in outlines])
        self.centre = complex(wires.mean())
        self._wires = KDTree(as_pairs(wires))
        self._electrodes = KDTree(as_pairs(np.concatenate([np.empty(0, complex), *grounded])))
        self._receivers = KDTree(receivers)

    def from_source(self, points: ComplexArray) -> FloatArray:
        pairs = as_pairs(points)
        to_wire = np.hypot(self._wires.query(pairs)[0], self._blur_m)
        return np.minimum(to_wire, np.hypot(self._electrodes.query(pairs)[0], self._finest_m))

    def from_receiver(self, points: ComplexArray) -> FloatArray:
        return self._receivers.query(as_pairs(points))[0]


def _resampled(path: ComplexArray, step_m: float) -> ComplexArray:
    along = distances_along(path)
    return np.interp(np.linspace(0, along[-1], min(2000, int(along[-1] / step_m) + 2)), along, path)


def mesh_of(pipes: Sequence[Pipe], surroundings: Surroundings, fineness: float = 1.0) -> PipeMesh:
    """Divide the pipes into segments. A ``fineness`` of 2 halves their length."""

    def allowed_deviation(points: ComplexArray) -> FloatArray:
        distance = np.minimum(surroundings.from_source(points), surroundings.from_receiver(points))
        return np.maximum(MAX_DEVIATION * distance, 0.5) / fineness**2

    traces, caveats = join_traces(pipes, surroundings.centre)
    traces, simplification_caveats = simplified(
        traces, allowed_deviation, round(MAX_BENDS * fineness)
    )
    wanted_length = _grading(traces, surroundings, fineness)
    pieces = [
        (index, trace.vertices[k : k + 2], trace.along_m[k : k + 2])
        for index, trace in enumerate(traces)
        for k in np.flatnonzero(np.diff(trace.vertices))
    ]
    counts = [_segment_counts(ends[0], ends[1], wanted_length) for _, ends, _ in pieces]
    coarseness, coarsening_caveats = _coarseness(
        np.array([needed[-1] for _, needed in counts]), fineness
    )

    segments = []
    for (index, ends, span), (fractions, needed) in zip(pieces, counts, strict=True):
        count = int(np.ceil(needed[-1] / coarseness))
        cuts = np.interp(np.linspace(0, needed[-1], count + 1), needed, fractions)
        intervals = (pairwise(np.interp(cuts, [0, 1], limits)) for limits in (ends, span))
        # Where many bends make the segments short, a linear current is accurate enough.
        curved = needed[-1] / count > 0.2 or len(traces[index].vertices) < 20
        segments += [
            (*points, index, along, curved) for points, along in zip(*intervals, strict=True)
        ]
    starts, stops, owners, along, curves = map(np.array, zip(*segments, strict=True))
    basis = _basis(starts, stops, owners, curves, traces)
    given = np.array([trace.given_m for trace in traces])
    return PipeMesh(
        starts,
        stops,
        owners,
        along,
        given,
        basis,
        (*caveats, *simplification_caveats, *coarsening_caveats),
    )


def _grading(
    traces: Sequence[PipeTrace], surroundings: Surroundings, fineness: float
) -> Callable[[ComplexArray], FloatArray]:
    """A function that gives the desired segment length in metres at any point."""
    turns, joints = (KDTree(as_pairs(found(traces))) for found in (_turns, _joints))

    def wanted_length(points: ComplexArray) -> FloatArray:
        distance = surroundings.from_source(points)
        near_receiver = np.maximum(
            RECEIVER_GRADE * distance, GRADE * surroundings.from_receiver(points)
        )
        near_turn = TURN_GRADE * distance + turns.query(as_pairs(points))[0]
        near_joint = JOINT_GRADE * distance + 1.5 * joints.query(as_pairs(points))[0]
        return (
            np.minimum.reduce([GRADE * distance, near_receiver, near_turn, near_joint]) / fineness
        )

    return wanted_length


def _coarseness(totals: FloatArray, fineness: float) -> tuple[float, list[Caveat]]:
    """The factor by which segments must be lengthened to keep their number manageable."""
    for coarseness in np.geomspace(1, COARSEST, 9):
        count = int(np.ceil(totals / coarseness).sum())
        if count <= USUAL_SEGMENTS * fineness:
            break
    if count > MAX_SEGMENTS * fineness:
        raise ModelError(
            "The pipelines need {count} segments, but the limit is {most}; "
            "leave out those farthest from the source",
            count=count,
            most=int(MAX_SEGMENTS * fineness),
        )
    caveat = Caveat(
        "There is so much pipe near the source that its segments are {factor:.1f} times longer "
        "than usual; expect errors of several per cent",
        factor=coarseness,
    )
    return float(coarseness), [caveat] * bool(coarseness > 2)


def _segment_counts(
    start: complex, stop: complex, wanted_length: Callable[[ComplexArray], FloatArray]
) -> tuple[FloatArray, FloatArray]:
    """Fractions along a straight piece, and the cumulative number of segments needed at each."""
    fractions = np.array([0.0, 1.0])
    while True:
        density = abs(stop - start) / wanted_length(start + fractions * (stop - start))
        steps = np.diff(fractions) * (density[:-1] + density[1:]) / 2
        if steps.max() < 0.4:
            return fractions, np.append(0, np.cumsum(steps))
        fractions = np.union1d(fractions, (fractions[:-1] + fractions[1:])[steps >= 0.4] / 2)


def _turns(traces: Sequence[PipeTrace]) -> ComplexArray:
    """Welds, and sharp turns between long legs."""
    found = [trace.welds for trace in traces]
    for trace in traces:
        legs = np.diff(trace.vertices)
        turns = np.abs(np.angle(legs[1:] * legs[:-1].conj()))
        long = np.minimum(np.abs(legs[1:]), np.abs(legs[:-1])) > 50
        found.append(trace.vertices[1:-1][long & (turns > SHARP_TURN)])
    return np.concatenate(found)


def _joints(traces: Sequence[PipeTrace]) -> ComplexArray:
    """Dead ends and crossings, where the leakage peaks."""
    found = []
    for trace in traces:
        dead = [trace.along_m[0] == 0, trace.along_m[-1] == trace.given_m]
        found.append(np.setdiff1d(trace.vertices[[0, -1]][dead], trace.welds))
    for one, other in combinations([trace.vertices for trace in traces], 2):
        start, span = one[:-1, None], np.diff(one)[:, None]
        a, b = (other[:-1] - start) * span.conj(), (other[1:] - start) * span.conj()
        crosses = a.imag * b.imag < -1e-6 * np.abs(span) ** 2
        points = other[:-1] + np.diff(other) * a.imag / np.where(crosses, a.imag - b.imag, 1)
        found.append(
            points[crosses & (np.abs(nearest_on(start, start + span, points) - points) < 1)]
        )
    return np.concatenate(found)


def _basis(
    starts: ComplexArray,
    stops: ComplexArray,
    owners: NDArray,
    curved: NDArray,
    traces: Sequence[PipeTrace],
) -> csr_array:
    """A hat function on each pair of adjoining segments, and a parabola on ``curved`` ones."""
    welds = {point for trace in traces for point in trace.welds}
    inflows = defaultdict(list)
    for segment, owner in enumerate(owners):
        for side, point in enumerate((starts[segment], stops[segment])):
            in_run = (
                0 <= segment + 2 * side - 1 < len(owners)
                and owners[segment + 2 * side - 1] == owner
            )
            node = point if point in welds else (segment + side, None if in_run else side)
            inflows[node].append((segment, (0, 1, 0) if side else (-1, 1, 0)))
    functions = [
        [(into, np.array(entering)), (out_of, -np.array(leaving))]
        for meeting in inflows.values()
        for (into, entering), (out_of, leaving) in pairwise(meeting)
    ]
    functions += [[(segment, np.array([0, 4, -4]))] for segment in np.flatnonzero(curved).tolist()]
    basis = np.zeros((len(owners), 3, len(functions)))
    for column, parts in enumerate(functions):
        for segment, coefficients in parts:
            basis[segment, :, column] += coefficients
    return csr_array(basis.reshape(-1, len(functions)))
