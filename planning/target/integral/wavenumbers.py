"""Quadrature rules over the horizontal wavenumber, for products of two bodies' spectra.

The Green's function varies on a logarithmic scale, and the spectra oscillate with a fixed period.
So the nodes are those of the midpoint rule after a change of variable that is exponential near
zero and linear beyond. A rule is a pair of nodes and weights; in two dimensions the nodes are
rows of (kx, ky) in 1/m, and the weights include the 1/4π² of Parseval's theorem.
"""

import math

import numpy as np
from scipy.special import erfc

from planning.arrays import FloatArray
from planning.target.integral.legendre import gauss
from planning.target.integral.section import SectionPolynomials

Rule = tuple[FloatArray, FloatArray]


def own_rule(polynomials: SectionPolynomials, shear: float, extent_m: float) -> Rule:
    """For a body with itself, over kx > 0 and ky > 0 to infinity. Weights count all quadrants.

    ``extent_m`` is the longest distance that matters, such as that to the body's image in the air.
    """
    halves, degrees = np.array(polynomials.section.halves), polynomials.degrees
    if polynomials.section.elliptic:
        count = degrees.sum(axis=1).max() + 1
        radii, rings = _to_infinity(count + 1, 0.1 * halves.min() / extent_m, _growth(0.0))
        aspect = halves.max() / halves.min() * (1 + abs(shear))
        angles, sectors = gauss(min(60, math.ceil(count + 2 + 4 * math.sqrt(aspect))))
        directions = np.column_stack([np.cos(angles * math.pi / 2), np.sin(angles * math.pi / 2)])
        nodes = (radii[:, None, None] * directions).reshape(-1, 2)
        weights = np.outer(radii * rings, sectors * math.pi / 2).ravel()
    else:
        counts, smallest = degrees.max(axis=0) + 1, 0.5 * halves / extent_m
        nodes, weights = _product(
            _to_infinity(counts[0], smallest[0] / (1 + abs(shear)), _growth(shear)),
            _to_infinity(counts[1], smallest[1], _growth(0.0)),
        )
    return nodes / halves, weights / (halves.prod() * math.pi**2)


def mutual_rule(
    offsets_m: FloatArray, highest: FloatArray, shear: float, extent_m: float, extrapolate: bool
) -> Rule:
    """For two bodies, over ky > 0 and tapered off at ``highest``. Weights count both half-planes.

    ``offsets_m`` are the largest distances between the bodies' points along x and y. Between faces
    that touch, the part that the taper removes falls as 1/highest; ``extrapolate`` adds it back by
    Richardson's method.
    """
    rules = []
    for offset, limit in zip(offsets_m, highest, strict=True):
        nodes, weights = _graded(mutual_spacing(offset), 0.5 / extent_m, limit, _growth(shear))
        taper, narrower = (erfc((factor * nodes / limit - 0.65) / 0.16) / 2 for factor in (1, 2))
        rules.append((nodes, weights * (2 * taper - narrower if extrapolate else taper)))
    (x, dx), along_y = rules
    nodes, weights = _product((np.concatenate([-x, x]), np.tile(dx, 2)), along_y)
    return nodes, weights / (2 * math.pi**2)


def mutual_spacing(offset_m: float) -> float:
    """The spacing of wavenumbers that keeps a body's periodic copies away from the other body."""
    return 2 * math.pi / (1.6 * offset_m)


def _growth(shear: float) -> float:
    """The step in ln k. A gentle dip makes the Green's function vary quickly with direction."""
    return max(0.3, 0.9 / math.sqrt(1 + shear**2 / 2))


def _graded(spacing: float, smallest: float, highest: float, growth: float) -> Rule:
    """Steps that grow from ``smallest`` by the factor exp(``growth``) up to ``spacing``."""
    ratio = min(1.0, smallest / spacing)
    count = math.ceil(highest / spacing - math.log(ratio) / growth)
    t = growth * (np.arange(count) + 0.5)
    stretched = ratio * np.sinh(t)
    slopes = ratio * np.cosh(t) / np.hypot(1, stretched)
    return spacing / growth * np.arcsinh(stretched), spacing * slopes


def _to_infinity(count: int, smallest: float, growth: float) -> Rule:
    """A rule in q = k × half the side, for ``count`` degrees.

    At large q the integrand is a smooth function plus an oscillation of period π. There a Gauss
    rule in 1/q integrates the first, and three points around each node average the second out.
    """
    half_period = math.pi / 2
    nodes, weights = _graded(half_period, smallest, 1.5 * count + 6, growth)
    weights[-2:] *= [0.75, 0.25]
    start, (fractions, steps) = nodes[-2:].mean(), gauss(3)
    tail = (start / fractions)[:, None] + half_period * np.array([-1, 0, 1])
    tail_weights = np.outer(start * steps / fractions**2, [0.25, 0.5, 0.25])
    return np.append(nodes, tail), np.append(weights, tail_weights)


def _product(along_x: Rule, along_y: Rule) -> Rule:
    nodes = np.stack(np.meshgrid(along_x[0], along_y[0], indexing="ij"), axis=-1)
    return nodes.reshape(-1, 2), np.outer(along_x[1], along_y[1]).ravel()
