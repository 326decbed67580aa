"""The decays of a trial layered model and their derivatives, in about a millisecond.

A decay is linear in the earth's kernels. The engine's transforms and wire integrals are therefore
applied once, to an identity matrix, which gives a weight for each wavenumber.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from planning.arrays import ComplexArray, FloatArray
from planning.earth import MU0, Earth, Layer
from planning.geometry import WIRE_GAP_M, loop_nodes, swept_area
from planning.hankel import HankelGrid
from planning.host.admittance import admittances
from planning.host.decay import Coil, Decay, GroundedLine
from planning.host.section import LIMITS, Layering, relaxation
from planning.laplace import TimeTransform, time_transform
from planning.sources import currents_of
from planning.surface import ElectricKernel, MagneticKernel
from planning.wires import along_wires

DIGITS = 8
_MAX_DISTANCE_M = 1e5
_MAX_POLARIZABLE = Earth([Layer(1.0, chargeability=LIMITS["m"][1] + 0.02, c=LIMITS["c"][1] + 0.02)])


@dataclass(frozen=True, eq=False)
class _Channel:
    """One decay's weights: of r_TE and the wires' own field, or of the TE and TM impedances."""

    rows: slice
    transform: TimeTransform
    filter_response: ComplexArray
    te: FloatArray
    direct: float = 0.0
    tm: FloatArray | None = None


class SoundingModel:
    """The forward model of several decays, concatenated into one vector of volts."""

    def __init__(self, decays: Sequence[Decay], polarizable: bool = False) -> None:
        worst = _MAX_POLARIZABLE if polarizable else None
        grid = HankelGrid(WIRE_GAP_M, _MAX_DISTANCE_M, worst)
        lines = any(isinstance(decay.receiver, GroundedLine) for decay in decays)
        self._polarizable = polarizable
        self._wavenumbers, thinning = _thinned(grid.wavenumbers, 1 if lines else 2)
        self._groups: dict[bytes, list[_Channel]] = {}
        self._size = 0
        for decay in decays:
            transform = time_transform(decay.gates, decay.pulse, worst, DIGITS)
            s = np.append(transform.s, [0] * isinstance(decay.receiver, GroundedLine))
            filter_response = np.prod(
                [1 / (1 + s / (2 * math.pi * hz)) for hz in (*decay.cut_offs_hz, math.inf)], axis=0
            )
            rows = slice(self._size, self._size + len(decay.gates))
            channel = _Channel(rows, transform, filter_response, *_weights(decay, grid, thinning))
            self._groups.setdefault(s.tobytes(), []).append(channel)
            self._size = rows.stop

    def __call__(self, layering: Layering, vector: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The volts, and their derivatives shaped (volts, parameters)."""
        results = np.empty((1 + len(vector), self._size))
        for key, channels in self._groups.items():
            s, needed = np.frombuffer(key, complex), self._needed(layering, vector, channels)
            te = np.array([channel.te[needed] for channel in channels])
            tm = None if channels[0].tm is None else np.array([c.tm for c in channels])
            spectra = _spectra(layering, vector, self._wavenumbers[needed], s, te, tm)
            for index, channel in enumerate(channels):
                spectra[0, index] += channel.direct
                results[:, channel.rows] = _at_gates(channel, spectra[:, index])
        return results[0], results[1:].T

    def _needed(self, layering: Layering, vector: FloatArray, channels: list[_Channel]) -> slice:
        """The range of wavenumbers that contributes between the first gate and the last."""
        if channels[0].tm is not None:
            return slice(None)
        resistivities, quiet = layering.split(vector)[0], [c.transform.quiet_s for c in channels]
        first_s = 0.0 if self._polarizable else min(times.min() for times in quiet)
        slowest = np.abs(channels[0].transform.s).min()
        low = 0.02 * math.sqrt(MU0 * slowest / resistivities.max())
        high = math.sqrt(40 * MU0 / (resistivities.min() * max(first_s, 1e-30)))
        return slice(*np.searchsorted(self._wavenumbers, [low, high]))


def _at_gates(channel: _Channel, spectrum: ComplexArray) -> FloatArray:
    filtered = spectrum * channel.filter_response
    if channel.tm is None:
        return channel.transform.rate(filtered)
    return channel.transform.value(filtered[..., :-1], filtered[..., -1])


def _spectra(
    layering: Layering,
    vector: FloatArray,
    lam: FloatArray,
    s: ComplexArray,
    te: FloatArray,
    tm: FloatArray | None,
) -> ComplexArray:
    """The transfer functions and their derivatives, shaped (1 + parameters, channels, samples).

    ``te`` and ``tm`` are weights shaped (channels, wavenumbers).
    """
    resistivities, thicknesses, cole = layering.split(vector)
    sigma = np.repeat(1 / resistivities[:, None], len(s), axis=1).astype(complex)
    relaxed = [relaxation(m, tau, c, s) for m, tau, c in cole]
    for index, (ratio, _slopes) in zip(layering.polarizable, relaxed, strict=True):
        sigma[index] *= ratio
    kernels = admittances(lam, s, sigma, thicknesses, False)
    te_inverse = 1 / (lam[:, None] + kernels[0])
    if tm is None:
        kernels[1:] *= -2 * lam[:, None] * te_inverse**2
        kernels[0] = (lam[:, None] - kernels[0]) * te_inverse
        spectra = (te @ kernels.view(float)).view(complex)
    else:
        spectra = np.zeros((len(kernels), len(te), len(s)), complex)
        modes = admittances(lam, s, sigma, thicknesses, True)
        for weights, y, inverse, scale in (
            (te, kernels, te_inverse, MU0 * s),
            (tm, modes, 1 / modes[0], 1),
        ):
            y[1:] *= -(inverse**2)
            y[0] = inverse
            spectra += scale * (weights @ y.view(float)).view(complex)
    by_cole = [
        spectra[1 + index] * slopes[:, None]
        for index, (_ratio, slopes) in zip(layering.polarizable, relaxed, strict=True)
    ]
    spectra[1 : 1 + layering.layers] *= -1
    return np.concatenate([spectra, *by_cole])


def _thinned(wavenumbers: FloatArray, stride: int) -> tuple[FloatArray, FloatArray]:
    """Every ``stride``-th wavenumber, and the matrix that interpolates from them to all.

    This is accurate because the kernels are smooth in the time domain.
    """
    logs, kept = np.log(wavenumbers), wavenumbers[::stride]
    return kept, make_interp_spline(logs[::stride], np.eye(len(kept)), 7)(logs)


def _weights(
    decay: Decay, grid: HankelGrid, unit: FloatArray
) -> tuple[FloatArray, float, FloatArray | None]:
    """The ``te``, ``direct`` and ``tm`` of a `_Channel`, for the kernels in ``unit``'s columns."""
    wires, receiver, currents = decay.wires, decay.receiver, currents_of(decay.wires)
    if isinstance(receiver, GroundedLine):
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


def _mean_flux(decay: Decay, grid: HankelGrid, table: FloatArray) -> FloatArray:
    """The mean Bz inside the first wire, by Neumann's μ/4π ∮∮ dl·dl' ∫ (1 + r_TE) J0(λR) dλ."""
    loop = decay.wires[0]
    points, steps = loop_nodes(loop)
    potential = along_wires(grid, table, decay.wires, points, 5 * WIRE_GAP_M)
    flux = MU0 / (4 * math.pi) * np.einsum("awnc,na->wc", potential, steps)
    return flux / swept_area(loop, loop.path[0])
