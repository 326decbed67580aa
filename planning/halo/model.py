"""The signal of haloes, by Mogilatov's hypothesis of a geomagnetic effect.

The vertical current of the undisturbed layers magnetises the halo, dMz = K jz dV. With T the TE
transmission to its depth, a vertical dipole m gives on the surface (after Ward and Hohmann, 1988)

    (Bz, Br) = μ m/4π ∫ T λ² (J0, J1)(λr) dλ

and, by reciprocity, the voltage −d/dt (m Bz) on a line, where Bz is that of 1 A in the line.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from planning.arrays import BoolArray, ComplexArray, FloatArray
from planning.dipoles import DipoleField
from planning.earth import MU0, Earth
from planning.geometry import as_complex, as_points
from planning.halo.column import (
    COARSE,
    STANDARD,
    Halo,
    Level,
    Resolution,
    finest_spacing_m,
    levels_of,
)
from planning.halo.dipole_sum import flux_of_dipoles
from planning.interior import Interior, blur, electrodes_of, line_wires, real_wires
from planning.laplace import TimeTransform, fitted_transform
from planning.messages import Caveat
from planning.relief.validity import diffusion_depths
from planning.sources import Source, Wire
from planning.thin_sheet import conducting_depth
from planning.timing import STEP, Gates, Pulse
from planning.wires import across_wires

_FARTHEST_M = 3e5
_ELECTRODES_AT_ONCE = 16
_RIM_REACH = 8  # a rim's correction is negligible beyond this many smoothing widths
_MAX_BLUR = 0.25  # of the diffusion depth; the error near the outline is then about 5 %
_BIOT_SAVART = MU0 / (4 * math.pi)


@lru_cache(maxsize=4)
def _interior(earth: Earth, transform: TimeTransform, nearest_m: float) -> Interior:
    """Cached, because a scan or a fit tries many haloes in one earth."""
    return Interior(earth, transform.s, nearest_m, _FARTHEST_M)


class _Moments(NamedTuple):
    """One level's dipoles in A·m², shaped (nodes, samples), and its rim's currents in A·m."""

    dipoles: ComplexArray
    currents: ComplexArray


class _HaloTables:
    """One halo's quadrature levels, and the layered earth's response at their depths."""

    def __init__(
        self,
        halo: Halo,
        earth: Earth,
        transform: TimeTransform,
        diffusion_m: float,
        resolution: Resolution,
    ) -> None:
        self.halo, self._samples = halo, len(transform.s)
        spacing_m = finest_spacing_m(halo, diffusion_m, resolution)
        self.levels = levels_of(
            halo, min(halo.bottom_m, conducting_depth(earth)), spacing_m, resolution
        )
        nearest_m = min(10.0 ** math.floor(math.log10(max(halo.top_m, spacing_m) / 30)), 10.0)
        self._interior = interior = _interior(earth, transform, nearest_m)
        self._grid = grid = interior.grid
        self._lam = lam = grid.wavenumbers[:, None, None]
        self._depths_m, self._blurs_m = np.array([(v.depth_m, v.blur_m) for v in self.levels]).T
        unsmoothed = interior.transmission(self._depths_m)
        self._vertical = grid.j0(lam**2 * self._smoothed(unsmoothed))[:, :, None]
        self._rim_fields = self._rim_fields_of(unsmoothed)

    def upward_currents(self) -> ComplexArray:
        """jz in A/m² around an electrode of 1 A, shaped (levels, distances, samples)."""
        grid, mode = self._grid, self._interior.tm
        # The vertical current is the divergence of the TM mode's H.
        tm = mode.at(self._depths_m)[1] / mode.admittance[:, None]
        upward = grid.j0(self._lam * tm * blur(grid.wavenumbers, self._blurs_m)[..., None])
        return np.ascontiguousarray(upward.swapaxes(0, 1)) / (-2 * math.pi)

    def moments(
        self, upward: ComplexArray, electrodes: FloatArray, currents_a: FloatArray
    ) -> list[_Moments]:
        """What these electrodes induce in each level, for the tables from `upward_currents`."""
        found = []
        for level, table in zip(self.levels, upward, strict=True):
            count, rim = len(level.nodes), level.rim
            nodes = np.concatenate([level.nodes, rim.nodes]) if rim else level.nodes
            jz = np.zeros((len(nodes), self._samples), complex)
            for first in range(0, len(electrodes), _ELECTRODES_AT_ONCE):
                batch = slice(first, first + _ELECTRODES_AT_ONCE)
                r = np.abs(as_complex(nodes)[:, None] - as_complex(electrodes[batch]))
                r = np.clip(r, self._interior.nearest_m, _FARTHEST_M)
                jz += (currents_a[batch] @ self._grid.interpolate(table, r).view(float)).view(
                    complex
                )
            magnetisation = self.halo.coefficient_m * jz
            dipoles = level.volumes_m3[:, None] * magnetisation[:count]
            currents = rim.steps_m2.T[..., None] * magnetisation[count:] if rim else np.empty(0)
            found.append(_Moments(np.asarray(dipoles, complex), np.asarray(currents, complex)))
        return found

    def flux(
        self, moments: Sequence[_Moments], points: FloatArray, horizontal: bool
    ) -> ComplexArray:
        """(Bx, By, Bz) in T, shaped (3, points, samples)."""
        grid, tables = self._grid, self._vertical_and_radial if horizontal else self._vertical
        flux = np.zeros((3, len(points), self._samples), complex)
        for k, (level, (dipoles, currents)) in enumerate(zip(self.levels, moments, strict=True)):
            flux += flux_of_dipoles(grid, tables[:, k], level.nodes, dipoles, points)
            if level.rim:
                cells = np.pad(level.rim.nodes, [(0, 0), (0, 2)])
                near = self._near_rim(level, points)
                flux[:, near] += self._rim_fields[k].flux_of_cells(
                    cells, 1.0, currents, points[near], horizontal
                )
        return flux

    def _near_rim(self, level: Level, points: FloatArray) -> BoolArray:
        """Whether each point may be near enough to the outline for the smoothing to matter."""
        u, v, _w = np.abs(self.halo.to_unit(np.insert(points, 2, level.depth_m, axis=1))).T
        outward = np.hypot(u, v) if self.halo.shape == "cylinder" else np.maximum(u, v)
        gaps = np.abs(outward - 1) * min(self.halo.size_m[:2]) / 2
        return gaps < _RIM_REACH * (level.blur_m + level.depth_m)

    def _rim_fields_of(self, unsmoothed: ComplexArray) -> list[DipoleField]:
        """The field of a current on each rim, only at the wavenumbers that the level smooths away.

        A magnetised slab has the field of a current around its outline, plus that of the currents
        inside it, which vary slowly.
        """
        fields = []
        for k, level in enumerate(self.levels):
            if level.rim:
                fine, coarse = blur(self._grid.wavenumbers, [level.rim.blur_m, level.blur_m]).T
                kernel = unsmoothed[:, k] * (fine - coarse)[:, None]
                fields.append(DipoleField(self._grid, kernel))
        return fields

    def linkage(self, moments: Sequence[_Moments], wires: Sequence[Wire]) -> ComplexArray:
        """The flux linkage of each wire in Wb, shaped (wires, samples)."""
        tables = self._for_wires
        linkage = np.zeros((len(wires), self._samples), complex)
        for k, level in enumerate(self.levels):
            table, nearest_m = np.ascontiguousarray(tables[:, k]), self._interior.nearest_m
            for total, wire in zip(linkage, wires, strict=True):
                (bz,) = across_wires(self._grid, table, [wire], level.nodes, nearest_m)
                total += (bz * moments[k].dipoles).sum(axis=0)
        return linkage

    @cached_property
    def _for_wires(self) -> ComplexArray:
        return self._grid.j1(self._lam * self._transmission())

    @cached_property
    def _vertical_and_radial(self) -> ComplexArray:
        radial = self._grid.j1(self._lam**2 * self._transmission())
        radial /= self._grid.distances[:, None, None]
        return np.concatenate([self._vertical, radial[:, :, None]], axis=2)

    def _transmission(self) -> ComplexArray:
        """It is computed again when needed, since a scan over depths would keep dozens of them."""
        return self._smoothed(self._interior.transmission(self._depths_m))

    def _smoothed(self, transmission: ComplexArray) -> ComplexArray:
        smoothing = blur(self._grid.wavenumbers, self._blurs_m)[..., None]
        return _BIOT_SAVART * smoothing * transmission


@dataclass(frozen=True, eq=False)
class Magnetisation:
    """The dipoles that one source induces in the haloes."""

    transform: TimeTransform
    dipoles: Sequence[tuple[_HaloTables, Sequence[_Moments]]]
    caveats: tuple[Caveat, ...]

    def dbdt(self, pickets: ArrayLike, horizontal: bool = True) -> FloatArray:
        """dB/dt in T/s, shaped (3, pickets, gates), at pickets shaped (pickets, 2) in metres.

        Without ``horizontal``, the x and y components are left at zero.
        """
        points = as_points("pickets", pickets)
        flux = np.zeros((3, len(points), len(self.transform.s)), complex)
        for tables, moments in self.dipoles if len(points) else ():
            flux += tables.flux(moments, points, horizontal)
        return self.transform.rate(flux)

    def voltage(self, lines: ArrayLike) -> FloatArray:
        """Volts shaped (lines, gates), on (M, N) lines shaped (lines, 2, 2) in metres."""
        wires = line_wires(lines)
        linkage = np.zeros((len(wires), len(self.transform.s)), complex)
        for tables, moments in self.dipoles if wires else ():
            linkage += tables.linkage(moments, wires)
        return -self.transform.rate(linkage)


class HaloModel:
    """The part of the haloes' calculation that is the same for every source."""

    def __init__(
        self,
        earth: Earth,
        haloes: Sequence[Halo],
        gates: Gates,
        pulse: Pulse = STEP,
        resolution: Resolution = STANDARD,
    ) -> None:
        self._haloes, self._base_m = haloes, conducting_depth(earth)
        self._transform = fitted_transform(gates, pulse, earth, resolution.digits)
        self._times_s, self._diffusion_m = gates.times, diffusion_depths(earth, gates)
        self._resolution = resolution
        self._tables = [
            _HaloTables(halo, earth, self._transform, self._diffusion_m.min(), resolution)
            for halo in haloes
            if halo.top_m < self._base_m
        ]
        # These are kept apart from the tables, which outlive the model in a `Magnetisation`.
        self._upward = [tables.upward_currents() for tables in self._tables]

    def excite(self, source: Source) -> Magnetisation:
        """The magnetisation that a source induces in the haloes."""
        electrodes, currents_a = electrodes_of(real_wires(source))
        dipoles = [
            (tables, tables.moments(upward, electrodes, currents_a))
            for tables, upward in zip(self._tables, self._upward, strict=True)
        ]
        return Magnetisation(self._transform, dipoles, tuple(self._caveats(electrodes)))

    def _caveats(self, electrodes: FloatArray) -> Iterator[Caveat]:
        yield Caveat(
            "The halo's signal rests on a hypothesis. Its pattern is a prediction, but its "
            "amplitude and polarity follow coefficient_m, which is empirical."
        )
        if not len(electrodes):
            yield Caveat("A loop drives no vertical current, so a halo gives no signal under it.")
        for number, halo in enumerate(self._haloes, 1):
            if halo.top_m >= self._base_m:
                yield Caveat(
                    "Halo {name} lies in the insulating base, where no current flows, so it gives "
                    "no signal.",
                    name=halo.name or str(number),
                )
        blur_m = max((tables.levels[0].blur_m for tables in self._tables), default=0.0)
        early = blur_m > _MAX_BLUR * self._diffusion_m
        if early.any() and self._resolution != COARSE:
            yield Caveat(
                "Up to {time:.2g} ms the halo is too wide for its model to resolve the field near "
                "its outline, so the signal there is approximate.",
                time=1e3 * self._times_s[early].max(),
            )
