"""The layered earth's Green's tensor, integrated exactly against two bodies' depth polynomials.

At one horizontal wavenumber λ, a current along the wavenumber (L) or downward (z) drives the TM
mode, and one across it (T) drives the TE mode. In a uniform layer the impedance, −E/J, is

    TE:  sμ/2u · exp(−u|z − z′|)
    TM:  v/2σ · (1, ±β) ⊗ (1, ±β) exp(−v|z − z′|) + ẑẑ δ(z − z′)/σv,   β = iλκ²/v

with + for a wave that goes down. The boundaries add reflected waves of the same form. In a dipping
body each level is shifted, which multiplies its polynomials by
exp(−i·tilt·(z − top)), where the tilt is the shear times the wavenumber along the body's x.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from planning.arrays import ComplexArray, FloatArray
from planning.earth import MU0
from planning.interior import conductivities, layers_at
from planning.target.integral import legendre
from planning.target.integral.basis import Basis

Waves = tuple[ComplexArray, ComplexArray]  # one that goes down and one that goes up


@dataclass(frozen=True, eq=False)
class _Piece:
    """A body's depth polynomials in one interval, as combinations of the interval's own."""

    interval: int
    columns: slice
    restriction: FloatArray
    height_m: float
    tilt: FloatArray
    phases: ComplexArray  # at the interval's top and at its bottom

    def waves(self, root: ComplexArray) -> tuple[Waves, Waves]:
        """The waves that it sends out of the interval, and its integrals of unit waves that enter.

        Each is shaped (wavenumbers, columns).
        """
        count, scaled = len(self.restriction), math.sqrt(self.height_m) * self.restriction
        plus = minus = legendre.moments(count, (root + 1j * self.tilt) * self.height_m)
        if self.tilt.any():
            minus = legendre.moments(count, (root - 1j * self.tilt) * self.height_m)
        (top, bottom), flipped = self.phases[..., None], legendre.signs(count)[:, None] * scaled
        sent = bottom * (minus @ flipped), top * (plus @ scaled)
        return sent, (top.conj() * (minus @ scaled), bottom.conj() * (plus @ flipped))


class _Line:
    """One mode as a transmission line. Arrays are shaped (intervals, wavenumbers).

    ``above`` and ``below`` are the reflection coefficients of horizontal E at an interval's top
    and bottom, seen from inside it.
    """

    def __init__(
        self, heights_m: FloatArray, roots: ComplexArray, admittances: ComplexArray, air: FloatArray
    ) -> None:
        self.roots, self.decays = roots, np.zeros_like(roots)
        self.decays[:-1] = np.exp(-roots[:-1] * heights_m[:, None])
        self.above = self._reflections(admittances, self.decays, air)
        self.below = self._reflections(admittances[::-1], self.decays[::-1], admittances[-1])[::-1]

    def entering(self, end: int, start: int, received: Waves) -> tuple[Waves, Waves]:
        """A receiver's integrals in interval ``end`` for unit waves that leave ``start``.

        The first index is the direction of the wave that leaves, and the second that of the wave
        that arrives.
        """
        decay, above, below = self.decays[start], self.above[start], self.below[start]
        repeats = 1 / (1 - above * below * decay**2)
        at_bottom = np.array([repeats, repeats * decay * above])
        at_top = np.array([repeats * decay * below, repeats])
        if end == start:
            down, up = above * at_top, below * at_bottom
        elif end > start:
            down = self._transfer(start, end) * at_bottom
            up = down * self.decays[end] * self.below[end]
        else:
            up = self._transfer(start, end) * at_top
            down = up * self.decays[end] * self.above[end]
        first, second = (
            (down[n, :, None] * received[0], up[n, :, None] * received[1]) for n in (0, 1)
        )
        return first, second

    def _transfer(self, start: int, end: int) -> ComplexArray:
        """The wave that enters interval ``end`` for a unit wave from ``start``."""
        way, ahead = (1, self.below) if end > start else (-1, self.above)
        wave = np.ones_like(ahead[0])
        for j in range(start + way, end + way, way):
            wave *= (1 + ahead[j - way]) / (1 + ahead[j] * self.decays[j] ** 2)
            if j != end:
                wave *= self.decays[j]
        return wave

    @staticmethod
    def _reflections(
        admittances: ComplexArray, decays: ComplexArray, load: NDArray
    ) -> ComplexArray:
        """Those at the side of each interval that faces ``load``, which lies before the first."""
        reflections = np.empty_like(admittances)
        for j, own in enumerate(admittances):
            reflections[j] = (own - load) / (own + load)
            returned = reflections[j] * decays[j] ** 2
            load = own * (1 - returned) / (1 + returned)
        return reflections


class DepthIntegrals:
    """The impedances between a ``receiver`` and a ``source`` body, which may be the same.

    ``tilts`` are those of the two bodies at each of the ``wavenumbers``.
    """

    def __init__(
        self, receiver: Basis, source: Basis, wavenumbers: FloatArray, tilts: FloatArray
    ) -> None:
        self._earth, self._wavenumbers = receiver.earth, wavenumbers
        tops = np.unique(np.concatenate([self._earth.tops_m, receiver.levels, source.levels]))
        self._heights_m, self._layers = np.diff(tops), layers_at(self._earth, tops)
        self._receiving = _pieces(receiver, tops, tilts[0])
        self._sending = self._receiving if source is receiver else _pieces(source, tops, tilts[1])
        self._shape = len(wavenumbers), receiver.shape[2], source.shape[2]
        self._common = [
            (one, other, _overlap(one, other))
            for one, other in product(self._receiving, self._sending)
            if one.interval == other.interval
        ]

    def at(self, s: ComplexArray) -> ComplexArray:
        """TT, LL, Lz, zL and zz, shaped (5, wavenumbers, receiver's columns, source's columns).

        ``s`` has one Laplace sample for each wavenumber.
        """
        lam, kappa = self._wavenumbers, self._earth.anisotropies[self._layers, None]
        sigma = conductivities(self._earth, s)[self._layers]
        u, v = (np.sqrt((factor * lam) ** 2 + s * MU0 * sigma) for factor in (1, kappa))
        te_scale, tm_scale = (s * MU0 / (2 * u))[..., None], (v / (2 * sigma))[..., None]
        beta, out = (1j * lam * kappa**2 / v)[..., None], np.zeros((5, *self._shape), complex)
        for one, other, arriving, sent in self._reflected(_Line(self._heights_m, u, u, lam)):
            level = np.stack([down + up for down, up in arriving], axis=-1)
            out[0, :, one.columns, other.columns] += level @ np.stack(
                sent * te_scale[other.interval], axis=1
            )
        for one, other, arriving, sent in self._reflected(
            _Line(self._heights_m, v, sigma / v, 0 * lam)
        ):
            i, j = one.interval, other.interval
            level = np.stack([down + up for down, up in arriving], axis=-1)
            upright = np.stack([(down - up) * beta[i] for down, up in arriving], axis=-1)
            from_level = np.stack(sent * tm_scale[j], axis=1)
            from_upright = from_level * beta[j, :, None] * [[1], [-1]]
            for n, (left, right) in enumerate(
                product((level, upright), (from_level, from_upright)), 1
            ):
                out[n, :, one.columns, other.columns] += left @ right
        for one, other, overlap in self._common:
            j, block = one.interval, out[:, :, one.columns, other.columns]
            down, up = _direct(one, other, u[j])
            block[0] += te_scale[j, :, None] * (down + up)
            if kappa[j] != 1:
                down, up = _direct(one, other, v[j])
            scale, slope = tm_scale[j, :, None], beta[j, :, None]
            vertical = (kappa[j] ** 2 / sigma[j])[:, None, None]
            block[1] += scale * (down + up)
            block[2:4] += scale * slope * (down - up)
            block[4] += scale * slope**2 * (down + up) + vertical * overlap
        return out

    def _reflected(
        self, line: _Line
    ) -> Iterator[tuple[_Piece, _Piece, tuple[Waves, Waves], ComplexArray]]:
        """For each receiving and sending piece, `_Line.entering` and the waves that are sent."""
        waves = {p: p.waves(line.roots[p.interval]) for p in {*self._receiving, *self._sending}}
        for one, other in product(self._receiving, self._sending):
            arriving = line.entering(one.interval, other.interval, waves[one][1])
            yield one, other, arriving, np.array(waves[other][0])


def _pieces(basis: Basis, tops_m: FloatArray, tilt: FloatArray) -> list[_Piece]:
    pieces = []
    for j in np.flatnonzero((tops_m >= basis.levels[0]) & (tops_m < basis.levels[-1])).tolist():
        number = int(np.searchsorted(basis.levels, tops_m[j], side="right")) - 1
        ends, (first, last) = tops_m[j : j + 2], basis.levels[number : number + 2]
        restriction = legendre.restriction(
            basis.counts[2 + number], *(ends - first) / (last - first)
        )
        phases = np.exp(-1j * np.outer(ends - basis.frame.top_m, tilt))
        pieces.append(
            _Piece(j, basis.columns(number), restriction, ends[1] - ends[0], tilt, phases)
        )
    return pieces


def _direct(receiver: _Piece, source: _Piece, root: ComplexArray) -> Waves:
    """The integrals of the unreflected waves within one interval."""
    rows, columns, height = len(receiver.restriction), len(source.restriction), source.height_m
    phase = (receiver.tilt - source.tilt) * height
    down = up = legendre.causal(rows, columns, (root - 1j * source.tilt) * height, phase)
    if source.tilt.any() or phase.any():
        up = legendre.causal(rows, columns, (root + 1j * source.tilt) * height, -phase)
    up = up * (height * np.outer(legendre.signs(rows), legendre.signs(columns)))
    return _restricted(height * down, receiver, source, 0), _restricted(up, receiver, source, 1)


def _overlap(receiver: _Piece, source: _Piece) -> ComplexArray:
    """The integrals of the products of two pieces' polynomials over their common interval."""
    rows, columns = len(receiver.restriction), len(source.restriction)
    phase = (receiver.tilt - source.tilt) * source.height_m
    products = legendre.products(rows, columns, phase if phase.any() else phase[:1])
    return _restricted(products, receiver, source, 0)


def _restricted(
    integrals: ComplexArray, receiver: _Piece, source: _Piece, end: int
) -> ComplexArray:
    """From the interval's polynomials, with their phase taken at its ``end``, to the bodies'."""
    if receiver is source and abs(source.restriction[0, 0] - 1) < 1e-12:
        return integrals
    left = np.tensordot(integrals, receiver.restriction, (1, 0))
    phase = receiver.phases[end].conj() * source.phases[end]
    return np.tensordot(left, source.restriction, (1, 0)) * phase[:, None, None]
