"""The search for bodies, which adds one at a time while the readings call for another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from fieldkit.answer import Progress
from fieldkit.i18n import _
from fieldkit.interpret.fit.data import FitData
from fieldkit.interpret.fit.forward import Accuracy, BodySignals
from fieldkit.interpret.fit.least_squares import (
    Objective,
    descend,
    huber_loss,
    jacobian_of,
    minimise,
)
from fieldkit.interpret.fit.parameters import BACKGROUND_RANGE, PER_BODY, TrialModel
from fieldkit.interpret.fit.settings import FitSettings
from fieldkit.interpret.fit.starts import (
    elongated,
    starting_models,
    turned,
    with_dip,
    with_other_shape,
)
from planning.arrays import FloatArray

SIGNIFICANT_GAIN = 60.0
"""The least fall in χ² for a body. Nine parameters fitted to noise give 10 to 30."""
DETECTED_PICKETS, ABOVE_SYSTEMATIC = 3, 3.0
"""At this many pickets, a body's signal must exceed the noise, and exceed by this factor the errors
that the subtracted signals and the earlier bodies leave."""
FURTHER_SHARE, FURTHER_EXCESS_SHARE = 0.1, 0.3
"""A further body must lower χ² by these shares of the number of values, and of χ² above it."""
STARTS = ((0, 0), (0, 60), (0, 120), (1, 30), (2, 90))
"""The rank of a trial body, and the azimuth along which it is stretched to make a start."""
OTHER_KIND_SHARE = 0.25
"""The other kind of body is followed up if its best trial gains this share of the best gain."""
EQUIVALENT_COST = 0.01
"""Models are equivalent if their costs differ by less than this share."""


@dataclass(frozen=True, eq=False)
class BestModel:
    """The result of the search, with its Jacobian and the other minima that fit about as well."""

    model: TrialModel
    jacobian: FloatArray
    equivalents: Sequence[TrialModel]


def find_bodies(
    data: FitData, signals: BodySignals, settings: FitSettings, progress: Progress
) -> BestModel:
    search, reduced = (Objective(data, signals, a) for a in (Accuracy.SEARCH, Accuracy.REDUCED))
    model = TrialModel.empty(settings.limits.get((0, "background"), BACKGROUND_RANGE))
    best = BestModel(model, np.zeros((1, len(data.values))), [])
    for number in range(1, settings.most_bodies + 1):

        def report(share: float, number: int = number) -> None:
            progress(_("Fitting body {number}", number=number), share)

        corrected = search.corrected(model, Accuracy.REDUCED)
        trial = _best_start(corrected, model, settings, report)
        if trial is None or not _is_significant(corrected, model, trial, strictness=0.5):
            break
        trial, *others = _local_minima(search, reduced, trial, settings, report)
        report(0.8)
        trial, jacobian = _refine(reduced, trial)
        if _overlap(trial) or not _is_significant(reduced, model, trial):
            break
        model = trial
        best = BestModel(model, jacobian, [m for m in others if _as_good(reduced, m, model)])
    progress(_("Modelling the fitted bodies exactly"), 0.0)
    if model.spaces:
        full = reduced.corrected(model, Accuracy.FULL)
        trial = descend(full, model, best.jacobian, model.is_free)[0]
        if not _overlap(trial) and not _as_good(full, model, trial):
            model = min(model, trial, key=replace(reduced, accuracy=Accuracy.FULL).cost)
    return replace(best, model=model)


def _refine(objective: Objective, model: TrialModel) -> tuple[TrialModel, FloatArray]:
    """A few steps with a costly model. The last Jacobian is returned, to be used for the ranges."""
    damping = 1.0
    for _iteration in range(5):
        before = model
        jacobian = jacobian_of(objective.signals, model, objective.accuracy, model.is_free)
        model, damping = descend(objective, model, jacobian, model.is_free, damping)
        if _as_good(objective, before, model):
            break
    return model, jacobian


def _best_start(
    objective: Objective, model: TrialModel, settings: FitSettings, report: Callable[[float], None]
) -> TrialModel | None:
    """Add a body from several starts, and go on with the best. None if no start is promising."""
    kinds = settings.kinds_of(len(model.spaces) + 1)
    only_new = np.arange(len(model.unknowns) + PER_BODY) >= len(model.unknowns)
    report(0.0)
    by_kind = [starting_models(objective, model, kind, settings) for kind in kinds]
    by_kind.sort(key=lambda found: found[0][0])
    before = float(huber_loss(objective.residuals(model)).sum())
    gain = before - by_kind[0][0][0]
    if gain < _least_gain(objective, model, 1.0) / 4:
        return None
    starts = [elongated(by_kind[0][rank][1], azimuth_deg) for rank, azimuth_deg in STARTS]
    for cost, start in (found[0] for found in by_kind[1:]):
        if before - cost > OTHER_KIND_SHARE * gain:
            starts += [elongated(start, azimuth_deg) for azimuth_deg in (30, 120)]
    trials = []
    for done, start in enumerate(starts):
        report(0.1 + 0.3 * done / len(starts))
        trials.append(minimise(objective, start, 3, only_new))
    all_bodies = np.arange(len(only_new)) > 0
    best = sorted(trials, key=objective.cost)[:2]
    return min((minimise(objective, m, 10, all_bodies, 0.02) for m in best), key=objective.cost)


def _local_minima(
    search: Objective,
    reduced: Objective,
    model: TrialModel,
    settings: FitSettings,
    report: Callable[[float], None],
) -> list[TrialModel]:
    """Minima for several attitudes of the last body, best first, by defect correction.

    A body that is wider than it is long comes first only if it fits clearly better.
    """

    def corrected_fit(trial: TrialModel) -> TrialModel:
        for _round in range(2):
            moved = minimise(search.corrected(trial, Accuracy.REDUCED), trial, 3, tolerance=0.02)
            if reduced.cost(moved) > reduced.cost(trial):
                moved = trial.moved((moved.unknowns - trial.unknowns) / 2)
            before, trial = trial, min(trial, moved, key=reduced.cost)
            if reduced.cost(trial) > 0.9 * reduced.cost(before):
                break
        return trial

    def rank(trial: TrialModel) -> float:
        width, length, _height = trial.bodies[-1].size_m
        return reduced.cost(trial) * (1 + 3 * EQUIVALENT_COST * (width > length))

    minima = [corrected_fit(model)]
    if minima[0].bodies[-1].size_m[0] > minima[0].bodies[-1].size_m[1]:
        minima.append(corrected_fit(turned(minima[0])))
    first = minima[-1]
    starts = [turned(first)] if len(minima) == 1 else []
    if first.spaces[-1].kind == "target":
        starts += [with_dip(first, dip_deg) for dip_deg in (50, 130)]
    elif settings.shape is None:
        starts.append(with_other_shape(first))
    for done, start in enumerate(starts):
        report(0.5 + 0.1 * done)
        minima.append(corrected_fit(start))
    return sorted(minima, key=rank)


def _as_good(objective: Objective, model: TrialModel, best: TrialModel) -> bool:
    return objective.cost(model) <= (1 + EQUIVALENT_COST) * objective.cost(best)


def _overlap(model: TrialModel) -> bool:
    pairs = combinations(model.bodies, 2)
    return any(type(one) is type(other) and one.gap_to(other) == 0 for one, other in pairs)


def _least_gain(objective: Objective, before: TrialModel, misfit: float) -> float:
    """The fall in χ² that justifies another body, if the fit is then left with this misfit."""
    least, cost = SIGNIFICANT_GAIN * max(misfit, 1.0) ** 2, objective.cost(before)
    if not before.spaces:
        return least
    count = len(objective.data.values)
    return max(least, FURTHER_SHARE * count, FURTHER_EXCESS_SHARE * (cost - count))


def _is_significant(
    objective: Objective, before: TrialModel, after: TrialModel, strictness: float = 1.0
) -> bool:
    """Whether the last body of `after` explains more than noise and model errors can."""
    data = objective.data
    earlier = objective.signals(after.without_last(), objective.accuracy)
    signal = objective.signals(after, objective.accuracy) - earlier
    levels = [
        np.maximum(block.noise, strictness * ABOVE_SYSTEMATIC * block.model_errors(earlier[part]))
        for block, part in zip(data.blocks, data.slices, strict=True)
    ]
    pickets = np.unique(data.picket_numbers[np.abs(signal) > np.concatenate(levels)])
    gain = objective.cost(before) - objective.cost(after)
    least = strictness * _least_gain(objective, before, objective.misfit(after))
    return gain > least and len(pickets) >= DETECTED_PICKETS
