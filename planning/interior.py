"""The electric field of a surface source inside the layers."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from planning.arrays import ComplexArray, FloatArray
from planning.earth import MU0, Earth
from planning.geometry import Point, as_points
from planning.hankel import STEP, HankelGrid
from planning.laplace import TimeTransform
from planning.sources import MAX_RAYS, Ced, IdealCed, Source, Wire, currents_of, wires_of
from planning.wires import along_wires

# An insulating base is given this fraction of the lowest conductivity above it, to keep ratios
# finite.
_INSULATOR_FRACTION = 1e-8
_VALUES_AT_ONCE = 80_000


def conductivities(earth: Earth, s: ArrayLike) -> ComplexArray:
    """`Earth.conductivities`, with a tiny conductivity in place of zero in an insulating base."""
    sigma = earth.conductivities(s)
    if earth.resistivities_ohm_m[-1] == math.inf:
        sigma[-1] = _INSULATOR_FRACTION / earth.resistivities_ohm_m[:-1].max()
    return sigma


def layers_at(earth: Earth, depths_m: ArrayLike) -> NDArray[np.intp]:
    """The index of the layer at each depth in metres; negative depths count as the top layer."""
    return np.maximum(np.searchsorted(earth.tops_m, depths_m, side="right") - 1, 0)


def real_wires(source: Source) -> tuple[Wire, ...]:
    """The source's wires. The ideal CED is approximated by a CED with `MAX_RAYS` rays."""
    if isinstance(source, IdealCed):
        return Ced(source.centre, source.radius_m, source.current_a, MAX_RAYS).wires
    return wires_of(source)


def line_wires(lines: ArrayLike) -> list[Wire]:
    """Each (M, N) line as a wire that carries 1 A.

    By reciprocity, a current density j induces ∫ j·E dV volts on the line, where E is the field of
    this wire.
    """
    ends = as_points("lines", np.reshape(lines, (-1, 2)))
    return [Wire(pair) for pair in ends.reshape(-1, 2, 2)]


def with_dc(transform: TimeTransform) -> ComplexArray:
    """The transform's samples followed by s = 0, because a voltage needs the static field too."""
    return np.append(transform.s, 0)


def electrodes_of(wires: Sequence[Wire]) -> tuple[FloatArray, FloatArray]:
    """The electrodes' positions, shaped (electrodes, 2), and the amperes entering the ground."""
    currents: dict[Point, float] = defaultdict(float)
    for wire in wires:
        if not wire.closed:
            currents[wire.path[0]] -= wire.current_a
            currents[wire.path[-1]] += wire.current_a
    return np.reshape(list(currents), (-1, 2)), np.array(list(currents.values()))


def blur(wavenumbers: FloatArray, width_m: ArrayLike) -> FloatArray:
    """The low-pass filter 2G − G² with G = exp(−(λ·width)²/2), which is flat to fourth order."""
    gaussian = np.exp(-0.5 * np.multiply.outer(wavenumbers, width_m) ** 2)
    return gaussian * (2 - gaussian)


