"""The signal of trial bodies at the readings, at three levels of accuracy."""

from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache

import numpy as np

from fieldkit.forward.types import Currents
from fieldkit.interpret.fit.data import DataBlock
from fieldkit.interpret.fit.parameters import FittedShape, TrialModel
from fieldkit.interpret.fit.source_field import scaled_earth
from planning import Earth, Gates, Pulse
from planning.arrays import FloatArray
from planning.engine import horizontal_component
from planning.halo.column import COARSE, STANDARD, Halo
from planning.halo.model import HaloModel
from planning.messages import Caveat
from planning.target.block import Block
from planning.target.first_order import FirstOrderModel
from planning.target.model import TargetModel

REDUCED_REFINEMENT = 0.5
_Model = FirstOrderModel | TargetModel | HaloModel


class Accuracy(Enum):
    SEARCH = auto()
    """The first-order model of a target, or the coarse model of a halo."""
    REDUCED = auto()
    """The integral equation with polynomials of lower degree, or the coarse model of a halo."""
    FULL = auto()
    """The models that planning uses. Only here do targets affect each other."""


class BodySignals:
    """Predicts the vector of some blocks' values. Recent results are cached for each body."""

    def __init__(self, blocks: Sequence[DataBlock]) -> None:
        self._blocks = blocks
        self._cached = lru_cache(maxsize=64)(self._compute)

    def __call__(self, model: TrialModel, accuracy: Accuracy) -> FloatArray:
        zero = np.zeros(sum(len(block.values) for block in self._blocks))
        return sum((signal for signal, _caveats in self._parts(model, accuracy)), zero)

    def caveats(self, model: TrialModel) -> list[Caveat]:
        return [each for _signal, some in self._parts(model, Accuracy.FULL) for each in some]

    def _parts(
        self, model: TrialModel, accuracy: Accuracy
    ) -> list[tuple[FloatArray, list[Caveat]]]:
        sets: list[tuple[FittedShape, ...]] = [(body,) for body in model.bodies]
        if accuracy is Accuracy.FULL:
            sets = [tuple(b for b in model.bodies if isinstance(b, k)) for k in (Block, Halo)]
        return [self._cached(bodies, model.background, accuracy) for bodies in sets if bodies]

    def _compute(
        self, bodies: tuple[FittedShape, ...], background: float, accuracy: Accuracy
    ) -> tuple[FloatArray, list[Caveat]]:
        models: dict[tuple[Earth, Gates, Pulse], _Model] = {}
        solutions: dict[object, Currents] = {}
        signals = []
        for block in self._blocks:
            key = block.earth, block.group.gates, block.group.pulse
            if key not in models:
                earth = scaled_earth(block.earth, background)
                models[key] = _model_of(bodies, earth, *key[1:], accuracy)
            if (key, block.position) not in solutions:
                solutions[key, block.position] = models[key].excite(block.ced)
            signals.append(block.vector(_signal(solutions[key, block.position], block)))
        sources = *models.values(), *solutions.values()
        return np.concatenate(signals), [c for s in sources for c in getattr(s, "caveats", ())]


def _model_of(
    bodies: Sequence[FittedShape], earth: Earth, gates: Gates, pulse: Pulse, accuracy: Accuracy
) -> _Model:
    """The model of some bodies, which are all of one kind."""
    if haloes := [body for body in bodies if isinstance(body, Halo)]:
        resolution = STANDARD if accuracy is Accuracy.FULL else COARSE
        return HaloModel(earth, haloes, gates, pulse, resolution)
    targets = [body for body in bodies if isinstance(body, Block)]
    if accuracy is Accuracy.SEARCH:
        return FirstOrderModel(earth, targets, gates, pulse)
    refinement = 1.0 if accuracy is Accuracy.FULL else REDUCED_REFINEMENT
    return TargetModel(earth, targets, gates, pulse, keep_factors=True, refinement=refinement)


def _signal(currents: Currents, block: DataBlock) -> FloatArray:
    """The block's component, shaped (readings, gates)."""
    group = block.group
    if group.lines is not None:
        return currents.voltage(group.lines)
    x, y, z = -currents.dbdt(group.xy, group.component != "z")
    if group.component == "z":
        return z
    return horizontal_component(group.component, x, y, group.xy - block.ced.centre)
