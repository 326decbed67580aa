"""The input of the 3-D solver: the model, the survey and the accuracy."""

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
class MeshQuality:
    """The accuracy of a 3-D solution.

    ``density`` divides every cell's size, ``growth`` is the ratio of neighbouring cells' sizes, and
    ``per_decade`` is the number of solved Laplace samples per decade.
    """

    density: float
    growth: float
    per_decade: float

    @property
    def tolerance(self) -> float:
        """The solver's tolerance: about the error of predicting a sample from its neighbours."""
        return math.exp(-(math.pi**2) * self.per_decade / math.log(10))


DRAFT = MeshQuality(1.0, 1.5, 2.5)
FINE = MeshQuality(1.6, 1.3, 3.0)
_ORDINARY_CONTRAST = 100.0


class DcLimitEarth(Earth):
    """An earth that has its direct-current conductivity at real s up to ``max_dc_s``.

    The static field is extrapolated from small s. That works for induction, which vanishes as s,
    but not for polarization, which vanishes as s^c.
    """

    max_dc_s: float

    def __init__(self, earth: Earth, max_dc_s: float) -> None:
        super().__init__(earth.layers)
        object.__setattr__(self, "max_dc_s", max_dc_s)

    def conductivities(self, s: ArrayLike) -> ComplexArray:
        s = np.asarray(s, complex)
        return super().conductivities(np.where((s.imag == 0) & (s.real <= self.max_dc_s), 0, s))


@dataclass(frozen=True, eq=False)
class Scene:
    """What the 3-D solver models.

    ``points`` are the pickets, shaped (pickets, 2), and ``lines`` the receiver lines, shaped
    (lines, 2, 2), in metres. The depths of blocks and layers count from the ground at the source.
    """

    earth: Earth
    source: Source
    points: FloatArray
    gates: Gates
    pulse: Pulse = STEP
    blocks: Sequence[Block] = ()
    terrain: Terrain | None = None
    lines: FloatArray = field(default_factory=lambda: np.empty((0, 2, 2)))

    def heights(self, points: FloatArray, spacing_m: float) -> FloatArray:
        """The ground's height in metres above that at the source, at points shaped (..., 2)."""
        if self.terrain is None:
            return np.zeros(points.shape[:-1])
        datum = self.terrain.elevations(datum_of(self.source))
        return self.terrain.elevations(points, spacing_m) - datum

    @property
    def near_dc(self) -> float:
        """A small s in 1/s. The static field is extrapolated to s = 0 from it and twice it."""
        return 0.02 / max(self.gates.closes_s)

    @property
    def has_extreme_conductor(self) -> bool:
        """Whether a block conducts over 100 times better than some layer that it occupies.

        Its weak late signal depends on its own field far away, so it needs a wider mesh and more
        Laplace samples.
        """
        limit = _ORDINARY_CONTRAST * (1 + 1e-9)
        return any(block.contrasts(self.earth).max() > limit for block in self.blocks)

    @property
    def box(self) -> FloatArray:
        """The bounding box of the source and the receivers."""
        return box_of(vertices_of([*real_wires(self.source), *line_wires(self.lines)]), self.points)


def samples_for(scene: Scene, per_decade: float) -> FloatArray:
    """Increasing real values of s in 1/s that span the gates; lines add one near s = 0."""
    first, last = min(scene.gates.opens_s), max(scene.gates.closes_s)
    low, high = (per_decade * math.log10(s) for s in (0.3 / last, 8 / first))
    samples = 10 ** (np.arange(round(low), round(high) + 1) / per_decade)
    return np.append(scene.near_dc, samples) if len(scene.lines) else samples
