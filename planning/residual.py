"""The residual magnetic field of a real CED, which an ideal CED would not have.

It is a transverse electric (TE) field, caused by the finite number of rays and by defects of the
layout. ``points`` are in metres, shaped (points, 2), and signals are coil voltages.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from planning.arrays import FloatArray
from planning.detectability import first_lasting
from planning.earth import Earth
from planning.engine import DIGITS, PRECISION, horizontal_component, rate_kernel
from planning.geometry import WIRE_GAP_M, Point, unit_vectors
from planning.hankel import HankelGrid
from planning.laplace import time_transform
from planning.sources import Ced, Wire
from planning.surface import MagneticKernel
from planning.timing import Gates, Pulse

DEFECTS = ("current", "length", "direction", "bend")
_MAX_DISTANCE_M = 3e8  # more than the distance between any two points of a map
_DIFFERENCE_STEP_M = 0.01
_VALUES_AT_ONCE = 150_000


@dataclass(frozen=True, eq=False)
class Defect:
    """One defect of one ray, and its signal in volts shaped (points, gates).

    ``kind`` is one of `DEFECTS`. ``size`` is, in that order, the relative error of the current, the
    error of length in metres, the error of direction in degrees clockwise, or the greatest distance
    in metres of a bent wire from the straight line.
    """

    ray: int
    kind: str
    size: float
    signal: FloatArray


@dataclass(frozen=True, eq=False)
class ResidualLevels:
    """A CED's residual, its numerical floor and its sensitivities, in volts; each (points, gates).

    ``per_share`` is the standard deviation caused by independent relative errors of 1 in the rays'
    currents. ``per_metre`` is that caused by independent errors of 1 m in each coordinate of the
    outer electrodes.
    """

    signal: FloatArray
    floor: FloatArray
    per_share: FloatArray
    per_metre: FloatArray

    def spread(self, current_share: float, position_m: float) -> FloatArray:
        """The residual's standard deviation for a relative current error and a position error."""
        return np.hypot(current_share * self.per_share, position_m * self.per_metre)

    def expected(self, current_share: float, position_m: float) -> FloatArray:
        """The root mean square of the residual: the known signal and the spread together."""
        return np.hypot(self.signal, self.spread(current_share, position_m))


