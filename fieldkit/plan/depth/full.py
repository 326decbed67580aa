"""The target lowered with the 3-D solver, at the few depths around where it is lost."""

import math

import numpy as np

from fieldkit.answer import Progress
from fieldkit.plan.depth.reach import Probe
from fieldkit.plan.floor import window_of
from fieldkit.plan.full import FullSolver
from fieldkit.plan.parts import Real, Stations
from fieldkit.plan.prediction import Prediction, predict
from fieldkit.survey.schema import Survey
from fieldkit.survey.tables import Target
from planning.window import Floor

STEP = 1.6  # between the tops that are solved
MOST_TOPS = 6


def solved_tops(
    probe: Probe,
    stations: Stations,
    floor: Floor,
    guess_m: float,
    solver: FullSolver,
    progress: Progress,
) -> dict[float, Prediction]:
    """The target's signal by its top, in order: at its own, around the quick model's depth, and
    on from there until it is seen at one top and lost at a deeper one."""
    survey, shallowest, deepest = probe.survey, *probe.tops_m[[0, -1]]
    middle = probe.top_m if math.isnan(guess_m) else guess_m
    around = np.clip([middle / math.sqrt(STEP), middle * math.sqrt(STEP)], shallowest, deepest)
    wanted = sorted({probe.top_m, *around.round(1).tolist()})
    # Inside an insulating base nothing is left of the target to solve.
    solver.announce([_lowered(probe, top) for top in wanted if probe.blocks_at(top)], stations)
    solved: dict[float, Prediction] = {}
    while wanted and len(solved) < MOST_TOPS:
        top = wanted.pop()
        lowered = _lowered(probe, top)
        solved[top] = predict(
            lowered, stations, only=("target",), models=solver.models, progress=progress
        )
        if not wanted:
            seen = [top for top in solved if _is_seen(survey, solved[top].volts("target"), floor)]
            if not seen and min(solved) > shallowest:
                wanted.append(max(min(solved) / STEP**2, shallowest))
            elif max(solved) in seen and max(solved) < deepest:
                wanted.append(min(max(max(solved) * STEP, shallowest), deepest))
    return dict(sorted(solved.items()))


def _lowered(probe: Probe, top_m: float) -> Survey:
    targets = tuple(Target.model_construct(**vars(block)) for block in probe.blocks_at(top_m))
    return probe.survey.model_copy(update={"targets": targets, "relief": None})


def _is_seen(survey: Survey, signal_v: Real, floor: Floor) -> bool:
    seen = window_of(survey, signal_v, floor).seen
    return bool(seen.sum() >= min(survey.depth.pickets, len(seen)))
