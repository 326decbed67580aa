"""The search for the best CED: a grid of centres, then hill climbing from the best ones."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from fieldkit.answer import Progress
from fieldkit.forward.causes import has_targets
from fieldkit.i18n import _
from fieldkit.plan.place.constraints import VIOLATIONS, SiteConstraints
from fieldkit.plan.place.score import CoarseScorer, SiteScore, score_sites
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of
from planning import Ced
from planning.arrays import FloatArray

FINALISTS = 3
_HALVINGS = 3
_MAX_STEPS = 6
_CANDIDATES_IF_UNCERTAIN = 200  # a score averaged over positions is smoother, so fewer are needed
_MAX_REFINEMENT = 4  # if many nodes are ruled out, the grid gets up to this many times denser


@dataclass(frozen=True, eq=False)
class PlaceSearch:
    """The result of the search.

    `score_map` is the best score over the radii at each of `nodes`, or NaN where no CED is allowed.
    `refined` has the scores of the CEDs tried between the nodes. `ranked` lists the best sites, and
    `start` is the survey's own CED.
    """

    constraints: SiteConstraints
    nodes: FloatArray
    score_map: FloatArray
    refined: dict[Ced, float]
    tried: int
    ranked: list[SiteScore]
    start: SiteScore


def search_place(survey: Survey, progress: Progress) -> PlaceSearch:
    start = ced_of(survey).as_designed()
    if not has_targets(survey):
        raise survey.input_error(_("there is no [[target]] to place the CED for"))
    if not survey.pickets:
        raise survey.input_error(_("there are no pickets to detect the target at; add a [[grid]]"))
    progress(_("Trying places for the CED"), 0.0)
    constraints = SiteConstraints(survey)
    nodes, placed = _candidate_grid(survey, constraints)
    reach = constraints.within_m + constraints.radii_m[-1] + 20
    corners = np.array([constraints.middle - reach, constraints.middle + reach])
    scorer = CoarseScorer(survey, [ced for ceds in placed.values() for ced in ceds], corners)

    grid_scores: dict[Ced, float] = {}
    score_map = np.full(nodes.shape[:2], np.nan)
    for done, (node, ceds) in enumerate(placed.items()):
        progress(_("Trying places for the CED"), done / len(placed))
        scores = scorer.scores(ceds)
        score_map[node] = max(scores)
        grid_scores.update(zip(ceds, scores, strict=True))
    refined = _refined(
        constraints, scorer, grid_scores, 2 * constraints.within_m / (len(nodes) - 1), progress
    )

    finalists, sites = _distinct(refined), []
    scores_in_turn = score_sites(survey, [start, *finalists])
    for done in range(len(finalists) + 1):
        progress(_("Checking the best places"), done / (len(finalists) + 1))
        sites.append(next(scores_in_turn))
    allowed = {site.ced: site for site in sites[0 if constraints.allows(start) else 1 :]}
    ranked = _distinct({ced: site.score for ced, site in allowed.items()})
    tried = len(grid_scores | refined)
    return PlaceSearch(
        constraints, nodes, score_map, refined, tried, [allowed[ced] for ced in ranked], sites[0]
    )


def _refined(
    constraints: SiteConstraints,
    scorer: CoarseScorer,
    grid_scores: dict[Ced, float],
    step_m: float,
    progress: Progress,
) -> dict[Ced, float]:
    """Climb from the best candidates, and return the scores of all the CEDs that were tried."""
    scores: dict[Ced, float] = {}

    def score(ced: Ced) -> float:
        if ced not in scores:
            progress(_("Improving the best places"), min(0.99, len(scores) / (45 * FINALISTS)))
            (scores[ced],) = scorer.scores([ced])
        return scores[ced]

    for seed in _distinct(grid_scores | {ced: score(ced) for ced in _beside_targets(constraints)}):
        _climb(constraints, seed, step_m, score)
    return scores


def _candidate_grid(
    survey: Survey, constraints: SiteConstraints
) -> tuple[FloatArray, dict[tuple[int, ...], list[Ced]]]:
    """Nodes shaped (rows, columns, 2), dense enough to hold the wanted number of CEDs."""
    wanted = survey.place.candidates
    if constraints.uncertainty_m and "candidates" not in survey.place.model_fields_set:
        wanted = _CANDIDATES_IF_UNCERTAIN
    count = first = math.ceil(math.sqrt(wanted / len(constraints.radii_m))) + 1
    while True:
        constraints.violations.clear()
        side = np.linspace(-constraints.within_m, constraints.within_m, count)
        nodes = constraints.middle + np.stack(np.meshgrid(side, side), axis=-1)
        placed = {}
        for node in np.ndindex(count, count):
            if ceds := [
                c for r in constraints.radii_m if (c := constraints.ced_at(nodes[node], r))
            ]:
                placed[node] = ceds
        found = sum(map(len, placed.values()))
        if found >= wanted or count == _MAX_REFINEMENT * first:
            break
        growth = math.sqrt(wanted / max(found, 1))
        count = min(_MAX_REFINEMENT * first, math.ceil(count * growth))
    if not placed:
        raise survey.input_error(
            _(
                "no CED fits within {within:.0f} m of the target, mostly because {reason}; widen "
                "[place] within_m or lower radii_m",
                within=constraints.within_m,
                reason=_(VIOLATIONS[constraints.violations.most_common(1)[0][0]]),
            )
        )
    return nodes, placed


def _beside_targets(constraints: SiteConstraints) -> Iterator[Ced]:
    """CEDs all around the targets and as near as allowed, where the best one often is."""
    for radius, angle in product(constraints.radii_m, np.radians(np.arange(0, 360, 45))):
        direction = np.array([np.sin(angle), np.cos(angle)])
        if ced := constraints.ced_at(constraints.beside_targets(direction, radius), radius):
            yield ced


def _distinct(scores: dict[Ced, float]) -> list[Ced]:
    """The best few CEDs, leaving out any whose centre is inside the ring of a better one."""
    chosen: list[Ced] = []
    for ced in sorted(scores, key=scores.__getitem__, reverse=True):
        if all(math.dist(ced.centre, c.centre) > max(ced.radius_m, c.radius_m) for c in chosen):
            chosen.append(ced)
    return chosen[:FINALISTS]


def _climb(
    constraints: SiteConstraints, ced: Ced, step_m: float, score: Callable[[Ced], float]
) -> None:
    """Step to the best neighbour; where there is none better, halve the steps."""
    halvings = 1
    for _step in range(_MAX_STEPS):
        best = max([ced, *_neighbours(constraints, ced, step_m / 2**halvings)], key=score)
        halvings, ced = halvings + (best == ced), best
        if halvings > _HALVINGS or step_m / 2**halvings < constraints.uncertainty_m / 2:
            break
    sector = 360 / ced.rays
    for turn in np.arange(1, 6) / 6:
        if turned := constraints.ced_at(
            np.array(ced.centre), ced.radius_m, ced.azimuth_deg + turn * sector
        ):
            score(turned)


def _neighbours(constraints: SiteConstraints, ced: Ced, step_m: float) -> Iterator[Ced]:
    """A step towards, away from and around the targets, and the next radii at the same gap."""
    centre = np.array(ced.centre)
    distance = max(math.dist(centre, constraints.middle), 1e-9)
    outward = (centre - constraints.middle) / distance
    around = outward[::-1] * [1, -1]
    trials = [
        (centre + step_m * direction, ced.radius_m)
        for direction in (outward, -outward, around, -around)
    ]
    index = constraints.radii_m.index(ced.radius_m)
    for radius in constraints.radii_m[max(index - 1, 0) : index + 2]:
        trials.append((centre + (radius - ced.radius_m) * outward, radius))
    for place, radius in trials:
        if neighbour := constraints.ced_at(constraints.clear_of_targets(place, radius), radius):
            yield neighbour
