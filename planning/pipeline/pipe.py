"""One steel pipe."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from planning.earth import MU0
from planning.geometry import Point, as_path
from planning.messages import ModelError, require_positive, require_within


@dataclass(frozen=True)
class Pipe:
    """A pipe along ``path``, its axis ``depth_m`` down. A coating of 0 Ω·m² is bare steel.

    ``continued`` says of the first and the last vertex whether the pipe goes straight on beyond
    it. Where that is None, it does if it is leaving the source behind, as at the edge of a map.
    """

    path: tuple[Point, ...]
    diameter_m: float = 0.5
    wall_m: float = 0.008
    depth_m: float = 1.5
    conductivity_s_m: float = 5e6
    permeability: float = 100.0
    coating_ohm_m2: float = 1000.0
    continued: tuple[bool | None, bool | None] = (None, None)
    name: str = ""

    def __post_init__(self) -> None:
        path = as_path(self.path)
        if len(path) < 2:
            raise ModelError("A pipeline needs at least two different points")
        object.__setattr__(self, "path", path)
        for name in ("diameter_m", "wall_m", "depth_m", "conductivity_s_m", "permeability"):
            require_positive(name, getattr(self, name))
        require_within("wall_m", self.wall_m, 0, self.diameter_m / 2)
        require_within("coating_ohm_m2", self.coating_ohm_m2, 0, 1e15)

    @property
    def surface_radius_m(self) -> float:
        """√(2ad): a wire this thick on the surface leaks as the pipe and its image do (Sunde).

        A pipe that lies on the ground is such a wire already.
        """
        radius = self.diameter_m / 2
        return max(radius, math.sqrt(2 * radius * self.depth_m))

    def impedance(self, s: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """Zs in Ω/m: the wall with its skin effect, and the flux out to the surface radius.

        Zs = γ coth(γw)/(2πaσ) + sμ/2π · ln(√(2ad)/a), with γ = √(sμμrσ).
        """
        radius = self.diameter_m / 2
        skin = self.wall_m * np.sqrt(s * MU0 * self.permeability * self.conductivity_s_m)
        crowding = np.divide(skin, np.tanh(skin), out=np.ones_like(skin), where=skin != 0)
        direct = 1 / (2 * math.pi * radius * self.wall_m * self.conductivity_s_m)
        return direct * crowding + s * MU0 / (2 * math.pi) * math.log(
            self.surface_radius_m / radius
        )
