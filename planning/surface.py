"""The fields of a source on the surface, per wire and per ampere, from kernels in λ.

Everything here is linear in the kernels, so their last axis may hold Laplace samples or gates.
The formulas are those of a horizontal wire on a layered earth (Ward and Hohmann, 1988).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from planning.arrays import FloatArray
from planning.earth import MU0, Earth
from planning.hankel import HankelGrid
from planning.kernels import GAUSS
from planning.layers import te_excess, tm_impedance
from planning.sources import IdealCed, Source, Wire, wires_of
from planning.wires import (
    across_wires,
    along_wires,
    distances_to,
    farthest,
    from_electrodes,
    segments_of,
)

# Where a receiver line crosses a wire or runs along it, they pass this far apart.
WIRE_GAP_M = 1e-3
_LINES_AT_ONCE = 32
_BIOT_SAVART = MU0 / (4 * math.pi)


def clearances(source: Source, points: FloatArray) -> FloatArray:
    """The distance from each wire to each point; from its electrodes for the ideal CED."""
    if isinstance(source, IdealCed):
        r = np.hypot(*(points - source.centre).T)
        return np.minimum(r, np.abs(r - source.radius_m))[None]
    return distances_to(wires_of(source), points)


def grid_for(
    earth: Earth, source: Source, points: FloatArray, s: ArrayLike, nearest_m: float
) -> HankelGrid:
    """A grid for all distances from ``nearest_m`` up that lie between the source and points."""
    if isinstance(source, IdealCed):
        span = np.hypot(*(points - source.centre).T).max(initial=0) + source.radius_m
    else:
        span = farthest(wires_of(source), points)
    return HankelGrid(min(nearest_m, span), span + nearest_m, earth, s)


def reflection(earth: Earth, grid: HankelGrid, s: ArrayLike) -> NDArray[np.complex128]:
    """r_TE = (λ − û)/(λ + û), shaped (wavenumbers, samples)."""
    excess = te_excess(earth, grid.wavenumbers, s)
    return -excess / (2 * grid.wavenumbers[:, None] + excess)


def impedances(earth: Earth, grid: HankelGrid, s: ArrayLike) -> NDArray[np.complex128]:
    """The TE impedance sμ/(λ + û) and the TM impedance Ẑ, shaped (2, wavenumbers, samples)."""
    lam = grid.wavenumbers
    te = MU0 * np.asarray(s) / (2 * lam[:, None] + te_excess(earth, lam, s))
    return np.stack([te, tm_impedance(earth, lam, s)])


@dataclass(frozen=True, eq=False)
class MagneticKernel:
    """r_TE on a grid, and the weight ``direct`` of the wires' own field in each column."""

    grid: HankelGrid
    reflected: NDArray
    direct: ArrayLike

    def vertical(self, wires: Sequence[Wire], points: FloatArray, radius_m: float = 0.0) -> NDArray:
        """Bz = μ/4π ∫ (dl × R̂)z ∫ (1 + r_TE) λ J1(λR) dλ, shaped (wires, points, columns)."""
        return across_wires(self.grid, self._across, wires, points, radius_m)

    def horizontal(
        self, wires: Sequence[Wire], points: FloatArray, radius_m: float = 0.0
    ) -> NDArray:
        """(Bx, By) = −∇Φ, shaped (2, wires, points, columns).

        Φ is Bz without the factor λ. By parts, its gradient is z × the sum of a J0 transform
        along the wire and a J1 transform from the electrodes.
        """
        field = along_wires(self.grid, self._along, wires, points, radius_m)
        field += from_electrodes(self.grid, self._ends, wires, points, radius_m)
        field[0] *= -1
        return field[::-1]

    @cached_property
    def _across(self) -> NDArray:
        lam, r = self.grid.wavenumbers[:, None], self.grid.distances[:, None]
        return _BIOT_SAVART * (self.grid.j1(lam * self.reflected) + self.direct / r**2)

    @cached_property
    def _along(self) -> NDArray:
        return _BIOT_SAVART * self.grid.j0(self.grid.wavenumbers[:, None] * self.reflected)

    @cached_property
    def _ends(self) -> NDArray:
        r = self.grid.distances[:, None]
        return _BIOT_SAVART * (self.grid.j1(self.reflected) + self.direct / r)


