"""Galerkin matrices of the impedance −E/J between the basis functions of two bodies.

They are sums over horizontal wavenumbers. At each wavenumber a current without charges has no
term in 1/σ, so the quadrature's error cannot hinder the eddy currents of a good conductor.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from planning.arrays import ComplexArray, FloatArray
from planning.interior import conductivities
from planning.target.integral.basis import Basis
from planning.target.integral.green import DepthIntegrals
from planning.target.integral.wavenumbers import Rule, mutual_rule, mutual_spacing

# The highest wavenumber between two bodies, times their gap or, if they touch, times half a side.
_BY_GAP, _BY_SIDE = 25.0, 90.0
_MAX_STATIC_NODES, _MAX_INDUCTIVE_NODES, _NODES_AT_ONCE = 12_000, 400, 1000
_LOG_STEP, _STENCIL = 0.3, 8  # of the interpolation in ln λ
_TT, _LL, _LZ, _ZL, _ZZ = range(5)
_POWERS = (0, 2, 1, 1, 0)  # of λ in each of those, when it is written in terms of charges


@dataclass(frozen=True, eq=False)
class _Term:
    """The impedances between two components, for pairs of section polynomials ``a``, ``b``.

    They are a sum of ``weights`` times depth integrals. A key of ``weights`` is the kind of
    integral, and 0 for its part that is even in the wavenumber or 1 for the odd part. In a body
    with itself, the pair (b, a) has the same impedances, or their negatives if ``antisymmetric``.
    """

    components: tuple[int, int]
    a: NDArray[np.intp]
    b: NDArray[np.intp]
    weights: dict[tuple[int, int], FloatArray]
    antisymmetric: bool

    def evaluate(self, integrals: dict[tuple[int, int], ComplexArray], out: ComplexArray) -> None:
        """Write the impedances into ``out``, followed by their negatives if antisymmetric."""
        halves = out.view(float).reshape(1 + self.antisymmetric, len(self.a), -1)
        for number, (key, weights) in enumerate(self.weights.items()):
            columns = integrals[key].reshape(weights.shape[1], -1).view(float)
            if number:
                halves[0] += weights @ columns
            else:
                np.matmul(weights, columns, out=halves[0])
        if self.antisymmetric:
            np.negative(halves[0], out=halves[1])


class Impedance:
    """The sum over a rule's wavenumbers, which are given in the receiver's frame.

    The rule covers half of the plane, or a quadrant for a body with itself; symmetry gives the
    rest. If both bodies are upright, the depth integrals depend only on the wavenumber's length,
    and are interpolated from a few lengths.

    Symmetry leaves few different values in the matrix, so only these `entries` are computed, for up
    to ``samples`` values of s at once. The matrix is ``entries[layout]``.
    """

    def __init__(self, receiver: Basis, source: Basis, rule: Rule, samples: int = 1) -> None:
        self._receiver, self._source, self._own = receiver, source, receiver is source
        self._upright = not (receiver.frame.shear or source.frame.shear)
        k, self._lengths = rule[0], np.hypot(*rule[0].T)
        turned = k if self._own else k @ receiver.frame.axes @ source.frame.axes.T
        lam, tilts = (
            self._lengths,
            np.array([receiver.frame.shear * k[:, 0], source.frame.shear * turned[:, 0]]),
        )
        if self._upright:
            self._nodes, self._interpolation = _log_interpolation(lam)
            lam, tilts = self._nodes, np.zeros((2, len(self._nodes)))
        elif not self._own:
            lam, tilts = np.tile(lam, 2), np.hstack([tilts, -tilts])
        self._samples, self._per_sample = samples, len(lam)
        self._integrals = DepthIntegrals(
            receiver, source, np.tile(lam, samples), np.tile(tilts, samples)
        )
        offset = receiver.frame.from_survey(np.array(source.frame.origin), receiver.frame.top_m)
        here = _spectrum(receiver, k).conj() * rule[1]
        there = _spectrum(source, turned) * np.exp(-1j * k @ offset)
        self._terms = self._terms_of(
            here[:, None] * there, k.T / self._lengths, turned.T / self._lengths
        )
        self.layout, self._slices = self._arranged()
        self.entry_count = self._slices[-1].stop

    def entries(self, s: ComplexArray) -> Iterator[ComplexArray]:
        """The `entry_count` different values of the matrix, for each sample in turn."""
        integrals = self._integrals.at(np.repeat(np.resize(s, self._samples), self._per_sample))
        for of_sample in np.split(integrals, self._samples, axis=1)[: len(s)]:
            parts, out = self._even_and_odd(of_sample), np.empty(self.entry_count, complex)
            out[0] = 0
            for term, where in zip(self._terms, self._slices, strict=True):
                term.evaluate(parts, out[where])
            yield out

    def matrix(self, s: complex) -> ComplexArray:
        return next(self.entries(np.array([s]))).take(self.layout)

    def _arranged(self) -> tuple[NDArray[np.uint32], list[slice]]:
        """The layout, and each term's slice of the entries. The first entry is zero."""
        rows, columns = self._receiver.shape, self._source.shape
        layout, slices, first = np.zeros(rows + columns, np.uint32), [], 1
        for term in self._terms:
            (one, other), a, b = term.components, term.a, term.b
            shape = 1 + term.antisymmetric, len(a), rows[2], columns[2]
            slices.append(slice(first, first + math.prod(shape)))
            indices = np.arange(first, slices[-1].stop, dtype=np.uint32).reshape(shape)
            first = slices[-1].stop
            layout[one, a, :, other, b, :] = indices[0]
            if self._own:
                layout[one, b, :, other, a, :] = indices[-1]
                if one != other:
                    layout[other, b, :, one, a, :] = indices[0].swapaxes(1, 2)
                    layout[other, a, :, one, b, :] = indices[-1].swapaxes(1, 2)
        return layout.reshape(self._receiver.size, -1), slices

    def _even_and_odd(self, integrals: ComplexArray) -> dict[tuple[int, int], ComplexArray]:
        """(K(k) + K(−k))/2 and i(K(k) − K(−k))/2, with L and T taken along k in both.

        The keys are those of `_Term.weights`.
        """
        if self._upright:
            even_kinds = {(kind, 0): integrals[kind] for kind in (_TT, _LL, _ZZ)}
            return even_kinds | {(kind, 1): 1j * integrals[kind] for kind in (_LZ, _ZL)}
        if self._own:
            opposite = integrals[[_TT, _LL, _ZL, _LZ, _ZZ]].swapaxes(2, 3)
        else:
            integrals, opposite = np.split(integrals, 2, axis=1)
            opposite[[_LZ, _ZL]] *= -1
        even = integrals + opposite
        even *= 0.5
        odd = integrals - even
        odd *= 1j
        parts = np.ascontiguousarray(even), np.ascontiguousarray(odd)
        return {(kind, parity): parts[parity][kind] for kind in range(5) for parity in (0, 1)}

    def _terms_of(self, products: ComplexArray, here: FloatArray, there: FloatArray) -> list[_Term]:
        """For the spectra's ``products``, and the wavenumbers' directions in the two frames."""
        terms: list[_Term] = []
        degrees = self._receiver.polynomials.degrees
        for one, other, odd in np.ndindex(3, 3, 2):
            if (self._own and one > other) or (
                self._upright and odd != ((one == 2) != (other == 2))
            ):
                continue
            pairs = np.ones(products.shape[:2], bool)
            if self._own:
                along, total = degrees[:, 1], degrees.sum(axis=1)
                pairs = np.triu((along[:, None] + along + (one == 1) + (other == 1)) % 2 == 0)
                pairs &= (total[:, None] + total) % 2 == odd
            (a, b), weights = np.nonzero(pairs), {}
            part = (products.imag if odd else products.real)[a, b]
            for kind, factor in _projections(here, there, one, other).items():
                weights[kind, odd] = part * factor
                if self._upright:
                    scales = (self._lengths[:, None] / self._nodes) ** _POWERS[kind]
                    weights[kind, odd] = weights[kind, odd] @ (self._interpolation * scales)
            if not self._own and terms and terms[-1].components == (one, other):
                terms[-1].weights.update(weights)
            elif len(a):
                terms.append(_Term((one, other), a, b, weights, self._own and odd == 1))
        return terms


