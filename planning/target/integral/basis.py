"""The polynomials in which a body's anomalous current is expanded.

Each basis function is a unit vector along x, y or depth, times a polynomial on the level section,
times a Legendre polynomial of depth within one layer. Unknowns are ordered in that way:
(component, section polynomial, depth polynomial).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from planning.arrays import ComplexArray, FloatArray
from planning.earth import Earth
from planning.interior import conductivities, layers_at
from planning.target.block import Block
from planning.target.frame import Frame
from planning.target.integral import legendre
from planning.target.integral.groups import strength
from planning.target.integral.section import Section, SectionPolynomials
from planning.target.integral.wavenumbers import Rule, own_rule

_MAX_ACROSS = 18
_STRONG = math.log(100)  # the contrast from which a body gets the highest degrees
_FEWEST = 3  # a current that circles inside the body needs quadratic polynomials
_MAX_DEGREE_SUM = 1.5  # of the three degrees, each as a fraction of its highest
_LEAST_CONDUCTIVITY = 1e-5  # of the host's; the field inside a perfect insulator is not unique
_LEAST_CONTRAST = 1e-7  # replaces a contrast of exactly zero, whose reciprocal is needed


@dataclass(frozen=True, eq=False)
class Basis:
    """``counts`` are the numbers of degrees along x and y, and then in depth for each layer.

    ``diffusion_m`` is the host's diffusion length at the last gate. See `used` for ``trimmed``.
    """

    block: Block
    earth: Earth
    counts: tuple[int, ...]
    diffusion_m: float = 0.0
    trimmed: bool = False

    @classmethod
    def of(
        cls, block: Block, earth: Earth, most: int, density: float = 1.0, diffusion_m: float = 0.0
    ) -> "Basis":
        """The basis for a body, with at most ``most`` unknowns if the lowest degrees allow it.

        Polynomials of degree n resolve 1/n² of a side at its ends, where the current varies most.
        The detail to resolve is the smaller of the body's middle side and its depth. A higher
        contrast concentrates the current at the edges, and needs higher degrees.
        """
        down_dip = np.diff(block.levels(earth)) * math.hypot(1, Frame.of(block).shear)
        sides = [*block.size_m[:2], down_dip.sum()]
        detail = min(np.median(sides), block.top_m + max(sides) / 20)
        roots = np.sqrt(np.array([*sides[:2], *down_dip]) / detail)

        limits = [_MAX_ACROSS, _MAX_ACROSS, *[legendre.MAX_COUNT] * len(down_dip)]
        fewest = [_FEWEST, _FEWEST, *[_FEWEST - (len(down_dip) > 2)] * len(down_dip)]
        factor = density * (1.7 + 1.9 * min(1.0, strength(earth, block) / _STRONG))
        while True:
            counts = np.clip(np.round(2.4 + factor * roots), fewest, limits).astype(int)
            basis = cls(block, earth, tuple(counts.tolist()), diffusion_m)
            if basis.size <= most or (counts == fewest).all():
                return basis
            factor *= 0.95

    @cached_property
    def frame(self) -> Frame:
        return Frame.of(self.block)

    @cached_property
    def section(self) -> Section:
        width, length, _ = self.block.size_m
        return Section((width / 2, length / 2), self.block.shape == "cylinder")

    @cached_property
    def polynomials(self) -> SectionPolynomials:
        return SectionPolynomials(self.section, self.section.degrees(*self.counts[:2]))

    @cached_property
    def levels(self) -> FloatArray:
        return self.block.levels(self.earth)

    @cached_property
    def layers(self) -> NDArray[np.intp]:
        """The layer of each depth polynomial."""
        middles = (self.levels[1:] + self.levels[:-1]) / 2
        return np.repeat(layers_at(self.earth, middles), self.counts[2:])

    @property
    def shape(self) -> tuple[int, int, int]:
        return 3, len(self.polynomials.degrees), sum(self.counts[2:])

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def extent_m(self) -> float:
        """The longest distance over which the body acts on itself.

        That is its size, the way to its image in the air, or at late times the diffusion length.
        """
        return max(*self.block.size_m[:2], 2 * self.levels[-1], self.diffusion_m)

    @cached_property
    def rule(self) -> Rule:
        return own_rule(self.polynomials, self.frame.shear, self.extent_m)

    def columns(self, number: int) -> slice:
        """The depth polynomials of the body's part in one layer, counted from its top."""
        first = sum(self.counts[2 : 2 + number])
        return slice(first, first + self.counts[2 + number])

    def across(self, points: FloatArray) -> FloatArray:
        """The section polynomials at rows of (x, y)."""
        return self.polynomials.values(points) @ self._mixing

    def spectrum(self, k: FloatArray) -> FloatArray:
        """Their Fourier transforms; see `SectionPolynomials.spectrum`."""
        return self.polynomials.spectrum(k) @ self._mixing

    def depth_rule(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Gauss nodes in depth, their weights, and the depth polynomials there."""
        depths, heights, rows = [], [], []
        for number, height in enumerate(np.diff(self.levels)):
            top, count = self.levels[number], self.counts[2 + number]
            travel = 2 * abs(self.frame.shear) * height / (top + height / 4)
            x, weights = legendre.gauss(count + 1 + min(16, int(travel)))
            depths.append(top + height * x)
            heights.append(height * weights)
            rows.append(np.zeros((len(x), self.shape[2])))
            rows[-1][:, self.columns(number)] = legendre.values(count, x) / math.sqrt(height)
        return np.concatenate(depths), np.concatenate(heights), np.concatenate(rows)

    def contrast(self, s: ComplexArray) -> ComplexArray:
        """The body's conductivity minus the host's for each unknown, shaped (unknowns, samples)."""
        level = conductivities(self.earth, s)[self.layers]
        host = np.array([level, level, level / self.earth.anisotropies[self.layers, None] ** 2])
        floor = _LEAST_CONDUCTIVITY * np.abs(host).min(axis=(0, 2))[:, None]
        excess = np.maximum(1 / self.block.resistivity_ohm_m, floor) - host
        least = _LEAST_CONTRAST * np.abs(host)
        excess = np.where(np.abs(excess) < least, least, excess)
        return np.repeat(excess, self.shape[1], axis=0).reshape(-1, len(s))

    def symmetry_classes(self) -> NDArray[np.intp]:
        """A number for each basis function; functions with different numbers do not interact.

        The number tells whether the function changes sign in the mirror y → −y, a symmetry of every
        body, and in x → −x, a symmetry of an upright one.
        """
        odd = (np.eye(3, 2, dtype=int)[:, None] + self.polynomials.degrees) % 2
        classes = odd[..., 1] if self.frame.shear else odd @ [2, 1]
        return np.repeat(classes.ravel(), self.shape[2])

    def used(self) -> NDArray[np.bool_]:
        """Which basis functions the solution uses.

        A trimmed basis leaves out those of high degree along several axes at once, which carry
        little current. That makes the factorisation about five times quicker.
        """
        if not self.trimmed:
            return np.ones(self.size, bool)
        highest = np.maximum(self.counts, _FEWEST + 1) - 1
        across = self.polynomials.degrees @ (1 / highest[:2])
        down = np.concatenate([np.arange(count) for count in self.counts[2:]])
        total = across[:, None] + down / np.repeat(highest[2:], self.counts[2:])
        return np.broadcast_to(total < _MAX_DEGREE_SUM + 1e-9, self.shape).ravel()

    def lower(self) -> NDArray[np.bool_]:
        """Which basis functions remain when the degrees are lowered, to estimate the error."""
        fewest = _FEWEST if max(self.counts[:2]) > _FEWEST + 1 else _FEWEST - 1
        counts = [max(fewest, count - 1 - (count > 5)) for count in self.counts]
        kept = set(map(tuple, self.section.degrees(*counts[:2])))
        across = [tuple(pair) in kept for pair in self.polynomials.degrees]
        down = [np.arange(old) < new for old, new in zip(self.counts[2:], counts[2:], strict=True)]
        return np.broadcast_to(np.outer(across, np.concatenate(down)), self.shape).ravel()

    @cached_property
    def _mixing(self) -> FloatArray:
        """The small correction that makes the polynomials orthonormal under `rule`.

        In a resistor the two terms of the equation nearly cancel, so they must share the
        quadrature's error.
        """
        spectrum, parity = self.polynomials.spectrum(self.rule[0]), self.polynomials.degrees % 2
        gram = (spectrum.T * self.rule[1]) @ spectrum * (parity[:, None] == parity).all(axis=-1)
        return np.linalg.inv(np.linalg.cholesky(gram)).T
