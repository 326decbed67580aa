"""The residual TE field of a real CED: what even rays leave and what each defect adds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from planning.arrays import FloatArray
from planning.detectability import first_lasting
from planning.earth import Earth
from planning.engine import DIGITS, PRECISION, polar, rate_kernel
from planning.geometry import WIRE_GAP_M, Point, unit_vectors
from planning.hankel import HankelGrid
from planning.laplace import time_transform
from planning.sources import Ced, Wire
from planning.surface import MagneticKernel
from planning.timing import Gates, Pulse

DEFECTS = ("current", "length", "direction", "bend")
_REACH_M = 3e8  # any two points of any map
_NUDGE_M = 0.01
_VALUES_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Defect:
    """One fault of one ray, and its signal shaped (points, gates).

    ``size`` is a share of the current, metres of length, degrees clockwise, or the metres by
    which a bend leaves the straight line.
    """

    ray: int
    kind: str
    size: float
    signal: FloatArray


@dataclass(frozen=True, eq=False)
class Levels:
    """A CED's residual and its sensitivity to errors, each shaped (points, gates).

    ``per_share`` and ``per_metre`` are the standard deviations that independent errors cause:
    a unit relative error in every current, and a metre along each axis at every outer electrode.
    """

    signal: FloatArray
    floor: FloatArray
    per_share: FloatArray
    per_metre: FloatArray

    def spread(self, current_share: float, position_m: float) -> FloatArray:
        """The standard deviation of the residual for these standard errors."""
        return np.hypot(current_share * self.per_share, position_m * self.per_metre)

    def expected(self, current_share: float, position_m: float) -> FloatArray:
        """The root mean square of the residual: the known signal and the spread together."""
        return np.hypot(self.signal, self.spread(current_share, position_m))


@dataclass(frozen=True, eq=False)
class ResidualModel:
    """A coil over one section at given gates, which tells in volts what any CED induces in it.

    The section is solved once, so that trying another CED costs only the sums along its rays.
    A point may lie on a wire: it then reads what it would a millimetre above.
    """

    kernel: MagneticKernel
    component: str

    @classmethod
    def over(
        cls, earth: Earth, gates: Gates, pulse: Pulse, component: str = "z", area_m2: float = 1.0
    ) -> "ResidualModel":
        transform = time_transform(gates, pulse, earth, DIGITS)
        grid = HankelGrid(WIRE_GAP_M, _REACH_M, earth, transform.s)
        rate = rate_kernel(earth, grid, transform)
        volts = MagneticKernel(grid, -area_m2 * rate.reflected, -area_m2 * transform.slope)
        return cls(volts, component)

    def per_ampere(self, wires: Sequence[Wire], points: FloatArray, centre: Point) -> FloatArray:
        """Volts for one ampere in each wire, shaped (wires, points, gates)."""
        if self.component == "z":
            return self.kernel.vertical(wires, points, WIRE_GAP_M)
        x, y = self.kernel.horizontal(wires, points, WIRE_GAP_M)
        return polar(self.component, x, y, points - centre)

    def signal(self, ced: Ced, points: FloatArray) -> FloatArray:
        """The residual of the CED as built, shaped (points, gates)."""
        wires, currents = ced.wires, ced.currents_a
        return np.concatenate(
            [
                np.tensordot(currents, self.per_ampere(wires, some, ced.centre), 1)
                for some in self._batches(ced, points)
            ]
        )

    def levels(self, ced: Ced, points: FloatArray) -> Levels:
        """The residual, its numerical floor, and how errors of the crew would change it."""
        wires, currents, parts = ced.wires, ced.currents_a[:, None, None], []
        for some in self._batches(ced, points):
            rays = self.per_ampere(wires, some, ced.centre)
            shifts = currents * (self._nudged(ced, some, -1) - rays) / _NUDGE_M
            rays *= currents
            floor = PRECISION * np.abs(rays).sum(axis=0)
            per_metre = np.sqrt(np.square(shifts).sum(axis=(0, 1)))
            parts.append((rays.sum(axis=0), floor, np.linalg.norm(rays, axis=0), per_metre))
        return Levels(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def monte_carlo(
        self, ced: Ced, points: FloatArray, current_share: float, position_m: float, trials: int
    ) -> FloatArray:
        """`Levels.spread` without its linearity: over seeded random layouts, solved in full."""
        random = np.random.default_rng(0)
        signals = np.zeros((trials, len(points), self.kernel.reflected.shape[1]))
        for wire in ced.wires:
            ends = random.normal(wire.path[-1], position_m, (trials, 2))
            currents = wire.current_a * random.normal(1, current_share, (trials, 1, 1))
            laid = [Wire([*wire.path[:-1], end]) for end in ends]
            signals += currents * self.per_ampere(laid, points, ced.centre)
        return signals.std(axis=0, ddof=1)

    def shifts(self, ced: Ced, points: FloatArray) -> FloatArray:
        """Volts per metre east and north of each electrode, the central one first.

        It is shaped (rays + 1, 2, points, gates). The wire swings about its nearest bend.
        """
        rays = self.per_ampere(ced.wires, points, ced.centre)
        inner, outer = (
            ced.currents_a[:, None, None] * (self._nudged(ced, points, vertex) - rays) / _NUDGE_M
            for vertex in (0, -1)
        )
        return np.concatenate([inner.sum(axis=1)[None], outer.swapaxes(0, 1)])

    def defects(self, ced: Ced, points: FloatArray) -> Iterator[Defect]:
        """Every defect. With the signal of `with_equal_rays`, they add up to the residual exactly.

        A ray is taken from the design to what was built one step at a time, in the order of
        ``DEFECTS``.
        """
        even = with_equal_rays(ced)
        pairs = zip(even.wires, ced.wires, strict=True)
        for number, (meant, built) in enumerate(pairs, 1):
            steps, sizes = _steps_between(meant, built)
            if not any(sizes):
                continue
            fields = self.per_ampere(steps, points, ced.centre)
            signals = (
                (built.current_a - meant.current_a) * fields[0],
                *(built.current_a * np.diff(fields, axis=0)),
            )
            for kind, size, signal in zip(DEFECTS, sizes, signals, strict=True):
                if size:
                    yield Defect(number, kind, size, signal)

    def _nudged(self, ced: Ced, points: FloatArray, vertex: int) -> FloatArray:
        """Per ampere, with one end of every ray a little east, then north; (2, rays, ...)."""
        wires = []
        for nudge in _NUDGE_M * np.eye(2):
            for wire in ced.wires:
                path = np.array(wire.path)
                path[vertex] += nudge
                wires.append(Wire(path))
        fields = self.per_ampere(wires, points, ced.centre)
        return fields.reshape(2, ced.rays, *fields.shape[1:])

    def _batches(self, ced: Ced, points: FloatArray) -> list[FloatArray]:
        values = len(points) * ced.rays * self.kernel.reflected.shape[1]
        return np.array_split(points, 1 + values // _VALUES_AT_ONCE)


def with_equal_rays(ced: Ced) -> Ced:
    """The CED as designed, carrying in every ray the current that most of its rays do."""
    usual = float(np.median(ced.currents_a))
    return replace(ced, built=(), current_a=usual * ced.rays if usual > 0 else ced.current_a)


def _steps_between(meant: Wire, built: Wire) -> tuple[list[Wire], list[float]]:
    """The ray as meant, stretched, turned and bent; and the size of each of ``DEFECTS``."""
    centre = meant.path[0]
    design = complex(*meant.path[-1]) - complex(*centre)
    path = np.array(built.path) @ [1, 1j] - complex(*centre)
    reach = path[-1] or design * 1e-6
    stretched = complex(*centre) + design * abs(reach / design)
    straight = complex(*centre) + reach
    sizes = [
        built.current_a / meant.current_a - 1,
        abs(reach) - abs(design),
        -math.degrees(np.angle(reach / design)),
        np.abs((path / reach).imag).max() * abs(reach),
    ]
    steps = [meant, *(Wire([centre, (end.real, end.imag)]) for end in (stretched, straight)), built]
    return steps, [float(size) if abs(size) > 1e-6 else 0.0 for size in sizes]


def first_clean_gates(level: FloatArray, noise: FloatArray) -> NDArray[np.intp]:
    """Per point, the first gate from which ``level`` stays under the noise.

    Where the last gate is not clean, it is the number of gates.
    """
    return first_lasting(np.abs(level) <= noise)


def allowed_errors(levels: Levels, noise: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The standard errors of currents (a share) and positions (metres) that the noise hides.

    Each is shaped (points, gates), holds from that gate on, and takes half the noise's variance.
    """

    def allowed(sensitivity: FloatArray) -> FloatArray:
        worst_on = np.maximum.accumulate((sensitivity / noise)[:, ::-1], axis=1)[:, ::-1]
        return math.sqrt(0.5) / np.maximum(worst_on, 1e-300)

    return allowed(levels.per_share), allowed(levels.per_metre)


