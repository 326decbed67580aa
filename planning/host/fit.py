"""The search for a layered model: several starting models, with layers added while they help."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planning.arrays import FloatArray
from planning.earth import Earth
from planning.host.decay import Decay
from planning.host.misfit import Misfit, TrialModel
from planning.host.section import LIMITS, Layering
from planning.messages import ModelError, require_within

MAX_LAYERS, MAX_CHOSEN = 12, 6
NEGLIGIBLE_MISFIT = 0.15  # at or below this RMS misfit, no more layers are tried
_FIRST_EVALUATIONS, _FINAL_EVALUATIONS = 7, 60  # for every start, then for the best few
_FIXABLE = re.compile(r"(rho|h|depth|m|tau|c)([1-9]\d?)")


@dataclass(frozen=True, eq=False)
class HostFit:
    """The result of `fit_host`.

    ``best`` is the chosen model, ``alternatives`` are the results from other starting models, and
    ``tried`` holds the best model for each number of layers. ``held`` gives the logarithms of the
    fixed parameters.
    """

    decays: tuple[Decay, ...]
    misfit: Misfit
    held: Mapping[str, float]
    best: TrialModel
    alternatives: tuple[TrialModel, ...]
    tried: tuple[TrialModel, ...]

    @property
    def earth(self) -> Earth:
        return self.best.layering.earth(self.best.vector)

    @cached_property
    def curves(self) -> list[FloatArray]:
        """The predicted voltages of each decay, each shaped (gates,)."""
        volts = self.misfit.forward(self.best.layering, self.best.vector)[0]
        return np.split(volts, np.cumsum([len(decay.gates) for decay in self.decays])[:-1])

    @property
    def residuals(self) -> list[FloatArray]:
        """(predicted − measured)/error for each decay."""
        return [(c - d.volts) / d.errors for c, d in zip(self.curves, self.decays, strict=True)]


def fit_host(
    decays: Sequence[Decay],
    layers: int | None = None,
    fixed: Mapping[str, float] | None = None,
    polarization: bool = False,
    progress: Callable[[float], None] = lambda share: None,
) -> HostFit:
    """Fit one layered model to all the decays.

    Parameters
    ----------
    decays : sequence of Decay
        The soundings.
    layers : int, optional
        The number of layers. By default, as many as the data justify.
    fixed : mapping, optional
        Fixed parameters by name and layer number: rho2 (Ω·m), h1 (m), depth2 (m, of the layer's
        bottom), m1, tau1 (s) or c1. A layer with a fixed m, tau or c is polarizable.
    polarization : bool
        If no layer is polarizable through ``fixed``, let the fit make any one layer polarizable.
    progress : callable
        Called with the fraction of the work that is done.
    """
    held, polarizable_layers = _checked(fixed or {}, layers)
    polarizable = polarization or bool(polarizable_layers)
    misfit = Misfit(decays, polarizable)
    degrees_of_freedom = (
        len(misfit.volts) - 3 * max(len(polarizable_layers), polarizable) + len(held)
    )
    if degrees_of_freedom < 2 * (layers or 1):
        raise ModelError(
            "There are too few usable gates ({gates}) for a {layers}-layer model",
            gates=len(misfit.volts),
            layers=layers or 1,
        )
    by_layer_count: list[list[TrialModel]] = []
    max_layers, chosen = layers or min(MAX_CHOSEN, degrees_of_freedom // 2), 0
    for count in range(1, max_layers + 1):
        progress((count - 1) / max_layers)
        last = count == layers
        starts = _starts(misfit, by_layer_count[-1][0] if by_layer_count else None, polarizable)
        if last and polarizable_layers:
            starts = (
                _polarized(misfit, vector, Layering(count, polarizable_layers))
                for _, vector in starts
            )
        by_layer_count.append(
            _minimise_from(misfit, list(starts), held if last else {}, last or not layers)
        )
        if layers or _is_justified(by_layer_count[-1][0], by_layer_count[chosen][0]):
            chosen = count - 1
        # Inserting a thin layer often takes two more layers, so a poor fit tries two more.
        reached = by_layer_count[chosen][0].misfit
        if not layers and count - 1 - chosen >= (reached > NEGLIGIBLE_MISFIT) + (reached > 1):
            break
    best, *rivals = by_layer_count[chosen]
    return HostFit(
        tuple(decays), misfit, held, best, tuple(rivals), tuple(f[0] for f in by_layer_count)
    )


def _is_justified(more: TrialModel, fewer: TrialModel) -> bool:
    """Whether the data justify the model with more layers.

    While the simpler model's RMS misfit is above 1, this is Schwarz's (Bayesian) information
    criterion, with the excess misfit attributed to understated errors. Otherwise the misfit must
    fall by a factor of three, which shows that the errors are overstated.
    """
    if fewer.misfit <= 1:
        return more.misfit < fewer.misfit / 3
    count = len(more.residuals)
    means = np.array([fewer.chi2, more.chi2]) / count
    before, after = count * np.where(means <= 1, means, 1 + np.log(np.maximum(means, 1)))
    return bool(before - after > (len(more.vector) - len(fewer.vector)) * math.log(count))


def _minimise_from(
    misfit: Misfit,
    starts: list[tuple[Layering, FloatArray]],
    held: Mapping[str, float],
    thorough: bool,
) -> list[TrialModel]:
    """Minimise briefly from every start, then fully from the best; return the models best first."""
    rough = sorted(
        (misfit.minimise(*s, held, _FIRST_EVALUATIONS) for s in starts), key=lambda m: m.chi2
    )
    chosen = rough[: 3 if thorough else 1]
    ends = (misfit.minimise(m.layering, m.vector, held, _FINAL_EVALUATIONS) for m in chosen)
    return sorted(ends, key=lambda model: model.chi2)


def _starts(
    misfit: Misfit, fewer: TrialModel | None, polarizable: bool
) -> Iterator[tuple[Layering, FloatArray]]:
    """Starting models with one more layer than ``fewer``: its layers split in two, and new ones."""
    if fewer is None:
        layering = Layering(1, (0,) * polarizable)
        for factor in (0.05, 1, 20):
            yield _polarized(misfit, np.log([factor * misfit.typical_ohm_m]), layering)
        return
    resistivities, thicknesses, cole = fewer.layering.split(fewer.vector)
    count, (shallow, deep) = fewer.layering.layers + 1, misfit.depths_m
    for index, rho in enumerate(resistivities):
        if index < len(thicknesses):
            cut = np.insert(thicknesses, index, thicknesses[index] / 2)
            cut[index + 1] /= 2
        else:
            cut = np.append(thicknesses, math.sqrt(max(thicknesses.sum(), shallow) * deep) / 2)
        for factor in (0.3, 3):
            vector = np.log(
                [*np.insert(resistivities, index + 1, rho * factor), *cut, *cole.ravel()]
            )
            moved = tuple(i + (i > index) for i in fewer.layering.polarizable)
            yield Layering(count, moved), vector
    bottoms = np.geomspace(shallow, deep, count + 1)[1:-1] / 2
    for turn, factor in enumerate((0.4, 2.5) * (count if polarizable else 1)):
        alternating = misfit.typical_ohm_m * factor ** ((-1.0) ** np.arange(count))
        vector = np.log([*alternating, *np.diff(bottoms, prepend=0)])
        yield _polarized(misfit, vector, Layering(count, (turn // 2,) * polarizable))


def _polarized(
    misfit: Misfit, vector: FloatArray, layering: Layering
) -> tuple[Layering, FloatArray]:
    """A starting model with these resistivities and thicknesses, and typical Cole-Cole values."""
    size = 2 * layering.layers - 1
    return layering, np.append(vector[:size], misfit.prior(layering)[size:])


def _checked(
    fixed: Mapping[str, float], layers: int | None
) -> tuple[dict[str, float], tuple[int, ...]]:
    """The logarithms of the fixed values, and the layers that they make polarizable."""
    if layers is not None:
        require_within("layers", layers, 1, MAX_LAYERS)
    elif fixed:
        raise ModelError("To fix a parameter, give the number of layers too")
    polarizable_layers = set()
    for name, value in fixed.items():
        found = _FIXABLE.fullmatch(name)
        if not found or int(found[2]) > (layers or 0) - (found[1] in ("h", "depth")):
            raise ModelError(
                "A {layers}-layer model has no parameter {name}; write rho, h, "
                "depth, m, tau or c and a layer's number. The last layer has no h or depth",
                name=name,
                layers=layers,
            )
        require_within(name, value, *LIMITS[found[1].replace("depth", "h")])
        if found[1] in ("m", "tau", "c"):
            polarizable_layers.add(int(found[2]) - 1)
    _check_depths(fixed, layers or 0)
    return {name: math.log(value) for name, value in fixed.items()}, tuple(
        sorted(polarizable_layers)
    )


def _check_depths(fixed: Mapping[str, float], layers: int) -> None:
    least, exact = 0.0, True
    for number in range(1, layers):
        least += fixed.get(f"h{number}", LIMITS["h"][0])
        exact &= f"h{number}" in fixed
        if (depth := fixed.get(name := f"depth{number}")) is not None:
            if depth < least * 0.999 or (exact and depth > least * 1.001):
                raise ModelError(
                    "{name} = {depth:g} contradicts the values fixed above it",
                    name=name,
                    depth=depth,
                )
            least, exact = depth, True
