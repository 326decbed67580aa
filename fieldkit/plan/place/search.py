"""The search: a lattice of centres for each radius, then a climb from the best distinct ones."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from fieldkit.answer import Progress
from fieldkit.forward.causes import has_targets
from fieldkit.i18n import _
from fieldkit.plan.place.constraints import BARS, SiteConstraints
from fieldkit.plan.place.score import CoarseScorer, SiteScore, rate
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of
from planning import Ced
from planning.arrays import FloatArray

FINALISTS = 3
_HALVINGS = 3
_MAX_STEPS = 6
_DENSER = 4  # times the first lattice's nodes along a side, at most, on crowded land


@dataclass(frozen=True, eq=False)
class Search:
    """`score_map` is the best score over the radii at each of `nodes`, NaN where none may stand.

    `refined` has the scores of the CEDs tried between the nodes.
    """

    land: SiteConstraints
    nodes: FloatArray
    score_map: FloatArray
    refined: dict[Ced, float]
    tried: int
    ranked: list[SiteScore]
    start: SiteScore


def search_place(survey: Survey, progress: Progress) -> Search:
    start = ced_of(survey).as_designed()
    if not has_targets(survey):
        raise survey.input_error(_("there is no [[target]] to place the CED for"))
    if not survey.pickets:
        raise survey.input_error(_("there are no pickets to see the target from; add a [[grid]]"))
    progress(_("Trying places for the CED"), 0.0)
    land = SiteConstraints(survey)
    nodes, placed = _lattice(survey, land)
    reach = land.within_m + land.radii_m[-1] + 20
    corners = np.array([land.middle - reach, land.middle + reach])
    scout = CoarseScorer(survey, [ced for ceds in placed.values() for ced in ceds], corners)

    rough: dict[Ced, float] = {}
    score_map = np.full(nodes.shape[:2], np.nan)
    for done, (node, ceds) in enumerate(placed.items()):
        progress(_("Trying places for the CED"), done / len(placed))
        scores = scout.scores(ceds)
        score_map[node] = max(scores)
        rough.update(zip(ceds, scores, strict=True))
    refined = _refined(land, scout, rough, 2 * land.within_m / (len(nodes) - 1), progress)

    finalists, ratings = _distinct(refined), []
    for done, ced in enumerate([start, *finalists]):
        progress(_("Checking the best places"), done / (len(finalists) + 1))
        ratings.append(rate(survey, ced))
    allowed = {rating.ced: rating for rating in ratings[0 if land.allows(start) else 1 :]}
    ranked = _distinct({ced: rating.score for ced, rating in allowed.items()})
    tried = len(rough | refined)
    return Search(
        land, nodes, score_map, refined, tried, [allowed[ced] for ced in ranked], ratings[0]
    )


def _refined(
    land: SiteConstraints,
    scout: CoarseScorer,
    rough: dict[Ced, float],
    step_m: float,
    progress: Progress,
) -> dict[Ced, float]:
    """The scores of all CEDs met on the climbs."""
    scores: dict[Ced, float] = {}

    def score(ced: Ced) -> float:
        if ced not in scores:
            progress(_("Improving the best places"), min(0.99, len(scores) / (45 * FINALISTS)))
            (scores[ced],) = scout.scores([ced])
        return scores[ced]

    for seed in _distinct(rough | {ced: score(ced) for ced in _beside_targets(land)}):
        _climb(land, seed, step_m, score)
    return scores


def _lattice(
    survey: Survey, land: SiteConstraints
) -> tuple[FloatArray, dict[tuple[int, ...], list[Ced]]]:
    """Nodes shaped (rows, columns, 2), dense enough to hold the wanted number of CEDs."""
    wanted = survey.place.candidates
    count = first = math.ceil(math.sqrt(wanted / len(land.radii_m))) + 1
    while True:
        land.barred.clear()
        side = np.linspace(-land.within_m, land.within_m, count)
        nodes = land.middle + np.stack(np.meshgrid(side, side), axis=-1)
        placed = {}
        for node in np.ndindex(count, count):
            if ceds := [c for r in land.radii_m if (c := land.ced_at(nodes[node], r))]:
                placed[node] = ceds
        found = sum(map(len, placed.values()))
        if found >= wanted or count == _DENSER * first:
            break
        growth = math.sqrt(wanted / max(found, 1))
        count = min(_DENSER * first, math.ceil(count * growth))
    if not placed:
        raise survey.input_error(
            _(
                "no CED fits within {within:.0f} m of the target, mostly because {reason}; widen "
                "[place] within_m or lower radii_m",
                within=land.within_m,
                reason=_(BARS[land.barred.most_common(1)[0][0]]),
            )
        )
    return nodes, placed


def _beside_targets(land: SiteConstraints) -> Iterator[Ced]:
    """CEDs as near as they may stand, all round: the best is often there, between two nodes."""
    for radius, angle in product(land.radii_m, np.radians(np.arange(0, 360, 45))):
        way = np.array([np.sin(angle), np.cos(angle)])
        if ced := land.ced_at(land.beside_targets(way, radius), radius):
            yield ced


def _distinct(scores: dict[Ced, float]) -> list[Ced]:
    """The best few, none with its centre inside the ring of another."""
    chosen: list[Ced] = []
    for ced in sorted(scores, key=scores.__getitem__, reverse=True):
        if all(math.dist(ced.centre, c.centre) > max(ced.radius_m, c.radius_m) for c in chosen):
            chosen.append(ced)
    return chosen[:FINALISTS]


def _climb(land: SiteConstraints, ced: Ced, step_m: float, score: Callable[[Ced], float]) -> None:
    """Step to the best neighbour; where there is none better, halve the steps."""
    halvings = 1
    for _step in range(_MAX_STEPS):
        best = max([ced, *_neighbours(land, ced, step_m / 2**halvings)], key=score)
        halvings, ced = halvings + (best == ced), best
        if halvings > _HALVINGS:
            break
    sector = 360 / ced.rays
    for turn in np.arange(1, 6) / 6:
        if turned := land.ced_at(
            np.array(ced.centre), ced.radius_m, ced.azimuth_deg + turn * sector
        ):
            score(turned)


def _neighbours(land: SiteConstraints, ced: Ced, step_m: float) -> Iterator[Ced]:
    """A step towards, away from and around the targets, and the next radii at the same gap."""
    centre = np.array(ced.centre)
    distance = max(math.dist(centre, land.middle), 1e-9)
    outward = (centre - land.middle) / distance
    around = outward[::-1] * [1, -1]
    trials = [(centre + step_m * way, ced.radius_m) for way in (outward, -outward, around, -around)]
    index = land.radii_m.index(ced.radius_m)
    for radius in land.radii_m[max(index - 1, 0) : index + 2]:
        trials.append((centre + (radius - ced.radius_m) * outward, radius))
    for place, radius in trials:
        if neighbour := land.ced_at(land.clear_of_targets(place, radius), radius):
            yield neighbour
