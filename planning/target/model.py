"""The signal of bodies of any contrast, by the volume integral equation.

The anomalous current J = Δσ·E in the bodies obeys J/Δσ − G·J = E₀, where G is the layered earth's
Green's operator and E₀ the source's field. It is solved by Galerkin's method on polynomials
(after Kruglyakov and Kuvshinov, 2018), at each sample of the inverse Laplace transform.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from planning.arrays import ComplexArray, FloatArray
from planning.earth import Earth
from planning.geometry import as_points
from planning.interior import line_wires, real_wires, with_dc
from planning.laplace import TimeTransform, fitted_transform
from planning.layers import last_diffusion_length
from planning.sources import Source
from planning.target.block import Block
from planning.target.currents import BlockCurrents
from planning.target.integral.basis import Basis
from planning.target.integral.coupling import CellCurrents, SurfaceCoupling
from planning.target.integral.groups import groups_of
from planning.target.integral.system import System
from planning.timing import STEP, Gates, Pulse

UNKNOWNS = 1200
"""The most unknowns for one body in one or two layers. More layers and bodies get somewhat more."""
_SHARE_IF_DIPPING = 0.65  # its matrix takes longer to assemble
MAX_KEPT_BYTES = 600e6
_DIGITS, _DIGITS_FOR_DETECTION = 5, 3.5
_CHECKED_PICKETS, _CHECKED_LINES = 32, 8


class TargetModel:
    """The part of the bodies' calculation that is the same for every source.

    With ``keep_factors`` the equations are factorised once, as far as `MAX_KEPT_BYTES` allows,
    and each further source takes a fraction of the time. ``refinement`` multiplies the
    polynomials' degrees, for a test of convergence. ``for_detection`` takes fewer samples of s and
    a trimmed basis, which usually changes the signal by less than 1 % of its peak.
    """

    def __init__(
        self,
        earth: Earth,
        blocks: Sequence[Block],
        gates: Gates,
        pulse: Pulse = STEP,
        keep_factors: bool = False,
        refinement: float = 1.0,
        for_detection: bool = False,
    ) -> None:
        digits = _DIGITS_FOR_DETECTION if for_detection else _DIGITS
        self._earth, self._transform = earth, fitted_transform(gates, pulse, earth, digits)
        groups, caveats = groups_of(earth, blocks)
        self.caveats, s = tuple(caveats), with_dc(self._transform)
        self._groups: list[tuple[System, list[SurfaceCoupling]]] = []
        diffusion_m = last_diffusion_length(earth, gates)
        free_bytes = MAX_KEPT_BYTES if keep_factors else 0
        for group in groups:
            bases = []
            for block in group:
                layers = max(2, len(block.levels(earth)) - 1)
                most = UNKNOWNS * refinement**3 * math.sqrt(layers / 2) / len(group) ** 0.85
                most *= 1 if block.dip_deg == 90 else _SHARE_IF_DIPPING
                basis = Basis.of(block, earth, int(most), refinement, diffusion_m)
                bases.append(replace(basis, trimmed=for_detection))
            system = System(bases, s)
            if system.needed_bytes <= free_bytes:
                system.keep_factors()
                free_bytes -= system.needed_bytes
            self._groups.append((system, [SurfaceCoupling(basis, s) for basis in bases]))

    def excite(self, source: Source) -> "TargetCurrents":
        """The currents that a source drives in the bodies."""
        return self.excite_each([source])[0]

    def excite_each(self, sources: Sequence[Source]) -> list["TargetCurrents"]:
        """The currents of a few sources, for which the equations are factorised only once."""
        wires = [real_wires(source) for source in sources]
        by_source: list[list[_BodyCurrents]] = [[] for _ in sources]
        for system, couplings in self._groups:
            fields = [[coupling.field(each) for each in wires] for coupling in couplings]
            solutions = system.solve([np.array([f.coefficients for f in row]) for row in fields])
            for coupling, row, solved in zip(couplings, fields, solutions, strict=True):
                for bodies, field, both in zip(by_source, row, solved, strict=True):
                    remainders = coupling.remainders(field)
                    bodies.append(_BodyCurrents(coupling, self._transform, both, remainders))
        return [TargetCurrents(bodies, len(self._transform.current)) for bodies in by_source]


@dataclass(frozen=True, eq=False)
class _BodyCurrents:
    """One body's current in two versions: the solution, and that with lower degrees.

    The ``coefficients`` are from `System.solve`, and the ``remainders`` from `SurfaceCoupling`.
    """

    coupling: SurfaceCoupling
    transform: TimeTransform
    coefficients: ComplexArray
    remainders: tuple[CellCurrents, CellCurrents]

    def dbdt(self, points: FloatArray, horizontal: bool, version: int) -> FloatArray:
        rates = np.zeros((3, len(points), len(self.transform.current)))
        is_near = self.coupling.distances(points) < self.coupling.near_m
        for near in set(is_near.tolist()):
            cells = self.coupling.in_cells(self.coefficients[version], near)
            currents = self._together(cells + self.remainders[version] if near else cells)
            rates[:, is_near == near] = currents.dbdt(points[is_near == near], horizontal)
        return rates

    def voltages(self, lines: FloatArray, versions: int) -> FloatArray:
        """Those of the first version or of both, by reciprocity."""
        wires = line_wires(lines)
        spectra = np.zeros((versions, len(wires), self.coefficients.shape[-1]), complex)
        for number, wire in enumerate(wires):
            field = self.coupling.field([wire]).coefficients
            spectra[:, number] = (self.coefficients[:versions] * field).sum(axis=1)
        volts = self.transform.value(spectra[..., :-1], spectra[..., -1])
        near = [
            n
            for n, wire in enumerate(wires)
            if self.coupling.distance_to([wire]) < self.coupling.near_m
        ]
        for version in range(versions):
            volts[version, near] += self._together(self.remainders[version]).voltage(lines[near])
        return volts

    def _together(self, cells: CellCurrents) -> BlockCurrents:
        stacks, moments = [stack for stack, _ in cells], [moment for _, moment in cells]
        return BlockCurrents(self.coupling.basis.earth, self.transform, stacks, moments)


class TargetCurrents:
    """The currents that one source drives in the bodies."""

    def __init__(self, bodies: Sequence[_BodyCurrents], gates: int) -> None:
        self._bodies, self._gates = bodies, gates

    def dbdt(self, pickets: ArrayLike, horizontal: bool = True) -> FloatArray:
        """dB/dt in T/s; see `BlockCurrents.dbdt`."""
        return self._dbdt(as_points("pickets", pickets), horizontal, 0)

    def voltage(self, lines: ArrayLike) -> FloatArray:
        """Volts shaped (lines, gates), on (M, N) lines shaped (lines, 2, 2) in metres."""
        return self._voltages(lines, 1)[0]

    def errors(self, pickets: ArrayLike, lines: ArrayLike, horizontal: bool = True) -> FloatArray:
        """Estimated errors in the coils and on the lines, shaped (2, gates).

        An estimate is the largest change when the polynomials' degrees are lowered, as a fraction
        of the peak at that gate or a later one. It is taken at the receivers nearest the bodies.
        """
        points, ends = as_points("pickets", pickets), np.reshape(lines, (-1, 2, 2)).astype(float)
        points = points[self._nearest(points[:, None], _CHECKED_PICKETS)]
        coils = [self._dbdt(points, horizontal, version) for version in range(2)]
        volts = self._voltages(ends[self._nearest(ends, _CHECKED_LINES)], 2)
        return np.array([_relative_change(*coils), _relative_change(*volts)])

    def _dbdt(self, points: FloatArray, horizontal: bool, version: int) -> FloatArray:
        zero = np.zeros((3, len(points), self._gates))
        return sum((body.dbdt(points, horizontal, version) for body in self._bodies), zero)

    def _voltages(self, lines: ArrayLike, versions: int) -> FloatArray:
        ends = np.reshape(lines, (-1, 2, 2))
        zero = np.zeros((versions, len(ends), self._gates))
        return sum((body.voltages(ends, versions) for body in self._bodies), zero)

    def _nearest(self, receivers: FloatArray, count: int) -> NDArray[np.intp]:
        """The indices of the receivers, shaped (receivers, points, 2), nearest to any body."""
        distances = np.full(receivers.shape[:2], np.inf)
        for body in self._bodies:
            found = body.coupling.distances(receivers.reshape(-1, 2))
            distances = np.minimum(distances, found.reshape(distances.shape))
        return distances.min(axis=1).argsort(kind="stable")[:count]


def _relative_change(signal: FloatArray, other: FloatArray) -> FloatArray:
    size, change = (
        np.abs(values).reshape(-1, signal.shape[-1]).max(axis=0, initial=0)
        for values in (signal, other - signal)
    )
    return change / np.maximum(np.maximum.accumulate(size[::-1])[::-1], 1e-300)
