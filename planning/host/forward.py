"""Decays over a trial section, and their derivatives, in about a millisecond.

A decay is linear in the section's kernels. The engine's transforms and wire integrals are
therefore applied once, to an identity matrix, which leaves a weight for each wavenumber.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from planning.earth import MU0, Earth, Layer
from planning.hankel import HankelGrid
from planning.host.decay import Coil, Decay, Line, area_seen
from planning.host.section import LIMITS, Layering, relaxation
from planning.laplace import TimeTransform, time_transform
from planning.sources import currents_of
from planning.surface import WIRE_GAP_M, ElectricKernel, MagneticKernel
from planning.wires import GAUSS, along_wires, segments_of

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

DIGITS = 8
_FARTHEST_M = 1e5
_MOST_POLARIZABLE = Earth(
    [Layer(1.0, chargeability=LIMITS["m"][1] + 0.02, c=LIMITS["c"][1] + 0.02)]
)


@dataclass(frozen=True, eq=False)
class _Channel:
    """One decay's weights: of r_TE and the wires' own field, or of the TE and TM impedances."""

    rows: slice
    transform: TimeTransform
    passed: Complex
    te: Real
    direct: float = 0.0
    tm: Real | None = None


class Forward:
    """Several decays, end to end in one vector of volts."""

    def __init__(self, decays: Sequence[Decay], polarizable: bool = False) -> None:
        worst = _MOST_POLARIZABLE if polarizable else None
        grid = HankelGrid(WIRE_GAP_M, _FARTHEST_M, worst)
        lines = any(isinstance(decay.receiver, Line) for decay in decays)
        self._polarizable = polarizable
        self._wavenumbers, thinning = _thinned(grid.wavenumbers, 1 if lines else 2)
        self._groups: dict[bytes, list[_Channel]] = {}
        self._size = 0
        for decay in decays:
            transform = time_transform(decay.gates, decay.pulse, worst, DIGITS)
            s = np.append(transform.s, [0] * isinstance(decay.receiver, Line))
            passed = np.prod(
                [1 / (1 + s / (2 * math.pi * hz)) for hz in (*decay.cut_offs_hz, math.inf)], axis=0
            )
            rows = slice(self._size, self._size + len(decay.gates))
            channel = _Channel(rows, transform, passed, *_weights(decay, grid, thinning))
            self._groups.setdefault(s.tobytes(), []).append(channel)
            self._size = rows.stop

    def __call__(self, layering: Layering, vector: Real) -> tuple[Real, Callable[[], Real]]:
        """The volts, and a function that gives their derivatives, shaped (volts, parameters)."""
        volts, slopes = np.empty(self._size), []
        for key, channels in self._groups.items():
            s = np.frombuffer(key, complex)
            some = self._needed(layering, vector, channels)
            trial = _Trial(layering, vector, self._wavenumbers[some, None], s)
            for channel in channels:
                spectrum, spectra = trial.seen_by(channel, some)
                volts[channel.rows] = _at_gates(channel, spectrum)
                slopes.append((channel, spectra))

        def jacobian() -> Real:
            matrix = np.empty((self._size, len(vector)))
            for channel, spectra in slopes:
                matrix[channel.rows] = _at_gates(channel, spectra()).T
            return matrix

        return volts, jacobian

    def _needed(self, layering: Layering, vector: Real, channels: list[_Channel]) -> slice:
        """The wavenumbers that have neither died away by the first gate nor wait past the last."""
        if channels[0].tm is not None:
            return slice(None)
        resistivities, quiet = layering.split(vector)[0], [c.transform.quiet_s for c in channels]
        first_s = 0.0 if self._polarizable else min(times.min() for times in quiet)
        slowest = np.abs(channels[0].transform.s).min()
        low = 0.01 * math.sqrt(MU0 * slowest / resistivities.max())
        high = math.sqrt(40 * MU0 / (resistivities.min() * max(first_s, 1e-30)))
        return slice(*np.searchsorted(self._wavenumbers, [low, high]))


def _at_gates(channel: _Channel, spectrum: Complex) -> Real:
    passed = spectrum * channel.passed
    if channel.tm is None:
        return channel.transform.rate(passed)
    return channel.transform.value(passed[..., :-1], passed[..., -1])


class _Trial:
    """The recursions of `planning.layers`, keeping what their derivatives need."""

    def __init__(self, layering: Layering, vector: Real, lam: Real, s: Complex) -> None:
        resistivities, self._thicknesses, cole = layering.split(vector)
        self._lam, self._s = lam, s
        self._sigma = np.ones(len(s), complex) / resistivities[:, None]
        self._chained = []
        for index, row in zip(layering.polarizable, cole, strict=True):
            ratio, slopes = relaxation(*row, s)
            self._sigma[index] *= ratio
            self._chained.append((index, slopes))
        self._squares = (MU0 * s * self._sigma)[:, None]
        self._roots = np.sqrt(lam**2 + self._squares)
        fades = np.exp(-2 * self._thicknesses[:, None, None] * self._roots[:-1])
        self._tanhs = (1 - fades) / (1 + fades)
        self._te = self._admittances(self._roots)

    def seen_by(self, channel: _Channel, some: slice) -> tuple[Complex, Callable[[], Complex]]:
        """A channel's transfer function, and a function that gives its derivatives."""
        over = 1 / (self._lam + self._te[0])
        if channel.tm is None:
            te = channel.te[some]
            spectrum = channel.direct + te @ ((self._lam - self._te[0]) * over)
            return spectrum, lambda: self._slopes(te[:, None] * -2 * self._lam * over**2, None)
        tm = self._admittances(self._sigma[:, None] / self._roots)
        inductive, resistive = (
            channel.te[:, None] * MU0 * self._s * over,
            channel.tm[:, None] / tm[0],
        )
        return (
            (inductive + resistive).sum(axis=0),
            lambda: self._slopes(-inductive * over, None) + self._slopes(-resistive / tm[0], tm),
        )

    def _admittances(self, own: Complex) -> list[Complex]:
        """At the top of each layer: Y ← y (Y + y tanh uh)/(y + Y tanh uh)."""
        found = [own[-1]]
        for y, tanh in zip(own[-2::-1], self._tanhs[::-1], strict=True):
            found.append(y * (found[-1] + y * tanh) / (y + found[-1] * tanh))
        return found[::-1]

    def _slopes(self, carried: Complex, tm: list[Complex] | None) -> Complex:
        """Σ over λ of ``carried`` × ∂Y/∂parameter, by the chain rule from the top down."""
        by_sigma, by_thickness = [], []
        for index, u in enumerate(self._roots):
            du = 0.5 * self._squares[index] / u
            y = u if tm is None else self._sigma[index] / u
            dy = du if tm is None else y * (1 - du / u)
            if index == len(self._tanhs):
                by_sigma.append((carried * dy).sum(axis=0))
                break
            below, tanh, h = (
                (tm or self._te)[index + 1],
                self._tanhs[index],
                self._thicknesses[index],
            )
            scaled = carried / (y + below * tanh) ** 2
            faded = scaled * y * (1 - tanh * tanh)
            by_phase = faded * (y * y - below * below) * h
            by_own = scaled * tanh * (y * y + below * (below + 2 * y * tanh))
            by_sigma.append((by_own * dy + by_phase * du).sum(axis=0))
            by_thickness.append((by_phase * u).sum(axis=0))
            carried = faded * y
        cole = [row for index, slopes in self._chained for row in by_sigma[index] * slopes]
        return np.array([*(-row for row in by_sigma), *by_thickness, *cole])