class Mode:
    """The TE or the TM mode as a transmission line through the layers (Wait, 1982).

    Layer j has the vertical wavenumber w and the admittance Y: u and u/(sμ) for TE, here without
    the common factor, and v and σ/v for TM. Arrays are shaped (wavenumbers, samples).
    """

    def __init__(self, earth: Earth, roots: ComplexArray, admittances: ComplexArray) -> None:
        self._earth, self._roots, self._admittances = earth, roots, admittances
        self._attenuations = np.exp(-roots[:-1] * earth.thicknesses_m[:-1, None, None])
        self._reflections = np.zeros_like(roots)
        below = admittances[-1]
        for j in reversed(range(len(roots) - 1)):
            self._reflections[j] = (admittances[j] - below) / (admittances[j] + below)
            reflected = self._reflections[j] * self._attenuations[j] ** 2
            below = admittances[j] * (1 - reflected) / (1 + reflected)
        self.admittance = below

    @classmethod
    def te(cls, earth: Earth, wavenumbers: FloatArray, s: ComplexArray) -> "Mode":
        u = np.sqrt(wavenumbers[:, None] ** 2 + MU0 * s * conductivities(earth, s)[:, None])
        return cls(earth, u, u)

    @classmethod
    def tm(cls, earth: Earth, wavenumbers: FloatArray, s: ComplexArray) -> "Mode":
        sigma = conductivities(earth, s)[:, None]
        v = np.sqrt(np.outer(earth.anisotropies, wavenumbers)[..., None] ** 2 + MU0 * s * sigma)
        return cls(earth, v, sigma / v)

    def at(self, depths_m: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """Horizontal E and H for a unit E on the surface, shaped (wavenumbers, depths, samples)."""
        earth, roots = self._earth, self._roots
        shape = (roots.shape[1], len(depths_m), roots.shape[2])
        electric, magnetic = np.empty(shape, complex), np.empty(shape, complex)
        layers, entering = layers_at(earth, depths_m), np.ones_like(roots[0])
        for j in range(layers.max(initial=0) + 1):
            base = j == len(roots) - 1
            if not base:
                entering = entering / (1 + self._reflections[j] * self._attenuations[j] ** 2)
            for index in np.flatnonzero(layers == j):
                inside = depths_m[index] - earth.tops_m[j]
                down, back = np.exp(-roots[j] * inside), 2 * earth.thicknesses_m[j] - inside
                up = 0 if base else self._reflections[j] * np.exp(-roots[j] * back)
                electric[:, index] = entering * (down + up)
                magnetic[:, index] = entering * (down - up) * self._admittances[j]
            if not base:
                entering = entering * self._attenuations[j] * (1 + self._reflections[j])
        return electric, magnetic


@dataclass(frozen=True, eq=False)
class ElectricTables:
    """The electric field of a wire as tables shaped (distances, depths, samples), per ampere.

    A wire element contributes −``induction`` · dl. An electrode contributes ``radial`` away from
    itself and ``vertical`` upward.
    """

    grid: HankelGrid
    nearest_m: float
    induction: ComplexArray
    radial: ComplexArray
    vertical: ComplexArray

    def field(self, wires: Sequence[Wire], points: FloatArray, axes: int = 3) -> ComplexArray:
        """The first ``axes`` of (Ex, Ey, Ez) in V/m, shaped (axes, points, depths, samples)."""
        field = np.zeros((axes, len(points), *self.radial.shape[1:]), complex)
        electrodes, currents = electrodes_of(wires)
        step = max(1, _VALUES_AT_ONCE // (len(wires) * self.radial[0].size))
        for first in range(0, len(points), step):
            batch, part = points[first : first + step], field[:, first : first + step]
            induced = along_wires(self.grid, self.induction, wires, batch, self.nearest_m)
            part[:2].view(float)[:] -= np.einsum(
                "w,aw...->a...", currents_of(wires), induced.view(float)
            )
            offsets = batch[:, None] - electrodes
            r = np.hypot(np.linalg.norm(offsets, axis=-1), self.nearest_m)
            outward = (offsets * (currents / r)[..., None]).swapaxes(1, 2)
            part[:2] += self._summed(outward, self.radial, r)
            if axes > 2:
                part[2:] += self._summed(currents[None, None], self.vertical, r)
        return field

    def _summed(self, weights: FloatArray, table: ComplexArray, r: FloatArray) -> ComplexArray:
        """Sum a table over the electrodes, with ``weights`` shaped (points, axes, electrodes)."""
        values = self.grid.interpolate(table, r).view(float).reshape(*r.shape, 2 * table[0].size)
        return (weights @ values).view(complex).swapaxes(0, 1).reshape(-1, len(r), *table.shape[1:])


class Interior:
    """The TE and TM modes of an earth at the Laplace samples ``s``, for a range of distances.

    ``band`` and ``step`` are as in `HankelGrid`.
    """

    def __init__(
        self,
        earth: Earth,
        s: ComplexArray,
        nearest_m: float,
        farthest_m: float,
        band: tuple[float, float] | None = None,
        step: float = STEP,
    ) -> None:
        self.earth, self.s, self.nearest_m = earth, s, nearest_m
        self.grid = HankelGrid(nearest_m, farthest_m, earth, s, band, step)
        self.te = Mode.te(earth, self.grid.wavenumbers, s)
        self.tm = Mode.tm(earth, self.grid.wavenumbers, s)

    def transmission(self, depths_m: FloatArray, blur_m: ArrayLike = 0.0) -> ComplexArray:
        """K = 1 + r_TE continued down to each depth, shaped (wavenumbers, depths, samples)."""
        lam = self.grid.wavenumbers
        surface = 2 * lam[:, None] / (lam[:, None] + self.te.admittance)
        return surface[:, None] * self.te.at(depths_m)[0] * self._blur(depths_m, blur_m)

    def electric(self, depths_m: FloatArray, blur_m: ArrayLike = 0.0) -> ElectricTables:
        """The surface impedances sμ/(λ + û) and Ẑ, each continued downward by its own mode.

        The vertical current is the divergence of the TM mode's H.
        """
        grid, lam = self.grid, self.grid.wavenumbers[:, None, None]
        te = MU0 * self.s * self.transmission(depths_m, blur_m) / (2 * lam)
        scale = self._blur(depths_m, blur_m) / self.tm.admittance[:, None]
        tm, current = (part * scale for part in self.tm.at(depths_m))
        layers = layers_at(self.earth, depths_m)
        vertical = conductivities(self.earth, self.s) / self.earth.anisotropies[:, None] ** 2
        return ElectricTables(
            grid,
            self.nearest_m,
            grid.j0(lam * te) / (2 * math.pi),
            grid.j1(tm - te) / (2 * math.pi),
            grid.j0(lam * current) / (-2 * math.pi * vertical[layers]),
        )

    def _blur(self, depths_m: FloatArray, blur_m: ArrayLike) -> FloatArray:
        return blur(self.grid.wavenumbers, np.broadcast_to(blur_m, len(depths_m)))[..., None]
