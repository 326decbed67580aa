"""The first-order (Born) sensitivity of surface receivers to the conductivity of buried cells.

A change Δσ in a cell of volume V carries the current moment Δσ·V·E, where E is the source's
field in the layered background. Its signal is linear in Δσ, and is too strong for large contrasts.

A thin or elongated body channels current along its strike, which no isotropic Δσ imitates to first
order. So each cell has three parameters (m, a, b), and its horizontal conductivity changes by the
tensor [[m + a, b], [b, m − a]]. Its vertical conductivity changes by the mean m.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from planning.arrays import ComplexArray, FloatArray
from planning.dipoles import dipole_tables
from planning.earth import Earth
from planning.geometry import as_complex, pairs_of
from planning.interior import Interior, line_wires, real_wires, with_dc
from planning.laplace import time_transform
from planning.sources import Source
from planning.timing import Gates, Pulse

_FARTHEST_M = 3e5
_DIGITS = 4
_TABLE_STEP = 0.004  # in ln(distance); fine enough to read the nearest row without interpolating


@dataclass(frozen=True, eq=False)
class CellMesh:
    """Cells between ascending edges in metres, square in plan and ordered (depth, x, y)."""

    x_edges: FloatArray
    y_edges: FloatArray
    depth_edges: FloatArray

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.depth_edges) - 1, len(self.x_edges) - 1, len(self.y_edges) - 1

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def width_m(self) -> float:
        return float(self.x_edges[1] - self.x_edges[0])

    @property
    def depths_m(self) -> FloatArray:
        """The depth of the middle of each level."""
        return _middles(self.depth_edges)

    @property
    def volumes_m3(self) -> FloatArray:
        """The volume of one cell in each level."""
        return self.width_m**2 * np.diff(self.depth_edges)

    @property
    def points(self) -> FloatArray:
        """The middles of one level's cells, shaped (cells, 2)."""
        return pairs_of(_middles(self.x_edges), _middles(self.y_edges))


def _middles(edges: FloatArray) -> FloatArray:
    return (edges[1:] + edges[:-1]) / 2


class CellSensitivity:
    """One source's signal per S/m of each cell's parameters, shaped (gates, 3, cells)."""

    def __init__(
        self, earth: Earth, source: Source, mesh: CellMesh, gates: Gates, pulse: Pulse
    ) -> None:
        self._transform = time_transform(gates, pulse, earth, _DIGITS)
        self._points, depths = mesh.points, mesh.depths_m
        self._nearest_m = min(depths[0], mesh.width_m) / 20
        interior = Interior(earth, with_dc(self._transform), self._nearest_m, _FARTHEST_M)
        # Fields are smoothed in shallow cells, whose middle does not represent them.
        blur_m = np.sqrt(np.maximum(0.3 * mesh.width_m**2 - depths**2, 0))
        self._electric = interior.electric(depths, blur_m)
        field = self._electric.field(real_wires(source), self._points)
        self._moments = field.swapaxes(1, 2) * mesh.volumes_m3[:, None, None]
        self._horizontal = self._moments[:2, ..., :-1].astype(np.complex64, order="C")
        tables = dipole_tables(interior.grid, interior.transmission(depths, blur_m)[..., :-1])
        logs = np.arange(math.log(self._nearest_m), math.log(_FARTHEST_M), _TABLE_STEP)
        dense = interior.grid.interpolate(tables, np.exp(logs))
        self._tables = np.moveaxis(dense, 0, 2).astype(np.complex64, order="C")
        weights = self._transform.rate_weights
        paired = np.stack([weights.real, -weights.imag], axis=1)
        self._rate_weights = paired.reshape(-1, len(gates)).astype(np.float32)

    def dbdt(self, point: FloatArray, direction: complex | None = None) -> NDArray[np.float32]:
        """dB/dt in T/s along the horizontal unit vector east + i·north, or upward for None.

        The formulas are those of `planning.dipoles`.
        """
        offsets = complex(*point) - as_complex(self._points)
        distances = np.clip(np.abs(offsets), self._nearest_m, _FARTHEST_M / 1.01)
        rows = np.rint(np.log(distances / self._nearest_m) / _TABLE_STEP).astype(int)
        outward = offsets / distances
        # Each term is a table, and the direction of the moment's component that multiplies it.
        terms: list[tuple[int, ComplexArray]]
        if direction is None:
            terms = [(0, -1j * outward)]
        else:
            across = np.full_like(outward, 1j * direction)
            terms = [(1, across), (2, -1j * outward**2 * direction.conjugate())]
        count, gates = len(self._points), self._rate_weights.shape[1]
        result = np.zeros((gates, 3, self._horizontal.shape[1], count), np.float32)
        for table, along in terms:
            east, north = along.real.astype(np.float32), along.imag.astype(np.float32)
            for level, values in enumerate(self._tables[table]):
                flux = (self._horizontal[:, level] * values[rows]).view(np.float32)
                x, y = self._rate_weights.T @ flux.swapaxes(1, 2)
                for parameter, signal in enumerate(_tensor_products(x, y, east, north)):
                    result[:, parameter, level] += signal
        return result.reshape(gates, 3, -1)

    def voltage(self, line: FloatArray) -> FloatArray:
        """Volts on the grounded line (M, N), by reciprocity."""
        east, north, up = self._electric.field(line_wires(line), self._points).swapaxes(1, 2)
        x, y, z = self._moments
        volts = np.stack(_tensor_products(x, y, east, north))
        volts[0] += z * up
        volts = volts.reshape(3, -1, volts.shape[-1])
        return np.moveaxis(self._transform.value(volts[..., :-1], volts[..., -1]), -1, 0)


def _tensor_products(
    x: NDArray, y: NDArray, east: NDArray, north: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """(east, north) · tensor · (x, y) for a unit m, a and b."""
    xx, yy = east * x, north * y
    return xx + yy, xx - yy, east * y + north * x