class MutualImpedance:
    """The `Impedance` between two different bodies.

    Only the field of the charges needs high wavenumbers, so their part is computed once, at s = 0.
    """

    def __init__(self, receiver: Basis, source: Basis) -> None:
        (k, weights), rule = _mutual_rules(receiver, source)
        self._bodies, self._smooth = (receiver, source), Impedance(receiver, source, rule)
        self._detail = -self._smooth.matrix(0j).real
        for batch in np.array_split(np.argsort(np.hypot(*k.T)), len(k) // _NODES_AT_ONCE + 1):
            self._detail += Impedance(receiver, source, (k[batch], weights[batch])).matrix(0j).real
        self.entry_count = self._detail.size
        self.layout = np.arange(self.entry_count, dtype=np.uint32).reshape(self._detail.shape)

    def entries(self, s: ComplexArray) -> Iterator[ComplexArray]:
        """As `Impedance.entries`, but every element of the matrix is an entry."""
        return (self._matrix(sample).ravel() for sample in s)

    def _matrix(self, s: complex) -> ComplexArray:
        """In polarizable layers the charges' field follows the resistivity."""
        earth = self._bodies[0].earth
        ratios = np.sqrt(conductivities(earth, 0.0) / conductivities(earth, s))
        rows, columns = (np.resize(ratios[body.layers], body.size) for body in self._bodies)
        return self._smooth.matrix(s) + rows[:, None] * self._detail * columns


def _spectrum(basis: Basis, k: FloatArray) -> ComplexArray:
    """The section polynomials' Fourier transforms, shaped (polynomials, wavenumbers)."""
    return (basis.spectrum(k) * (-1j) ** (basis.polynomials.degrees.sum(axis=1) % 2)).T


def _projections(
    here: FloatArray, there: FloatArray, one: int, other: int
) -> dict[int, FloatArray]:
    """The factor of each depth integral in the impedance between two Cartesian components."""
    if one == 2:
        return {_ZZ: np.ones_like(here[0])} if other == 2 else {_ZL: there[other]}
    if other == 2:
        return {_LZ: here[one]}
    across = (-1) ** (one + other) * here[1 - one] * there[1 - other]
    return {_LL: here[one] * there[other], _TT: across}


def _log_interpolation(lengths: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Nodes spaced evenly in ln λ, and Lagrange's weights from them, shaped (lengths, nodes)."""
    position = np.log(lengths / lengths.min()) / _LOG_STEP
    first, offsets = position.astype(int), np.arange(_STENCIL) - (_STENCIL // 2 - 1)
    weights = np.zeros((len(lengths), first.max() + _STENCIL))
    for n, offset in enumerate(offsets):
        others = np.delete(offsets, n)
        factors = ((position - first)[:, None] - others) / (offset - others)
        weights[np.arange(len(lengths)), first + n] = factors.prod(axis=1)
    return lengths.min() * np.exp(_LOG_STEP * (np.arange(weights.shape[1]) + offsets[0])), weights


def _mutual_rules(one: Basis, other: Basis) -> tuple[Rule, Rule]:
    """The rules for the static field and for its change with s, in the first body's frame.

    They are aligned with whichever body needs fewer nodes.
    """
    bodies, gap = (one, other), max(one.block.gap_to(other.block), 1e-9)
    depths = (max(body.levels[0] for body in bodies), min(body.levels[-1] for body in bodies))
    choices = []
    for axes in (one.frame.axes, other.frame.axes):
        turns = [np.abs(axes @ body.frame.axes.T) for body in bodies]
        halves = [np.array(body.section.halves) for body in bodies]
        middles = [
            [body.frame.middle(np.clip(z, *body.levels[[0, -1]])) for z in depths]
            for body in bodies
        ]
        offsets = np.abs(np.subtract(middles[0], middles[1]) @ axes.T).max(axis=0)
        offsets += turns[0] @ halves[0] + turns[1] @ halves[1]
        bands = [turn @ (1 / half) for turn, half in zip(turns, halves, strict=True)]
        static = np.minimum(_BY_GAP / gap, _BY_SIDE * np.minimum(*bands))
        resolved = [
            turn @ ((4 + 1.3 * np.array(body.counts[:2])) / half)
            for turn, half, body in zip(turns, halves, bodies, strict=True)
        ]
        choices.append(((static * offsets).prod(), axes, offsets, static, np.minimum(*resolved)))
    _, axes, offsets, static, inductive = min(choices, key=lambda choice: choice[0])
    shear = max(abs(body.frame.shear) for body in bodies)
    extent = max(one.extent_m, other.extent_m, *offsets)
    rules = []
    for highest, most in (
        (static, _MAX_STATIC_NODES),
        (np.minimum(static, inductive), _MAX_INDUCTIVE_NODES),
    ):
        nodes = 2 * math.prod(
            k / mutual_spacing(offset) for k, offset in zip(highest, offsets, strict=True)
        )
        affordable = highest * min(1.0, math.sqrt(most / nodes))
        k, weights = mutual_rule(offsets, affordable, shear, extent, extrapolate=highest is static)
        rules.append((k @ axes @ one.frame.axes.T, weights))
    return rules[0], rules[1]