@dataclass(frozen=True, eq=False)
class ResidualModel:
    """The voltage that any CED induces in one coil, for a given earth, gates and pulse.

    The earth is solved once, so another CED costs only the sums along its rays. A point may lie on
    a wire, and is then treated as 1 mm above it.
    """

    kernel: MagneticKernel
    component: str

    @classmethod
    def over(
        cls, earth: Earth, gates: Gates, pulse: Pulse, component: str = "z", area_m2: float = 1.0
    ) -> "ResidualModel":
        """Build the model for a coil of effective area ``area_m2`` along x, y, z, r or phi."""
        transform = time_transform(gates, pulse, earth, DIGITS)
        grid = HankelGrid(WIRE_GAP_M, _MAX_DISTANCE_M, earth, transform.s)
        rate = rate_kernel(earth, grid, transform)
        volts = MagneticKernel(grid, -area_m2 * rate.reflected, -area_m2 * transform.slope)
        return cls(volts, component)

    def per_ampere(self, wires: Sequence[Wire], points: FloatArray, centre: Point) -> FloatArray:
        """Volts for one ampere in each wire, shaped (wires, points, gates)."""
        if self.component == "z":
            return self.kernel.vertical(wires, points, WIRE_GAP_M)
        x, y = self.kernel.horizontal(wires, points, WIRE_GAP_M)
        return horizontal_component(self.component, x, y, points - centre)

    def signal(self, ced: Ced, points: FloatArray) -> FloatArray:
        """The residual of the CED as built, in volts, shaped (points, gates)."""
        wires, currents = ced.wires, ced.currents_a
        return np.concatenate(
            [
                np.tensordot(currents, self.per_ampere(wires, batch, ced.centre), 1)
                for batch in self._batches(ced, points)
            ]
        )

    def levels(self, ced: Ced, points: FloatArray) -> ResidualLevels:
        """The residual, its numerical floor, and its sensitivity to current and position errors."""
        wires, currents, parts = ced.wires, ced.currents_a[:, None, None], []
        for batch in self._batches(ced, points):
            rays = self.per_ampere(wires, batch, ced.centre)
            shifts = currents * (self._displaced(ced, batch, -1) - rays) / _DIFFERENCE_STEP_M
            rays *= currents
            floor = PRECISION * np.abs(rays).sum(axis=0)
            per_metre = np.sqrt(np.square(shifts).sum(axis=(0, 1)))
            parts.append((rays.sum(axis=0), floor, np.linalg.norm(rays, axis=0), per_metre))
        return ResidualLevels(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def monte_carlo(
        self, ced: Ced, points: FloatArray, current_share: float, position_m: float, trials: int
    ) -> FloatArray:
        """`ResidualLevels.spread` without linearisation, from ``trials`` seeded random layouts."""
        random = np.random.default_rng(0)
        signals = np.zeros((trials, len(points), self.kernel.reflected.shape[1]))
        for wire in ced.wires:
            ends = random.normal(wire.path[-1], position_m, (trials, 2))
            currents = wire.current_a * random.normal(1, current_share, (trials, 1, 1))
            perturbed = [Wire([*wire.path[:-1], end]) for end in ends]
            signals += currents * self.per_ampere(perturbed, points, ced.centre)
        return signals.std(axis=0, ddof=1)

    def shifts(self, ced: Ced, points: FloatArray) -> FloatArray:
        """The residual's derivatives in V/m by each electrode's easting and northing.

        The result is shaped (rays + 1, 2, points, gates), with the central electrode first. Only
        the segment of wire next to an electrode moves with it.
        """
        rays = self.per_ampere(ced.wires, points, ced.centre)
        inner, outer = (
            ced.currents_a[:, None, None]
            * (self._displaced(ced, points, vertex) - rays)
            / _DIFFERENCE_STEP_M
            for vertex in (0, -1)
        )
        return np.concatenate([inner.sum(axis=1)[None], outer.swapaxes(0, 1)])

    def defects(self, ced: Ced, points: FloatArray) -> Iterator[Defect]:
        """Yield every defect. Their signals and that of `with_equal_rays` add up to the residual.

        Each ray is changed from its design to its built form one step at a time, in the order of
        `DEFECTS`.
        """
        ideal = with_equal_rays(ced)
        pairs = zip(ideal.wires, ced.wires, strict=True)
        for number, (designed, built) in enumerate(pairs, 1):
            steps, sizes = _steps_between(designed, built)
            if not any(sizes):
                continue
            fields = self.per_ampere(steps, points, ced.centre)
            signals = (
                (built.current_a - designed.current_a) * fields[0],
                *(built.current_a * np.diff(fields, axis=0)),
            )
            for kind, size, signal in zip(DEFECTS, sizes, signals, strict=True):
                if size:
                    yield Defect(number, kind, size, signal)

    def _displaced(self, ced: Ced, points: FloatArray, vertex: int) -> FloatArray:
        """Volts per ampere with one end of each ray moved east, then north; (2, rays, ...)."""
        wires = []
        for step in _DIFFERENCE_STEP_M * np.eye(2):
            for wire in ced.wires:
                path = np.array(wire.path)
                path[vertex] += step
                wires.append(Wire(path))
        fields = self.per_ampere(wires, points, ced.centre)
        return fields.reshape(2, ced.rays, *fields.shape[1:])

    def _batches(self, ced: Ced, points: FloatArray) -> list[FloatArray]:
        values = len(points) * ced.rays * self.kernel.reflected.shape[1]
        return np.array_split(points, 1 + values // _VALUES_AT_ONCE)


def with_equal_rays(ced: Ced) -> Ced:
    """The CED as designed, with the median of the built currents in every ray."""
    median = float(np.median(ced.currents_a))
    return replace(ced, built=(), current_a=median * ced.rays if median > 0 else ced.current_a)


def _steps_between(designed: Wire, built: Wire) -> tuple[list[Wire], list[float]]:
    """The ray as designed, then stretched, rotated and bent; and the size of each of `DEFECTS`."""
    centre = designed.path[0]
    design = complex(*designed.path[-1]) - complex(*centre)
    path = np.array(built.path) @ [1, 1j] - complex(*centre)
    actual = path[-1] or design * 1e-6
    stretched = complex(*centre) + design * abs(actual / design)
    straight = complex(*centre) + actual
    sizes = [
        built.current_a / designed.current_a - 1,
        abs(actual) - abs(design),
        -math.degrees(np.angle(actual / design)),
        np.abs((path / actual).imag).max() * abs(actual),
    ]
    steps = [
        designed,
        *(Wire([centre, (end.real, end.imag)]) for end in (stretched, straight)),
        built,
    ]
    return steps, [float(size) if abs(size) > 1e-6 else 0.0 for size in sizes]


def first_clean_gates(level: FloatArray, noise: FloatArray) -> NDArray[np.intp]:
    """For each point, the index of the gate from which |level| stays at or below the noise.

    ``level`` is shaped (points, gates). Where the last gate is above the noise, the result is the
    number of gates.
    """
    return first_lasting(np.abs(level) <= noise)


def allowed_errors(levels: ResidualLevels, noise: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The standard errors of current (relative) and position (m) whose effect is within the noise.

    Each is shaped (points, gates), applies from that gate onward, and is allowed half of the noise
    variance.
    """

    def allowed(sensitivity: FloatArray) -> FloatArray:
        worst_later = np.maximum.accumulate((sensitivity / noise)[:, ::-1], axis=1)[:, ::-1]
        return math.sqrt(0.5) / np.maximum(worst_later, 1e-300)

    return allowed(levels.per_share), allowed(levels.per_metre)


@dataclass(frozen=True, eq=False)
class Zone:
    """The area around a CED in which its residual exceeds the noise.

    ``radii_m`` give its edge at equally spaced azimuths, starting from north. The zone always
    includes the CED itself, and extends to at most `ZONE_RADII` times the CED's radius.
    """

    centre: Point
    radii_m: FloatArray

    @property
    def outline(self) -> FloatArray:
        return self.centre + self.radii_m[:, None] * _directions(len(self.radii_m))

    def contains(self, points: FloatArray) -> NDArray[np.bool_]:
        east, north = (points - self.centre).T
        azimuths = np.linspace(0, 2 * math.pi, len(self.radii_m), endpoint=False)
        edge = np.interp(np.arctan2(east, north), azimuths, self.radii_m, period=2 * math.pi)
        return np.hypot(east, north) < edge


ZONE_RADII = 12


def zones(
    model: ResidualModel,
    ced: Ced,
    noise: FloatArray,
    current_share: float = 0,
    position_m: float = 0,
) -> list[Zone]:
    """For each gate, the zone outside which the residual stays below the noise from that gate on.

    ``noise`` is in volts, shaped (gates,). The zone includes the narrow strips along and between
    the rays where the residual passes through zero.
    """
    radii = ced.radius_m * np.geomspace(1.01, ZONE_RADII, 28)
    directions = _directions(97)  # a prime, so that they cannot all fall on the zero lines
    points = ced.centre + (directions[:, None] * radii[:, None]).reshape(-1, 2)
    if current_share or position_m:
        excess = model.levels(ced, points).expected(current_share, position_m) / noise
    else:
        excess = np.abs(model.signal(ced, points)) / noise
    excess = np.maximum.accumulate(excess[:, ::-1], axis=1).T[::-1]
    logs = np.log(np.maximum(excess, 1e-300)).reshape(len(noise), len(directions), len(radii))
    # The edge is where the logarithm last crosses zero between two radii.
    inner, outer = logs[..., :-1], logs[..., 1:]
    share = np.where(outer > 0, 1, inner / np.maximum(inner - outer, 1e-300))
    edges = np.where(inner > 0, radii[:-1] + share.clip(0, 1) * np.diff(radii), ced.radius_m)
    lobe, outermost = math.ceil(len(directions) / (4 * ced.rays)), edges.max(axis=-1)
    widened = np.max([np.roll(outermost, k, axis=1) for k in range(-lobe, lobe + 1)], axis=0)
    return [Zone(ced.centre, edge) for edge in widened]


def _directions(count: int) -> FloatArray:
    return unit_vectors(np.linspace(0, 2 * math.pi, count, endpoint=False))
