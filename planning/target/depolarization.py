"""How far the field in a block falls short of the unperturbed one.

An even current J in the block drives the mean field −N·J/σ in it. N is the sum of the charges
on the faces, of their images in the surface and the layers' boundaries, and of the block's own
induction. Writing the Green's function as an integral of Gaussians over their variance 2τ
separates the three axes, so that each of these is one integral over τ.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import erf

from planning.earth import MU0, Earth
from planning.interior import conductivities, layers_at
from planning.target.block import Block

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

_STEP = 0.5  # of ln τ
# A real current is not even: it gathers at a conductor's edges and shuns an insulator's middle.
# This share of N(1 − N) gives a cube its known polarizabilities, 3.644 and −1.638.
_UNEVEN = 0.258


def excess_conductivity(
    block: Block, earth: Earth, s: Complex, depths_m: Real, heights_m: Real
) -> Complex:
    """Δσ/(1 + N·Δσ/σ) in S/m, shaped (xyz, depths, samples), for slabs of these heights.

    Along the layers, where a block crosses several, σ is their mean.
    """
    layers, shares = layers_at(earth, depths_m), heights_m / heights_m.sum()
    own, level = 1 / block.resistivity_ohm_m, conductivities(earth, s)[layers]
    upright = level / earth.anisotropies[layers, None] ** 2
    # Stretching depth by the anisotropy makes the host isotropic for charges.
    size = np.array(block.size_m) * [1, 1, shares @ earth.anisotropies[layers]]
    static, inductance_m2 = factors(size, _images(block, earth))
    mean = shares @ level
    excess = []
    for axis, (host, around) in enumerate([(level, mean), (level, mean), (upright, upright)]):
        n, contrast = static[axis], own / around
        n = n - _UNEVEN * n * (1 - n) * (contrast - 1) / (contrast + 1)
        lag = s * MU0 * around * inductance_m2[axis] / (1 - static[axis])
        n = n + (1 - n) * lag / (1 + lag)
        excess.append((own - host) / (1 + n * (contrast - 1)))
    return np.array(excess)


def factors(size_m: Real, images: list[tuple[float, float]]) -> tuple[Real, Real]:
    """N of a box at rest along each axis, and dN/d(sμσ) in m².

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


def _gaussian(x: Real | float, tau: Real) -> Real:
    return np.exp(-np.square(x) / (4 * tau)) / np.sqrt(4 * math.pi * tau)


def _twice_integrated(x: Real, tau: Real) -> Real:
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
