"""A halo, and the quadrature rule over its volume."""

import math
from dataclasses import dataclass

import numpy as np

from planning.arrays import FloatArray
from planning.geometry import Point, as_pairs, gauss_rule, pairs_of, wire_nodes
from planning.messages import require_within
from planning.sources import Wire
from planning.target.body import Body, Shape

MAX_COEFFICIENT_M = 1e9
_MAX_ELONGATION = 16  # beyond this, a longer section gets no more nodes along its length
_RIM_REFINEMENT = 6  # how many times denser the nodes are on the outline than inside it
_BLUR = 0.7  # the smoothing width at the surface, as a share of the nodes' spacing


@dataclass(frozen=True)
class Halo(Body):
    """A body that the vertical current magnetises: dMz = ``coefficient_m`` · jz dV, with z up."""

    centre: Point
    size_m: tuple[float, float, float]
    top_m: float
    coefficient_m: float
    name: str = ""
    shape: Shape = "block"
    azimuth_deg: float = 0.0
    dip_deg: float = 90.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_within("coefficient_m", self.coefficient_m, -MAX_COEFFICIENT_M, MAX_COEFFICIENT_M)


@dataclass(frozen=True)
class Resolution:
    """The size of the quadrature rule, and the digits of the time transform.

    The rule has ``levels`` depths. The nodes of a level are ``spacing_per_depth`` times its depth
    apart, except near the surface. There they are ``spacing_per_diffusion`` times the first gate's
    diffusion depth apart, within the limits of ``across`` to three times as many per mean side.
    Each side gets ``spare_nodes`` more than its spacing needs.
    """

    levels: int
    across: float
    spacing_per_depth: float
    spacing_per_diffusion: float
    digits: float
    spare_nodes: int = 2


STANDARD = Resolution(14, 20, 0.62, 0.35, 6)
COARSE = Resolution(6, 4, 1.3, 1.3, 4, spare_nodes=1)


@dataclass(frozen=True, eq=False)
class Rim:
    """Nodes on a level's outline, and their anticlockwise steps times the level's height.

    Both are shaped (nodes, 2). The fields of these nodes are smoothed over ``blur_m``.
    """

    nodes: FloatArray
    steps_m2: FloatArray
    blur_m: float


@dataclass(frozen=True, eq=False)
class Level:
    """The nodes at one depth, shaped (nodes, 2), and the volume that each stands for.

    Where the nodes are too far apart for fields from so near, those are smoothed over ``blur_m``,
    and the denser nodes of the ``rim`` restore the detail near the outline.
    """

    depth_m: float
    nodes: FloatArray
    volumes_m3: FloatArray
    blur_m: float
    rim: Rim | None


def finest_spacing_m(halo: Halo, diffusion_m: float, resolution: Resolution) -> float:
    """The spacing of the nodes in the middle of a level near the surface."""
    short, long = sorted(halo.size_m[:2])
    widest = math.sqrt(long * max(short, long / _MAX_ELONGATION)) / resolution.across
    return min(max(resolution.spacing_per_diffusion * diffusion_m, widest / 3), widest)


def levels_of(halo: Halo, bottom_m: float, finest: float, resolution: Resolution) -> list[Level]:
    """A Gauss rule from the halo's top to ``bottom_m``, with levels denser near the surface.

    ``finest`` is the least spacing of the nodes in metres. The vertical current is continuous
    across the layers' boundaries, so the rule ignores them. Its depths and its smoothing therefore
    vary continuously with the halo's geometry.
    """
    fractions, weights = gauss_rule(resolution.levels)
    span = math.log((bottom_m + finest) / (halo.top_m + finest))
    shifted = (halo.top_m + finest) * np.exp(span * fractions)
    levels = []
    for depth, height in zip(shifted - finest, span * weights * shifted, strict=True):
        wanted = resolution.spacing_per_depth * depth
        shift, rim = (depth - halo.top_m) * halo.shift_per_m, None
        if wanted < finest:
            nodes, steps = _outline_rule(halo, max(wanted, finest / _RIM_REFINEMENT))
            rim = Rim(nodes + shift, steps * height, _blur_m(finest / _RIM_REFINEMENT, wanted))
        nodes, areas = _section_rule(halo, max(wanted, finest), resolution.spare_nodes)
        levels.append(Level(depth, nodes + shift, areas * height, _blur_m(finest, wanted), rim))
    return levels


def _blur_m(spacing_m: float, wanted_m: float) -> float:
    return _BLUR * math.sqrt(max(spacing_m**2 - wanted_m**2, 0))


def _outline_rule(halo: Halo, spacing_m: float) -> tuple[FloatArray, FloatArray]:
    """Nodes around the halo's top, at most ``spacing_m`` apart, and their anticlockwise steps."""
    if halo.shape == "cylinder":
        count = math.ceil(math.pi * max(halo.size_m[:2]) / spacing_m) + 8
        turns = np.exp(2j * math.pi * np.arange(count) / count)
        nodes, steps = as_pairs(np.stack([turns, 2j * math.pi / count * turns]))
        return halo.centre + nodes @ halo.jacobian[:2, :2].T, steps @ halo.jacobian[:2, :2].T
    corners = halo.outline().tolist()
    return wire_nodes([Wire([*corners, corners[0]])], spacing_m)


def _section_rule(halo: Halo, spacing_m: float, spare: int) -> tuple[FloatArray, FloatArray]:
    """Gauss nodes on the halo's top that are at most about ``spacing_m`` apart, and their areas."""
    across, along = (math.ceil(math.pi / 2 * side / spacing_m) + spare for side in halo.size_m[:2])
    (u, of_u), (v, of_v) = gauss_rule(across), gauss_rule(along)
    unit, weights = pairs_of(2 * u - 1, 2 * v - 1), np.outer(of_u, of_v)
    if halo.shape == "cylinder":
        # Chebyshev's rule of the second kind along the length, and Gauss's along each chord.
        angles = math.pi * np.arange(1, along + 1) / (along + 1)
        unit = pairs_of(2 * u - 1, np.cos(angles))
        unit[:, 0] *= np.tile(np.sin(angles), across)
        weights = np.outer(of_u, np.sin(angles) ** 2 * math.pi / (2 * along + 2))
    nodes = halo.centre + unit @ halo.jacobian[:2, :2].T
    return nodes, weights.ravel() * halo.size_m[0] * halo.size_m[1]
