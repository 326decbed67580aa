"""A source's fields at Laplace samples, per wire and per ampere, to compare with peers.

The samples are the last axis, and s = 0 is allowed. The ideal CED counts as one wire.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from planning.arrays import ComplexArray
from planning.earth import Earth
from planning.geometry import WIRE_GAP_M, as_points
from planning.sources import IdealCed, Source, wires_of
from planning.surface import (
    ElectricKernel,
    MagneticKernel,
    clearances,
    grid_for,
    impedances,
    reflection,
)


def magnetic_spectra(earth: Earth, source: Source, points: ArrayLike, s: ArrayLike) -> ComplexArray:
    """(Bx, By, Bz) in T/A at points off the wires, shaped (3, wires, points, samples)."""
    points = as_points("points", points)
    if isinstance(source, IdealCed):
        return np.zeros((3, 1, len(points), np.size(s)), complex)
    grid = grid_for(earth, source, points, s, _nearest(source, points, 0))
    kernel, wires = MagneticKernel(grid, reflection(earth, grid, s), 1.0), wires_of(source)
    return np.concatenate([kernel.horizontal(wires, points), kernel.vertical(wires, points)[None]])


def electric_spectra(
    earth: Earth, source: Source, points: ArrayLike, s: ArrayLike, radius_m: float = WIRE_GAP_M
) -> ComplexArray:
    """(Ex, Ey) in V/(m·A), shaped (2, wires, points, samples), of wires ``radius_m`` thick."""
    points = as_points("points", points)
    grid = grid_for(earth, source, points, s, _nearest(source, points, radius_m))
    return ElectricKernel(grid, *impedances(earth, grid, s)).field(source, points, radius_m)


def voltage_spectra(
    earth: Earth, source: Source, m: ArrayLike, n: ArrayLike, s: ArrayLike
) -> ComplexArray:
    """∫ E·dl in V/A on lines from ``m`` to ``n``, shaped (wires, lines, samples)."""
    m, n = as_points("m", m), as_points("n", n)
    grid = grid_for(earth, source, np.concatenate([m, n]), s, WIRE_GAP_M)
    return ElectricKernel(grid, *impedances(earth, grid, s)).voltages(source, m, n)


def _nearest(source: Source, points: NDArray[np.float64], radius_m: float) -> float:
    return max(clearances(source, points).min(initial=1e3), radius_m, WIRE_GAP_M)