def _thinned(wavenumbers: Real, stride: int) -> tuple[Real, Real]:
    """Fewer wavenumbers and the matrix that interpolates from them; in time, kernels are smooth."""
    logs, kept = np.log(wavenumbers), wavenumbers[::stride]
    return kept, make_interp_spline(logs[::stride], np.eye(len(kept)), 7)(logs)


def _weights(decay: Decay, grid: HankelGrid, unit: Real) -> tuple[Real, float, Real | None]:
    """Those of `_Channel`, for kernels given as the columns of ``unit``."""
    wires, receiver, currents = decay.wires, decay.receiver, currents_of(decay.wires)
    if isinstance(receiver, Line):
        ends = np.array([receiver.m]), np.array([receiver.n])
        te, tm = (
            currents @ ElectricKernel(grid, *kernels).voltages(wires, *ends)[:, 0]
            for kernels in ((unit, 0 * unit), (0 * unit, unit))
        )
        return te, 0.0, tm
    columns, direct = np.pad(unit, ((0, 0), (0, 1))), np.append(np.zeros(unit.shape[1]), 1)
    if isinstance(receiver, Coil):
        kernel, at = MagneticKernel(grid, columns, direct), np.array([receiver.at])
        if receiver.axis == "z":
            flux = kernel.vertical(wires, at)[:, 0]
        else:
            flux = kernel.horizontal(wires, at)["xy".index(receiver.axis), :, 0]
    else:
        flux = _mean_flux(decay, grid, grid.j0(columns) + direct / grid.distances[:, None])
    weights = -receiver.area_m2 * currents @ flux
    return weights[:-1], float(weights[-1]), None


def _mean_flux(decay: Decay, grid: HankelGrid, table: Real) -> Real:
    """The mean Bz inside the first wire, by Neumann's μ/4π ∮∮ dl·dl' ∫ (1 + r_TE) J0(λR) dλ."""
    loop, (nodes, weights) = decay.wires[0], GAUSS[-1]
    edges = np.array([0, 0.02, 0.15, 0.5, 0.85, 0.98, 1])
    shares = (edges[:-1, None] + np.diff(edges)[:, None] * nodes).reshape(-1, 1, 1)
    sides = segments_of([loop])[0]
    spans = sides[:, 2:] - sides[:, :2]
    points = (sides[:, :2] + shares * spans).reshape(-1, 2)
    steps = (np.outer(np.diff(edges), weights).reshape(-1, 1, 1) * spans).reshape(-1, 2)
    potential = along_wires(grid, table, decay.wires, points, 5 * WIRE_GAP_M)
    flux = MU0 / (4 * math.pi) * np.einsum("awnc,na->wc", potential, steps)
    return flux / area_seen(loop, loop.path[0])
