"""A buried conductor or resistor."""

import math
from dataclasses import dataclass

import numpy as np

from planning.arrays import FloatArray
from planning.earth import Earth
from planning.geometry import Point
from planning.interior import conductivities, layers_at
from planning.messages import require_positive
from planning.target.body import Body, Shape


@dataclass(frozen=True)
class Block(Body):
    """A body of uniform resistivity. An infinite resistivity makes it an insulator."""

    centre: Point
    size_m: tuple[float, float, float]
    top_m: float
    resistivity_ohm_m: float
    name: str = ""
    shape: Shape = "block"
    azimuth_deg: float = 0.0
    dip_deg: float = 90.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.resistivity_ohm_m != math.inf:
            require_positive("resistivity_ohm_m", self.resistivity_ohm_m)

    def contrasts(self, earth: Earth) -> FloatArray:
        """Its conductivity divided by the horizontal one of each layer that it occupies."""
        levels = self.levels(earth)
        hosts = conductivities(earth, 0.0).real[layers_at(earth, (levels[1:] + levels[:-1]) / 2)]
        return 1 / (self.resistivity_ohm_m * hosts)

    def host_ohm_m(self, earth: Earth) -> float:
        """The background's mean resistivity over its depth range: thickness over conductance."""
        levels = self.levels(earth)
        hosts = earth.resistivities_ohm_m[layers_at(earth, (levels[1:] + levels[:-1]) / 2)]
        return float(self.size_m[2] / (np.diff(levels) / hosts).sum())
