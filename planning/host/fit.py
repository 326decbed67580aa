"""The search for the section: several starts, and one more layer for as long as it pays."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planning.arrays import FloatArray
from planning.earth import Earth
from planning.host.decay import Decay
from planning.host.misfit import Misfit, Model
from planning.host.section import LIMITS, Layering
from planning.messages import ModelError, require_within

MAX_LAYERS, MAX_CHOSEN = 12, 6
EXACT = 0.15  # a misfit that no further layer is tried on
_SCOUTING, _POLISHING = 7, 60  # steps from every start, and then from the best few
_FIXABLE = re.compile(r"(rho|h|depth|m|tau|c)([1-9]\d?)")


@dataclass(frozen=True, eq=False)
class HostFit:
    """The ``best`` model, ``rivals`` from other starts, and the best for each number of layers."""

    decays: tuple[Decay, ...]
    misfit: Misfit
    held: Mapping[str, float]
    best: Model
    rivals: tuple[Model, ...]
    tried: tuple[Model, ...]

    @property
    def earth(self) -> Earth:
        return self.best.layering.earth(self.best.vector)

    @cached_property
    def curves(self) -> list[FloatArray]:
        """The predicted volts of each decay."""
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
    """The section that fits all the decays; without ``layers``, as many as the data ask for.

    ``fixed`` holds values by name, such as rho2, h1, depth2 (of the layer's bottom), m1, tau1 or
    c1. A layer with a fixed m, τ or c polarizes; otherwise ``polarization`` lets any one do so.
    """
    held, named = _checked(fixed or {}, layers)
    polarizable = polarization or bool(named)
    misfit = Misfit(decays, polarizable)
    spare = len(misfit.volts) - 3 * max(len(named), polarizable) + len(held)
    if spare < 2 * (layers or 1):
        raise ModelError(
            "Usable gates: {gates}. That is too few for the number of layers, {layers}",
            gates=len(misfit.volts),
            layers=layers or 1,
        )
    ladder: list[list[Model]] = []
    most, chosen = layers or min(MAX_CHOSEN, spare // 2), 0
    for count in range(1, most + 1):
        progress((count - 1) / most)
        last = count == layers
        starts = _starts(misfit, ladder[-1][0] if ladder else None, polarizable)
        if last and named:
            starts = (_polarized(misfit, vector, Layering(count, named)) for _, vector in starts)
        ladder.append(_descents(misfit, list(starts), held if last else {}, last or not layers))
        if layers or _pays(ladder[-1][0], ladder[chosen][0]):
            chosen = count - 1
        # It often takes two more layers to make a thin one, so a poor fit waits for two.
        reached = ladder[chosen][0].misfit
        if not layers and count - 1 - chosen >= (reached > EXACT) + (reached > 1):
            break
    best, *rivals = ladder[chosen]
    return HostFit(tuple(decays), misfit, held, best, tuple(rivals), tuple(f[0] for f in ladder))


def _pays(more: Model, fewer: Model) -> bool:
    """Whether the data ask for the further layers.

    Until they are fitted within their errors this is Schwarz's criterion, a misfit above 1 being
    put down to understated errors. After that it takes a misfit three times smaller, which shows
    the errors to be overstated.
    """
    if fewer.misfit <= 1:
        return more.misfit < fewer.misfit / 3
    count = len(more.residuals)
    means = np.array([fewer.chi2, more.chi2]) / count
    before, after = count * np.where(means <= 1, means, 1 + np.log(np.maximum(means, 1)))
    return bool(before - after > (len(more.vector) - len(fewer.vector)) * math.log(count))


def _descents(
    misfit: Misfit,
    starts: list[tuple[Layering, FloatArray]],
    held: Mapping[str, float],
    thorough: bool,
) -> list[Model]:
    """The ends of the most promising descents, the best first."""
    scouts = sorted((misfit.descend(*s, held, _SCOUTING) for s in starts), key=lambda m: m.chi2)
    chosen = scouts[: 3 if thorough else 1]
    ends = (misfit.descend(m.layering, m.vector, held, _POLISHING) for m in chosen)
    return sorted(ends, key=lambda model: model.chi2)


def _starts(
    misfit: Misfit, fewer: Model | None, polarizable: bool
) -> Iterator[tuple[Layering, FloatArray]]:
    """Sections with a layer more than ``fewer``: its own layers cut in two, and fresh ones."""
    if fewer is None:
        layering = Layering(1, (0,) * polarizable)
        for factor in (0.05, 1, 20):
            yield _polarized(misfit, np.log([factor * misfit.usual_ohm_m]), layering)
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
        zigzag = misfit.usual_ohm_m * factor ** ((-1.0) ** np.arange(count))
        vector = np.log([*zigzag, *np.diff(bottoms, prepend=0)])
        yield _polarized(misfit, vector, Layering(count, (turn // 2,) * polarizable))


def _polarized(
    misfit: Misfit, vector: FloatArray, layering: Layering
) -> tuple[Layering, FloatArray]:
    """A start with these resistivities and thicknesses, and ordinary Cole-Cole parameters."""
    size = 2 * layering.layers - 1
    return layering, np.append(vector[:size], misfit.plain(layering)[size:])


def _checked(
    fixed: Mapping[str, float], layers: int | None
) -> tuple[dict[str, float], tuple[int, ...]]:
    """The logarithms of the fixed values, and the layers that they make polarizable."""
    if layers is not None:
        require_within("layers", layers, 1, MAX_LAYERS)
    elif fixed:
        raise ModelError("To fix a parameter, give the number of layers too")
    named = set()
    for name, value in fixed.items():
        found = _FIXABLE.fullmatch(name)
        if not found or int(found[2]) > (layers or 0) - (found[1] in ("h", "depth")):
            raise ModelError(
                "There is no parameter {name} with the number of layers at {layers}; write rho, h, "
                "depth, m, tau or c and a layer's number. The last layer has no h or depth",
                name=name,
                layers=layers,
            )
        require_within(name, value, *LIMITS[found[1].replace("depth", "h")])
        if found[1] in ("m", "tau", "c"):
            named.add(int(found[2]) - 1)
    _check_depths(fixed, layers or 0)
    return {name: math.log(value) for name, value in fixed.items()}, tuple(sorted(named))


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
