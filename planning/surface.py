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
from planning.geometry import WIRE_GAP_M, box_of, distances_to, line_nodes, ring_nodes, vertices_of
from planning.hankel import HankelGrid
from planning.layers import te_excess, tm_impedance
from planning.sources import IdealCed, Source, Wire, wires_of
from planning.wires import across_wires, along_wires, from_electrodes

_LINES_AT_ONCE = 32
_BIOT_SAVART = MU0 / (4 * math.pi)


def clearances(source: Source, points: FloatArray) -> FloatArray:
    """Distances in metres, shaped (wires, points); for the ideal CED, from its electrodes."""
    if isinstance(source, IdealCed):
        r = np.hypot(*(points - source.centre).T)
        return np.minimum(r, np.abs(r - source.radius_m))[None]
    return distances_to(wires_of(source), points)


def grid_for(
    earth: Earth, source: Source, points: FloatArray, s: ArrayLike, nearest_m: float
) -> HankelGrid:
    """A grid that covers the distances between the source and the points, down to ``nearest_m``."""
    if isinstance(source, IdealCed):
        span = np.hypot(*(points - source.centre).T).max(initial=0) + source.radius_m
    else:
        span = float(np.hypot(*np.ptp(box_of(points, vertices_of(wires_of(source))), axis=0)))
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
    """The magnetic field of wires, from r_TE (``reflected``) shaped (wavenumbers, columns).

    ``direct`` is the weight of the wires' free-space field in each column.
    """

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
    """The electric field of a source, from TE and TM impedances shaped (wavenumbers, columns)."""

    grid: HankelGrid
    te: NDArray
    tm: NDArray

    def induction(self) -> NDArray:
        """P = 1/2π ∫ sμ/(λ + û) λ J0(λR) dλ in Ω/m², at the grid's distances."""
        return self.grid.j0(self.grid.wavenumbers[:, None] * self.te) / (2 * math.pi)

    def potential(self) -> NDArray:
        """Q = 1/2π ∫ [Ẑ − sμ/(λ + û)] J0(λR)/λ dλ in Ω, up to a constant."""
        return self.grid.j0((self.tm - self.te) / self.grid.wavenumbers[:, None]) / (2 * math.pi)

    def field(self, source: Source, points: FloatArray, radius_m: float = 0.0) -> NDArray:
        """E = −∫ P dl − ∇[Q(R_last) − Q(R_first)], shaped (2, wires, points, columns)."""
        if isinstance(source, IdealCed):
            return self._disc_field(source, points, radius_m)
        wires, radial = wires_of(source), self.grid.j1(self.tm - self.te) / (2 * math.pi)
        field = from_electrodes(self.grid, radial, wires, points, radius_m)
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
            batch = slice(first, first + _LINES_AT_ONCE)
            nodes, steps, starts = line_nodes(wires, m[batch], n[batch])
            field = along_wires(self.grid, induction, wires, nodes, WIRE_GAP_M)
            volts[:, batch] -= np.add.reduceat(np.einsum("awnc,na->wnc", field, steps), starts, 1)
        return volts

    def _disc_potential(self, ced: IdealCed, points: FloatArray) -> NDArray:
        """1/2π ∫ Ẑ [J0(λb) − 1] J0(λr)/λ dλ: a ring of electrodes minus the central one."""
        table = self.grid.j0(self.tm / self.grid.wavenumbers[:, None]) / (2 * math.pi)
        r = np.hypot(*(points - ced.centre).T)
        distances, _, weights = ring_nodes(ced.radius_m, r)
        ring = weights @ self.grid.interpolate(table, np.maximum(distances, WIRE_GAP_M))
        return ring - self.grid.interpolate(table, np.maximum(r, WIRE_GAP_M))

    def _disc_field(self, ced: IdealCed, points: FloatArray, radius_m: float) -> NDArray:
        """Er = 1/2π ∫ Ẑ [J0(λb) − 1] J1(λr) dλ, as a vector."""
        table = self.grid.j1(self.tm) / (2 * math.pi)
        offsets = (points - ced.centre).T
        r = np.hypot(*offsets)
        distances, outward, weights = ring_nodes(ced.radius_m, r)
        distances, to_centre = np.hypot(distances, radius_m), np.hypot(r, radius_m)
        ring = self.grid.interpolate(table, distances) * (outward / distances)[..., None]
        radial = weights @ ring - self.grid.interpolate(table, to_centre) * (r / to_centre)[:, None]
        return ((offsets / np.where(r > 0, r, 1))[..., None] * radial)[:, None]
