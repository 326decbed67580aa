"""Where the first-order relief model is valid. The limits were measured with the 3-D solver."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from planning.arrays import FloatArray
from planning.earth import MU0, Earth
from planning.geometry import box_of, vertices_of, wire_nodes
from planning.interior import real_wires
from planning.relief.terrain import Terrain, datum_of
from planning.sources import Source
from planning.timing import Gates

MAX_SLOPE = 0.2
MAX_TILT = 0.05  # of the whole source: on a long slope the error grows with time
MAX_HEIGHT_PER_DIFFUSION_DEPTH = 0.2
MAX_HEIGHT_PER_TOP_LAYER = 1 / 3
_ALONG = np.linspace(0, 1, 13)[:, None, None]


def diffusion_depths(earth: Earth, gates: Gates) -> FloatArray:
    """√(2t/μσ1) in metres: how far into the top layer the field has spread at each gate."""
    return np.sqrt(2 * gates.times * earth.layers[0].resistivity_ohm_m / MU0)


@dataclass(frozen=True, eq=False)
class ReliefValidity:
    """Measures of the ground under the source and between it and each receiver.

    ``slopes`` is the RMS slope and ``heights_m`` the greatest height above or below the source's
    level, both shaped (receivers,). ``tilt`` is the slope of the plane through the source, and
    ``diffusion_m`` the diffusion depth at each gate.
    """

    slopes: FloatArray
    heights_m: FloatArray
    tilt: float
    top_layer_m: float
    diffusion_m: FloatArray

    @classmethod
    def of(
        cls, earth: Earth, terrain: Terrain, source: Source, points: FloatArray, gates: Gates
    ) -> "ReliefValidity":
        """Measure the terrain for receivers at ``points``, shaped (receivers, 2) in metres."""
        wires, datum = real_wires(source), datum_of(source)
        size = float(np.ptp(box_of(vertices_of(wires)), axis=0).max())
        level, base = terrain.elevations(datum), max(size / 20, terrain.spacing_m)
        under = np.concatenate([wire_nodes(wires, size / 20)[0], vertices_of(wires)])
        paths = datum + _ALONG * (points - datum)
        own, far = (terrain.elevations(where) - level for where in (under, paths))
        slopes = [
            np.sqrt(np.mean(terrain.slopes(p, base) ** 2, axis=0)) for p in (under, paths[4:])
        ]
        return cls(
            np.maximum(*slopes),
            np.maximum(np.abs(own).max(), np.abs(far).max(axis=0)),
            terrain.plane_under(source).slope,
            earth.layers[0].thickness_m,
            diffusion_depths(earth, gates),
        )

    @property
    def steep(self) -> NDArray[np.bool_]:
        return self.slopes > MAX_SLOPE

    @property
    def tilted(self) -> bool:
        return self.tilt > MAX_TILT * (1 + 1e-6)

    @property
    def thin(self) -> NDArray[np.bool_]:
        """For each receiver, whether the relief is too high for the top layer's thickness."""
        return self.heights_m > MAX_HEIGHT_PER_TOP_LAYER * self.top_layer_m

    @property
    def early(self) -> NDArray[np.bool_]:
        """Whether the relief is too high for the diffusion depth, shaped (receivers, gates)."""
        return self.heights_m[:, None] > MAX_HEIGHT_PER_DIFFUSION_DEPTH * self.diffusion_m

    @property
    def holds(self) -> NDArray[np.bool_]:
        """Whether the model is valid by all the criteria, shaped (receivers, gates)."""
        return ~(self.early | (self.steep | self.tilted | self.thin)[:, None])
