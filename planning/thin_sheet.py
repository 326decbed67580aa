"""What a thin conductor or resistor at depth does to the voltage on grounded lines."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from planning.arrays import FloatArray
from planning.earth import Earth, Layer
from planning.geometry import WIRE_GAP_M
from planning.hankel import HankelGrid
from planning.laplace import time_transform
from planning.sources import Source, currents_of
from planning.surface import ElectricKernel, impedances
from planning.timing import Gates, Pulse

THIN_M = 0.01
_REACH_M = 1e6


@dataclass(frozen=True)
class ThinSheet:
    """A conductor of ``conductance_s``, or else a resistor of ``resistance_ohm_m2`` across it."""

    conductance_s: float = 0.0
    resistance_ohm_m2: float = 0.0

    def put_into(self, earth: Earth, depth_m: float) -> Earth:
        """The section with the sheet at a depth no greater than that of an insulating base."""
        rho = THIN_M / self.conductance_s if self.conductance_s else self.resistance_ohm_m2 / THIN_M
        index = int(np.searchsorted(earth.tops_m, depth_m)) - 1
        cut, above_m = earth.layers[index], depth_m - earth.tops_m[index]
        pieces = [replace(cut, thickness_m=above_m), Layer(rho, THIN_M)]
        if cut.thickness_m > above_m:
            pieces.append(replace(cut, thickness_m=cut.thickness_m - above_m))
        return Earth([*earth.layers[:index], *pieces, *earth.layers[index + 1 :]])


def conducting_depth(earth: Earth) -> float:
    """The depth of an insulating base; infinite if the base conducts."""
    return float(earth.tops_m[-1]) if earth.resistivities_ohm_m[-1] == math.inf else math.inf


class ThinSheetModel:
    """Sheets at a ladder of depths, solved once for any source and lines."""

    def __init__(
        self,
        earth: Earth,
        sheets: Sequence[ThinSheet],
        depths_m: FloatArray,
        gates: Gates,
        pulse: Pulse,
    ) -> None:
        transform = time_transform(gates, pulse, earth, 8)
        s = np.append(transform.s, 0)
        grid = HankelGrid(WIRE_GAP_M, _REACH_M, earth, s)
        plain, changes = impedances(earth, grid, s), []
        for sheet in sheets:
            for depth in depths_m:
                change = impedances(sheet.put_into(earth, depth), grid, s) - plain
                # The sheet's effect fades as exp(−2κλz); beyond that there is only rounding.
                change[:, grid.wavenumbers * depth * min(1, earth.anisotropies.min()) > 20] = 0
                changes.append(transform.value(change[..., :-1], change[..., -1]))
        self._kernel = ElectricKernel(grid, *np.concatenate(changes, axis=-1))
        self._shape = len(sheets), len(depths_m), len(gates)

    def changes(self, source: Source, lines: FloatArray) -> FloatArray:
        """The volts that a sheet adds on (M, N) lines, shaped (sheets, depths, lines, gates)."""
        per_ampere = self._kernel.voltages(source, lines[:, 0], lines[:, 1])
        volts = np.tensordot(currents_of(source), per_ampere, 1)
        return np.moveaxis(volts.reshape(len(lines), *self._shape), 0, 2)
