"""One steel pipe."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from planning.earth import MU0
from planning.geometry import Point, as_path
from planning.kernels import complex_tanh
from planning.messages import ModelError, require_positive, require_within


@dataclass(frozen=True)
class Pipe:
    """A buried steel pipe.

    Parameters
    ----------
    path : array_like, shape (vertices, 2)
        (easting, northing) of its trace in metres.
    diameter_m, wall_m, depth_m : float
        Diameter, wall thickness and depth of the axis, in metres.
    conductivity_s_m, permeability : float
        The steel's conductivity in S/m and its relative magnetic permeability.
    coating_ohm_m2 : float
        Resistance of the coating in Ω·m²; 0 for bare steel.
    continued : (bool or None, bool or None)
        Whether the pipe continues straight on beyond its first and its last vertex. For None it
        does so if that end points away from the source, as at the edge of a map.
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
        """√(2ad), the radius of a surface wire that leaks like the pipe and its image (Sunde).

        Here a is the pipe's radius and d its depth. The result is never less than a.
        """
        radius = self.diameter_m / 2
        return max(radius, math.sqrt(2 * radius * self.depth_m))

    def impedance(self, s: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """The series impedance Zs in Ω/m at the Laplace variables ``s``.

        Zs = γ coth(γw)/(2πaσ) + sμ/2π · ln(√(2ad)/a), with γ = √(sμμrσ) and wall thickness w. The
        first term is the wall with its skin effect; the second is the flux out to
        `surface_radius_m`.
        """
        radius = self.diameter_m / 2
        skin = self.wall_m * np.sqrt(s * MU0 * self.permeability * self.conductivity_s_m)
        skin_factor = np.divide(skin, complex_tanh(skin), out=np.ones_like(skin), where=skin != 0)
        dc_resistance = 1 / (2 * math.pi * radius * self.wall_m * self.conductivity_s_m)
        return dc_resistance * skin_factor + s * MU0 / (2 * math.pi) * math.log(
            self.surface_radius_m / radius
        )