@dataclass(frozen=True, eq=False)
class ElectricKernel:
    """The TE and TM impedances on a grid."""

    grid: HankelGrid
    te: NDArray
    tm: NDArray

    def induction(self) -> NDArray:
        """P = 1/2π ∫ sμ/(λ + û) λ J0(λR) dλ in Ω/m², at the grid's distances."""
        return self.grid.j0(self.grid.wavenumbers[:, None] * self.te) / (2 * math.pi)

    def potential(self) -> NDArray:
        """Q = 1/2π ∫ [Ẑ − sμ/(λ + û)] J0(λR)/λ dλ in Ω, but for a constant."""
        return self.grid.j0((self.tm - self.te) / self.grid.wavenumbers[:, None]) / (2 * math.pi)

    def field(self, source: Source, points: FloatArray, radius_m: float = 0.0) -> NDArray:
        """E = −∫ P dl − ∇[Q(R_last) − Q(R_first)], shaped (2, wires, points, columns)."""
        if isinstance(source, IdealCed):
            return self._disc_field(source, points, radius_m)
        wires, push = wires_of(source), self.grid.j1(self.tm - self.te) / (2 * math.pi)
        field = from_electrodes(self.grid, push, wires, points, radius_m)
        field -= along_wires(self.grid, self.induction(), wires, points, radius_m)
        return field

    def voltages(self, source: Source, m: FloatArray, n: FloatArray) -> NDArray:
        """∫ E·dl on straight lines from ``m`` to ``n``, shaped (wires, lines, columns)."""
        if isinstance(source, IdealCed):
            return (self._disc_potential(source, m) - self._disc_potential(source, n))[None]
        wires, potential, induction = wires_of(source), self.potential(), self.induction()
        volts = np.zeros((len(wires), len(m), potential.shape[1]), potential.dtype)
        grounded = [index for index, wire in enumerate(wires) if not wire.closed]
        for vertex, sign in ((-1, 1), (0, -1)):
            electrodes = np.array([wires[i].path[vertex] for i in grounded]).reshape(-1, 1, 1, 2)
            r = np.linalg.norm(np.stack([m, n]) - electrodes, axis=-1)
            at_ends = self.grid.interpolate(potential, np.maximum(r, WIRE_GAP_M))
            volts[grounded] += sign * (at_ends[:, 0] - at_ends[:, 1])
        for first in range(0, len(m), _LINES_AT_ONCE):
            some = slice(first, first + _LINES_AT_ONCE)
            nodes, steps, starts = line_nodes(wires, m[some], n[some])
            field = along_wires(self.grid, induction, wires, nodes, WIRE_GAP_M)
            volts[:, some] -= np.add.reduceat(np.einsum("awnc,na->wnc", field, steps), starts, 1)
        return volts

    def _disc_potential(self, ced: IdealCed, points: FloatArray) -> NDArray:
        """1/2π ∫ Ẑ [J0(λb) − 1] J0(λr)/λ dλ: a ring of electrodes less the central one."""
        table = self.grid.j0(self.tm / self.grid.wavenumbers[:, None]) / (2 * math.pi)
        r = np.hypot(*(points - ced.centre).T)
        distances, _, weights = _ring_nodes(ced.radius_m, r)
        ring = weights @ self.grid.interpolate(table, np.maximum(distances, WIRE_GAP_M))
        return ring - self.grid.interpolate(table, np.maximum(r, WIRE_GAP_M))

    def _disc_field(self, ced: IdealCed, points: FloatArray, radius_m: float) -> NDArray:
        """Er = 1/2π ∫ Ẑ [J0(λb) − 1] J1(λr) dλ, as a vector."""
        table = self.grid.j1(self.tm) / (2 * math.pi)
        offsets = (points - ced.centre).T
        r = np.hypot(*offsets)
        distances, outward, weights = _ring_nodes(ced.radius_m, r)
        distances, to_centre = np.hypot(distances, radius_m), np.hypot(r, radius_m)
        ring = self.grid.interpolate(table, distances) * (outward / distances)[..., None]
        radial = weights @ ring - self.grid.interpolate(table, to_centre) * (r / to_centre)[:, None]
        return ((offsets / np.where(r > 0, r, 1))[..., None] * radial)[:, None]


def _ring_nodes(radius: float, r: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For a mean over a ring seen from radii ``r``: distances, their radial parts, and weights.

    The panels halve towards the nearest place on the ring until they are as short as the gap.
    """
    gap = max(np.abs(r - radius).min(initial=radius), WIRE_GAP_M)
    halvings = max(2, math.ceil(math.log2(math.pi * radius / gap)) + 1)
    edges = np.concatenate([[0], 0.5 ** np.arange(halvings, -1, -1)])
    nodes, weights = GAUSS[-1]
    angles = math.pi * (edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel()
    outward = r[:, None] - radius * np.cos(angles)
    distances = np.hypot(outward, radius * np.sin(angles))
    return distances, outward, (np.diff(edges)[:, None] * weights).ravel()


def line_nodes(
    wires: Sequence[Wire], m: FloatArray, n: FloatArray
) -> tuple[FloatArray, FloatArray, NDArray[np.intp]]:
    """Quadrature nodes on the lines, their vector steps, and the index of each line's first.

    The field along a line is smooth but near a wire's vertices and where a wire crosses it, so
    panels are halved until they are shorter than their distance from any such place.
    """
    start, span = m @ [1, 1j], (n - m) @ [1, 1j]
    ends = (segments_of(wires)[0].view(complex) - start[:, None, None]) / span[:, None, None]
    a, b = ends[..., 0], ends[..., 1]
    crosses = a.imag * b.imag < 0
    crossing = a + (b - a) * a.imag / np.where(crosses, a.imag - b.imag, 1)
    rough = np.concatenate([a, b, np.where(crosses, crossing, a)], axis=1)

    line, middle, width = np.arange(len(m)), np.full(len(m), 0.5), 1.0
    panels = []
    while len(line):
        room = np.abs(rough[line] - middle[:, None]).min(axis=1)
        fine = (width <= room) | (width * np.abs(span[line]) < 4 * WIRE_GAP_M)
        panels.append(np.column_stack([line, middle, np.full(len(line), width)])[fine])
        width /= 2
        line = np.repeat(line[~fine], 2)
        middle = (middle[~fine, None] + [-width / 2, width / 2]).ravel()
    rows = np.concatenate(panels)
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    nodes, weights = GAUSS[8, :, :8]
    owner = np.repeat(rows[:, 0].astype(int), len(nodes))
    places = (rows[:, 1:2] + rows[:, 2:] * (nodes - 0.5)).reshape(-1, 1)
    steps = (rows[:, 2:] * weights).reshape(-1, 1) * (n - m)[owner]
    return m[owner] + places * (n - m)[owner], steps, np.searchsorted(owner, np.arange(len(m)))
