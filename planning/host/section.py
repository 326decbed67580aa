"""The parameter vector of a layered model."""

import math
import re
from dataclasses import dataclass

import numpy as np

from planning.arrays import ComplexArray, FloatArray
from planning.earth import Earth, Layer

LIMITS = {
    "rho": (0.05, 1e5),
    "h": (0.3, 2e4),
    "m": (0.003, 0.8),
    "tau": (1e-6, 1.0),
    "c": (0.1, 0.9),
}
"""Resistivity in Ω·m, thickness in m, and the Cole-Cole chargeability, time in s and exponent."""


@dataclass(frozen=True)
class Layering:
    """The number of layers, and the indices of the polarizable ones.

    The parameter vector holds the logarithms of the resistivities, of the thicknesses, and of m, τ
    and c for each polarizable layer.
    """

    layers: int
    polarizable: tuple[int, ...] = ()

    @property
    def names(self) -> list[str]:
        names = [f"rho{n + 1}" for n in range(self.layers)]
        names += [f"h{n + 1}" for n in range(self.layers - 1)]
        return names + [f"{kind}{n + 1}" for n in self.polarizable for kind in ("m", "tau", "c")]

    @property
    def bounds(self) -> FloatArray:
        """The lower and upper bounds of the vector, shaped (2, parameters)."""
        return np.log([LIMITS[kind_of(name)] for name in self.names]).T

    def split(self, vector: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Resistivities, thicknesses, and a row of (m, τ, c) for each polarizable layer."""
        values, n = np.exp(vector), self.layers
        return values[:n], values[n : 2 * n - 1], values[2 * n - 1 :].reshape(-1, 3)

    def earth(self, vector: FloatArray) -> Earth:
        resistivities, thicknesses, rows = (part.tolist() for part in self.split(vector))
        cole = dict(zip(self.polarizable, rows, strict=True))
        pairs = enumerate(zip(resistivities, [*thicknesses, math.inf], strict=True))
        return Earth([Layer(rho, h, 1.0, *cole.get(index, ())) for index, (rho, h) in pairs])

    def measures(self) -> dict[str, FloatArray]:
        """The quantities that a fit reports, by name.

        They are the parameters, each layer's conductance (s), the depth of its bottom (depth), and
        the conductance down to that depth (total). Each is a sum of products of powers of the
        parameters, and is given as one row of exponents for each term.
        """
        unit, n = np.eye(len(self.names)), self.layers
        thicknesses = unit[n : 2 * n - 1]
        conductances = thicknesses - unit[: n - 1]
        measures = {name: row[None] for name, row in zip(self.names, unit, strict=True)}
        for index in range(n - 1):
            measures[f"s{index + 1}"] = conductances[index : index + 1]
            measures[f"depth{index + 1}"] = thicknesses[: index + 1]
            measures[f"total{index + 1}"] = conductances[: index + 1]
        return measures


def kind_of(name: str) -> str:
    return re.sub(r"\d+$", "", name)


def log_measure(exponents: FloatArray, vector: FloatArray) -> tuple[float, FloatArray]:
    """The logarithm of one of `Layering.measures`, and its gradient."""
    terms = np.exp(exponents @ vector)
    return math.log(terms.sum()), terms @ exponents / terms.sum()


def relaxation(
    m: float, tau: float, c: float, s: ComplexArray
) -> tuple[ComplexArray, ComplexArray]:
    """σ(s)/σ(0) of Cole-Cole ground, and the derivatives of ln σ by ln m, ln τ and ln c."""
    logs = np.log(np.where(s == 0, 1e-300, s * tau))
    w = np.exp(c * logs)
    below = 1 + (1 - m) * w
    by_tau = c * m * w / ((1 + w) * below)
    return (1 + w) / below, np.array([m * w / below, by_tau, by_tau * logs])
