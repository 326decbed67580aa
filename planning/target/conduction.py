"""The reduction of the field inside a block, relative to the unperturbed field.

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

_STEP = 0.5  # of ln τ
# A real current is not uniform: it concentrates at a conductor's edges and avoids an insulator.
# This share of N(1 − N) gives a cube its known polarizabilities, 3.644 and −1.638.
_UNEVEN = 0.258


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
        size = np.array(block.size_m) * [1, 1, shares @ earth.anisotropies[layers]]
        static, inductance_m2 = (x[:, None, None] for x in factors(size, _images(block, earth)))
        around = np.array(np.broadcast_arrays(mean, mean, upright))
        contrast, lag = own / around, s * MU0 * around * inductance_m2 / (1 - static)
        n = static - _UNEVEN * static * (1 - static) * (contrast - 1) / (contrast + 1)
        n += (1 - n) * lag / (1 + lag)
        self._excess = own - np.array([level, level, upright])
        self._charged = self._excess / (1 + n * (contrast - 1))
        self._induction = s * MU0 * mean, s * MU0 * own

    def moments(self, cells: FloatArray, field: ComplexArray) -> ComplexArray:
        """In A·m, for the unperturbed ``field`` shaped (xyz, cells, depths, samples)."""
        volumes = np.outer(cells[:, 2:].prod(axis=1), self._heights_m)
        x, y, depth = self._block.bounds.mean(axis=1)
        offsets = np.broadcast_arrays(cells[:, :1] - x, cells[:, 1:2] - y, depth - self._depths_m)
        waves, (host, own) = math.pi / np.array(self._block.size_m), self._induction
        currents = self._charged[:, None] * field
        for plane in ([0, 1], [0, 2], [1, 2]):
            eddy = _eddy(np.array(offsets)[plane], waves[plane], volumes)
            square = waves[plane] @ waves[plane]
            strength = np.tensordot(eddy * volumes, field[plane], 3)
            gain = self._excess[plane] * (square + host) / (square + own) - self._charged[plane]
            currents[plane] += eddy[..., None] * (gain * strength)[:, None]
        return currents * volumes[..., None]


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
