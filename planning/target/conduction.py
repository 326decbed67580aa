"""The reduction of the field inside a block, relative to the unperturbed field.

A cylinder counts as the box of equal volume, and a dipping body as the tilted box with the same
second moments.

A uniform current density J in the block causes the mean field −N·J/σ in it. The depolarization
factor N sums the effects of the charges on the faces, of their images in the surface and the layer
boundaries, and of the block's own induction. Writing the Green's function as an integral of
Gaussians over their variance 2τ separates the three axes, so that each effect is one integral over
τ.
"""

import math

import numpy as np
from scipy.special import erf

from planning.arrays import ComplexArray, FloatArray
from planning.earth import MU0, Earth
from planning.interior import conductivities, layers_at
from planning.target.block import Block
from planning.target.frame import Frame

_STEP = 0.5  # of ln τ
# A real current is not uniform: it concentrates at a conductor's edges and avoids an insulator.
# This share of N(1 − N) gives a cube its known polarizabilities, 3.644 and −1.638.
_UNEVEN = 0.258

_Eddies = list[tuple[FloatArray, ComplexArray]]


class Conduction:
    """The extra current that a field drives in a block, for slabs at ``depths_m``.

    It is Δσ·E/(1 + N·Δσ/σ) along each axis; where the block crosses several layers, σ along
    them is their mean. The part of E that circles inside the block leaves no charges, and is
    held back by its own induction alone.
    """

    def __init__(
        self,
        block: Block,
        earth: Earth,
        s: ComplexArray,
        depths_m: FloatArray,
        heights_m: FloatArray,
    ) -> None:
        self._block, self._depths_m, self._heights_m = block, depths_m, heights_m
        layers, shares = layers_at(earth, depths_m), heights_m / heights_m.sum()
        own, level = 1 / block.resistivity_ohm_m, conductivities(earth, s)[layers]
        upright, mean = level / earth.anisotropies[layers, None] ** 2, shares @ level
        # Stretching depth by the anisotropy makes the host isotropic for charges.
        self._sides = np.array(block.size_m)
        self._sides[:2] *= math.sqrt(block.volume_m3 / self._sides.prod())
        self._shear, stretch = Frame.of(block).shear, shares @ earth.anisotropies[layers]
        self._axes, static, inductance_m2 = _principal_factors(
            self._sides * [1, 1, stretch], self._shear / stretch, _images(block, earth)
        )
        around = np.tensordot(self._axes**2, np.array(np.broadcast_arrays(mean, mean, upright)), 1)
        contrast, lag = own / around, s * MU0 * around * inductance_m2 / (1 - static)
        n = static - _UNEVEN * static * (1 - static) * (contrast - 1) / (contrast + 1)
        n += (1 - n) * lag / (1 + lag)
        self._excess = own - np.array([level, level, upright])
        self._reduction = 1 / (1 + n * (contrast - 1))
        self._induction = s * MU0 * mean, s * MU0 * own
        # Most sources are far enough from the block to use the same cells.
        self._last_cells: tuple[bytes, FloatArray, _Eddies] = b"", np.empty(0), []

    def moments(self, cells: FloatArray, field: ComplexArray) -> ComplexArray:
        """In A·m, for the unperturbed ``field`` shaped (xyz, cells, depths, samples).

        The cells and the components are in the body's frame.
        """
        last_key, volumes, eddies = self._last_cells
        if (key := cells.tobytes()) != last_key:
            volumes, eddies = self._eddies(cells)
            self._last_cells = key, volumes, eddies
        inside, rest = np.zeros_like(field), field.copy()
        for eddy, reduction in eddies:
            circling = eddy[..., None] * ((eddy * volumes).ravel() @ field.reshape(eddy.size, -1))
            inside += circling * reduction
            rest -= circling
        if self._shear:
            along_axes = self._reduction[:, None] * np.tensordot(self._axes, rest, 1)
            inside += np.tensordot(self._axes.T, along_axes, 1)
        else:
            inside += self._reduction[:, None] * rest
        return inside * (self._excess[:, None] * volumes[..., None])

    def _eddies(self, cells: FloatArray) -> tuple[FloatArray, _Eddies]:
        """The cells' volumes, and the slowest eddy current in each plane with its reduction."""
        volumes = np.outer(cells[:, 2:].prod(axis=1), self._heights_m)
        heights = self._block.centre_of_mass[2] - self._depths_m
        offsets = np.array(np.broadcast_arrays(cells[:, :1], cells[:, 1:2], heights))
        waves, (host, own), slant = math.pi / self._sides, self._induction, 1 + self._shear**2
        eddies = []
        for plane in ([0, 1], [0, 2], [1, 2]):
            eddy = np.zeros_like(offsets)
            eddy[plane] = _eddy(offsets[plane], waves[plane], volumes)
            eddy[0] -= self._shear * eddy[2]
            eddy /= math.sqrt(max(1.0, (eddy**2 * volumes).sum())) if self._shear else 1
            square = (waves**2 * [slant, 1, 1 / slant])[plane].sum()
            eddies.append((eddy, (square + host) / (square + own)))
        return volumes, eddies