@dataclass(frozen=True, eq=False)
class Zone:
    """The land around a CED where its residual exceeds the noise, out to ``radii_m``.

    The radii lie at even azimuths from north. The zone always holds the ring, and is traced
    no farther than ``ZONE_RADII`` radii of the CED.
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
    coil: ResidualModel,
    ced: Ced,
    noise: FloatArray,
    current_share: float = 0,
    position_m: float = 0,
) -> list[Zone]:
    """For each gate, the zone outside which that gate and all later ones are clean.

    It spans the narrow lanes along and between the rays, in which the residual changes sign.
    """
    radii = ced.radius_m * np.geomspace(1.01, ZONE_RADII, 28)
    directions = _directions(97)  # a prime, so that they cannot all fall into those lanes
    points = ced.centre + (directions[:, None] * radii[:, None]).reshape(-1, 2)
    if current_share or position_m:
        excess = coil.levels(ced, points).expected(current_share, position_m) / noise
    else:
        excess = np.abs(coil.signal(ced, points)) / noise
    excess = np.maximum.accumulate(excess[:, ::-1], axis=1).T[::-1]
    logs = np.log(np.maximum(excess, 1e-300)).reshape(len(noise), len(directions), len(radii))
    # The edge is where the logarithm last crosses zero between two radii.
    inner, outer = logs[..., :-1], logs[..., 1:]
    share = np.where(outer > 0, 1, inner / np.maximum(inner - outer, 1e-300))
    edges = np.where(inner > 0, radii[:-1] + share.clip(0, 1) * np.diff(radii), ced.radius_m)
    lobe, outermost = math.ceil(len(directions) / (4 * ced.rays)), edges.max(axis=-1)
    spanned = np.max([np.roll(outermost, k, axis=1) for k in range(-lobe, lobe + 1)], axis=0)
    return [Zone(ced.centre, edge) for edge in spanned]


def _directions(count: int) -> FloatArray:
    return unit_vectors(np.linspace(0, 2 * math.pi, count, endpoint=False))
