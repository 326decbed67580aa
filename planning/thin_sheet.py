"""The effect of a buried thin conductor or resistor on the voltage of grounded lines."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from planning.arrays import FloatArray
from planning.earth import Earth, Layer
from planning.geometry import WIRE_GAP_M
from planning.hankel import HankelGrid
from planning.laplace import fitted_transform
from planning.sources import Source, currents_of
from planning.surface import ElectricKernel, impedances
from planning.threads import in_threads
from planning.timing import Gates, Pulse

THIN_M = 0.01
_MAX_DISTANCE_M = 1e6


@dataclass(frozen=True)
class ThinSheet:
    """A thin layer with a conductance in S or, if that is 0, a transverse resistance in Ω·m²."""

    conductance_s: float = 0.0
    resistance_ohm_m2: float = 0.0

    def inserted_into(self, earth: Earth, depth_m: float) -> Earth:
        """The earth with the sheet inserted at a depth, which must not be inside an insulator."""
        rho = THIN_M / self.conductance_s if self.conductance_s else self.resistance_ohm_m2 / THIN_M
        index = int(np.searchsorted(earth.tops_m, depth_m)) - 1
        layer, above_m = earth.layers[index], depth_m - earth.tops_m[index]
        pieces = [replace(layer, thickness_m=above_m), Layer(rho, THIN_M)]
        if layer.thickness_m > above_m:
            pieces.append(replace(layer, thickness_m=layer.thickness_m - above_m))
        return Earth([*earth.layers[:index], *pieces, *earth.layers[index + 1 :]])


def conducting_depth(earth: Earth) -> float:
    """The depth in metres of an insulating base; infinite if the base conducts."""
    return float(earth.tops_m[-1]) if earth.resistivities_ohm_m[-1] == math.inf else math.inf


class ThinSheetModel:
    """Each of ``sheets`` at each of ``depths_m``, solved once for any source and lines."""

    def __init__(
        self,
        earth: Earth,
        sheets: Sequence[ThinSheet],
        depths_m: FloatArray,
        gates: Gates,
        pulse: Pulse,
    ) -> None:
        transform = fitted_transform(gates, pulse, earth, 6)
        s = np.append(transform.s, 0)
        # A sheet's effect decays as exp(−2κλz); beyond these wavenumbers it is rounding error.
        highest = 20 / (depths_m * min(1, earth.anisotropies.min()))
        grid = HankelGrid(WIRE_GAP_M, _MAX_DISTANCE_M, earth, s, (0, highest.max()))
        background = impedances(earth, grid, s)

        def change_by(trial: tuple[ThinSheet, int]) -> FloatArray:
            sheet, index = trial
            change = impedances(sheet.inserted_into(earth, depths_m[index]), grid, s) - background
            change[:, grid.wavenumbers > highest[index]] = 0
            return transform.value(change[..., :-1], change[..., -1])

        changes = in_threads(change_by, list(product(sheets, range(len(depths_m)))))
        self._kernel = ElectricKernel(grid, *np.concatenate(changes, axis=-1))
        self._shape = len(sheets), len(depths_m), len(gates)

    def changes(self, source: Source, lines: FloatArray) -> FloatArray:
        """The change in volts that each sheet causes, shaped (sheets, depths, lines, gates).

        ``lines`` are the (easting, northing) of M and N in metres, shaped (lines, 2, 2).
        """
        per_ampere = self._kernel.voltages(source, lines[:, 0], lines[:, 1])
        volts = np.tensordot(currents_of(source), per_ampere, 1)
        return np.moveaxis(volts.reshape(len(lines), *self._shape), 0, 2)