def _principal_factors(
    size_m: FloatArray, shear: float, images: list[tuple[float, float]]
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """A body's principal axes as rows of (x, y, up), and `factors` along them, shaped (3, 1, 1)."""
    axes, (static, inductance_m2) = np.eye(3), factors(size_m, images)
    if shear:
        edges = np.array([[size_m[0], -shear * size_m[2]], [0, size_m[2]]])
        vectors, sides, _ = np.linalg.svd(edges)
        axes[::2, ::2] = vectors.T
        tilted, inductance_m2 = factors(np.insert(sides, 1, size_m[1]), [])
        # The images multiply each factor's logarithm by as much as in the upright body.
        static = tilted ** (axes**2 @ (np.log(static) / np.log(factors(size_m, [])[0])))
    return axes, static[:, None, None], inductance_m2[:, None, None]


def _eddy(offsets: FloatArray, waves: FloatArray, volumes: FloatArray) -> FloatArray:
    """The slowest current that circles in a plane of the box, with ∫ |J|² dV = 1.

    Its stream function is cos(πx/a) cos(πy/b). Coarse cells would let even and evenly changing
    gradients drive it, so those are taken out.
    """
    cos, sin = (f(waves[:, None, None] * offsets) for f in (np.cos, np.sin))
    eddy = np.array([-waves[1] * cos[0] * sin[1], waves[0] * sin[0] * cos[1]])
    eddy -= np.tensordot(eddy, volumes)[:, None, None] / volumes.sum()
    shear = offsets[::-1]
    if spread := (shear**2 * volumes).sum():
        eddy -= shear * (eddy * shear * volumes).sum() / spread
    return eddy * 2 / math.sqrt(waves @ waves * volumes.sum())


def factors(size_m: FloatArray, images: list[tuple[float, float]]) -> tuple[FloatArray, FloatArray]:
    """N of a box at direct current along each axis, and dN/d(sμσ) in m².

    ``images`` are the gaps to level boundaries, each with its reflection coefficient.
    """
    tau = np.exp(
        np.arange(math.log(size_m.min() ** 2) - 24, math.log(size_m.max() ** 2) + 24, _STEP)
    )
    sides = size_m[:, None]
    overlap = 2 * _twice_integrated(sides, tau) / sides
    edges = 2 * (_gaussian(0.0, tau) - _gaussian(sides, tau)) / sides
    others = overlap[[1, 2, 0]] * overlap[[2, 0, 1]]
    inductance = ((overlap - tau * edges) * others) @ tau * _STEP
    for gap, reflection in images:
        apart, second = (
            2 * gap + size_m[2] * np.arange(3)[:, None],
            np.array([1, -2, 1]) / size_m[2],
        )
        overlap[2] += reflection * second @ _twice_integrated(apart, tau)
        edges[2] -= reflection * second @ _gaussian(apart, tau)
    return (edges * overlap[[1, 2, 0]] * overlap[[2, 0, 1]]) @ tau * _STEP, inductance


def _gaussian(x: FloatArray | float, tau: FloatArray) -> FloatArray:
    return np.exp(-np.square(x) / (4 * tau)) / np.sqrt(4 * math.pi * tau)


def _twice_integrated(x: FloatArray, tau: FloatArray) -> FloatArray:
    """The Gaussian, from 0 to ``x``."""
    scaled = x / (2 * np.sqrt(tau))
    return x / 2 * erf(scaled) + np.sqrt(tau / math.pi) * np.expm1(-(scaled**2))


def _images(block: Block, earth: Earth) -> list[tuple[float, float]]:
    """The first reflection from each boundary over and under the block, in stretched depth."""
    levels = block.levels(earth)
    first, last = layers_at(earth, (levels[[0, -2]] + levels[[1, -1]]) / 2)
    sigma = np.append(conductivities(earth, 0.0).real / earth.anisotropies, 0.0)  # air is at −1
    stretched = np.concatenate([[0], np.cumsum((earth.thicknesses_m * earth.anisotropies)[:-1])])
    images = []
    for start, depth, way in ((first, levels[0], -1), (last, levels[-1], 1)):
        face = stretched[start] + (depth - earth.tops_m[start]) * earth.anisotropies[start]
        passing = 1.0
        for layer in range(start, -1 if way < 0 else len(earth.layers) - 1, way):
            near, far = sigma[layer], sigma[layer + way]
            reflection = (near - far) / (near + far)
            images.append((abs(stretched[layer + (way > 0)] - face), passing * reflection))
            passing *= 1 - reflection**2
    return images
