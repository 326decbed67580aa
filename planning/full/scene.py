"""What the 3-D solver is asked, and how well."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from planning.arrays import ComplexArray, FloatArray
from planning.earth import Earth
from planning.geometry import box_of, vertices_of
from planning.interior import line_wires, real_wires
from planning.relief.terrain import Terrain, datum_of
from planning.sources import Source
from planning.target.block import Block
from planning.timing import STEP, Gates, Pulse


@dataclass(frozen=True)
class Quality:
    """``density`` divides every cell's size, and ``per_decade`` spaces the solved samples."""

    density: float
    growth: float
    per_decade: float

    @property
    def tolerance(self) -> float:
        """Of the solver: the neighbours of a sample already predict its field about this well."""
        return math.exp(-(math.pi**2) * self.per_decade / math.log(10))


DRAFT = Quality(1.0, 1.5, 2.5)
FINE = Quality(1.6, 1.3, 3.0)


class RestingEarth(Earth):
    """At real Laplace variables up to ``resting``, it conducts as it does at direct current.

    Induction fades as s, and is continued to rest. Polarization fades as s^c, far too slowly.
    """

    resting: float

    def __init__(self, earth: Earth, resting: float) -> None:
        super().__init__(earth.layers)
        object.__setattr__(self, "resting", resting)

    def conductivities(self, s: ArrayLike) -> ComplexArray:
        s = np.asarray(s, complex)
        return super().conductivities(np.where((s.imag == 0) & (s.real <= self.resting), 0, s))


@dataclass(frozen=True, eq=False)
class Scene:
    """Blocks' depths, like the layers', count from the ground at the source."""

    earth: Earth
    source: Source
    points: FloatArray
    gates: Gates
    pulse: Pulse = STEP
    blocks: Sequence[Block] = ()
    terrain: Terrain | None = None
    lines: FloatArray = field(default_factory=lambda: np.empty((0, 2, 2)))

    def heights(self, points: FloatArray, spacing_m: float) -> FloatArray:
        """Of the ground above that at the source."""
        if self.terrain is None:
            return np.zeros(points.shape[:-1])
        datum = self.terrain.elevations(datum_of(self.source))
        return self.terrain.elevations(points, spacing_m) - datum

    @property
    def near_rest(self) -> float:
        """The static field is continued to s = 0 from this Laplace variable and from twice it."""
        return 0.02 / max(self.gates.closes_s)

    @property
    def box(self) -> FloatArray:
        """Around the source and the receivers."""
        return box_of(vertices_of([*real_wires(self.source), *line_wires(self.lines)]), self.points)


def samples_for(scene: Scene, per_decade: float) -> FloatArray:
    """Real Laplace variables in 1/s, rising, that span the gates; a line needs one near rest."""
    first, last = min(scene.gates.opens_s), max(scene.gates.closes_s)
    low, high = (per_decade * math.log10(s) for s in (0.3 / last, 8 / first))
    samples = 10 ** (np.arange(round(low), round(high) + 1) / per_decade)
    return np.append(scene.near_rest, samples) if len(scene.lines) else samples
