"""The best places for the CED in words, as data, as a map and as a survey file."""

import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldkit.answer import Answer, Progress, Table, WarningMessage, no_progress
from fieldkit.forward.detectability import LIMIT_TITLES, LIMITS
from fieldkit.forward.model import errors_with_filename
from fieldkit.i18n import _
from fieldkit.plan.out_of_range import is_out_of_range, solver_commands
from fieldkit.plan.place.constraints import BARS, SiteConstraints
from fieldkit.plan.place.score import SiteScore
from fieldkit.plan.place.search import Search, search_place
from fieldkit.plotting.common import draw_layout
from fieldkit.survey.edit import SurveyEdit
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import points_of
from fieldkit.units import amperes, metres, significant
from planning import Wire
from planning.messages import OutOfRange
from planning.wires import distances_to

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOTICEABLE = 1.05  # a disturbance is named if the score would be this much higher without it


def place_answer(
    survey: Survey, out: Path | None = None, progress: Progress = no_progress
) -> Answer:
    """Search, and write the best place to `out` as a survey file."""
    edit = SurveyEdit(survey)
    if out is not None:
        edit.refuse_own_file(out)
    with errors_with_filename(survey):
        search = search_place(survey, progress)
    best, entries = search.ranked[0], _entries(search)
    body: list[str | Table] = [
        _(
            "Candidates tried: {count}, with radii of {radii}. The score is the target's signal "
            "over what it takes to see it, averaged over the pickets; at 1 it is just seen.",
            count=search.tried,
            radii=", ".join(map(metres, search.land.radii_m)),
        ),
        _table(entries),
        *(f"{label}. {' '.join(_reasons(survey, search.land, r))}" for label, r in entries),
    ]
    if out is not None:
        edit.set_ced(best.ced)
        edit.save(out)
        body.append(_("Wrote the first to {file}.", file=out))
    data = {
        "tried": search.tried,
        "candidates": [_data(rating) for rating in search.ranked],
        "start": _data(search.start),
        "map": {"x": search.nodes[0, :, 0], "y": search.nodes[:, 0, 1], "score": search.score_map},
    }
    title = _("Where to place the CED: {survey}", survey=survey.title)
    return Answer(title, body, data, _warnings(survey, search), partial(_draw, survey, search))


def _entries(search: Search) -> list[tuple[str, SiteScore]]:
    numbered = [(str(rank), rating) for rank, rating in enumerate(search.ranked, 1)]
    return [*numbered, (_("Now"), search.start)]


def _table(entries: list[tuple[str, SiteScore]]) -> Table:
    rows = [
        [
            label,
            "{:.0f}, {:.0f}".format(*np.round(rating.ced.centre) + 0),
            metres(rating.ced.radius_m),
            f"{rating.ced.azimuth_deg:g}°",
            amperes(rating.ced.current_a),
            significant(rating.score),
            f"{rating.seen}/{rating.judged}",
        ]
        for label, rating in entries
    ]
    columns = ["", _("Centre"), _("Radius"), _("Azimuth"), _("Current"), _("Score"), _("Seen at")]
    return Table("", columns, rows)


def _reasons(survey: Survey, land: SiteConstraints, rating: SiteScore) -> list[str]:
    """Why a CED scores as it does, a sentence for each fact."""
    ced, said = rating.ced, []
    if bar := land.bar_to(ced):
        said.append(_("This place is ruled out: {reason}.", reason=_(BARS[bar])))
    if (gap := land.gap_to_target(ced)) >= 0:
        azimuth = round(math.degrees(math.atan2(*(ced.centre - land.middle)))) % 360
        said.append(
            _(
                "It stands at azimuth {azimuth}° from the target, with its ring {gap} clear of it.",
                azimuth=azimuth,
                gap=metres(round(gap)),
            )
        )
    if survey.pipelines:
        traces = [Wire(pipeline.path) for pipeline in survey.pipelines]
        gap = distances_to(traces, np.array([ced.centre])).min() - ced.radius_m
        said.append(
            _("The nearest pipeline passes {gap} from the ring.", gap=metres(round(gap)))
            if gap > 0
            else _("A pipeline runs under the CED.")
        )
    if rating.in_ring:
        said.append(_("Pickets lost in or at the ring: {count}.", count=rating.in_ring))
    titles = dict(zip(LIMITS, map(_, LIMIT_TITLES), strict=True))
    ruling = sorted(rating.limits.items(), key=lambda pair: -pair[1])
    if listed := ", ".join(f"{titles[cause]} {count}" for cause, count in ruling if count):
        said.append(_("Pickets by what limits them: {causes}.", causes=listed))
    said += [
        _(
            "But for the {cause}, the score would be {score}.",
            cause=titles[cause],
            score=significant(score),
        )
        for cause, score in rating.without.items()
        if score > _NOTICEABLE * rating.score
    ]
    if survey.ced and ced.current_a < survey.ced.current_a:
        said.append(
            _("The transmitter can feed it only {current}.", current=amperes(ced.current_a))
        )
    return said


def _warnings(survey: Survey, search: Search) -> list[WarningMessage]:
    best, land, warnings = search.ranked[0], search.land, list[WarningMessage]()
    if best.seen < min(survey.depth.pickets, best.judged):
        warnings.append(
            _("Even from the best place too few pickets see the target; try plan depth.")
        )
    if np.abs(best.ced.centre - land.middle).max() > 0.95 * land.within_m:
        warnings.append(_("The best place lies at the edge of the search; widen [place] within_m."))
    if survey.ced and survey.transmitter.wire_m is None and best.ced.radius_m > survey.ced.radius_m:
        warnings.append(
            _(
                "The best place takes {length} of wire, more than the present CED. If there is "
                "less at hand, give [transmitter] wire_m.",
                length=metres(best.ced.rays * best.ced.radius_m),
            )
        )
    if survey.ced and survey.ced.built:
        warnings.append(_("Every CED is judged as designed; the rays as built are left out."))
    warnings += best.caveats
    rough = [label for label, rating in _entries(search) if is_out_of_range(rating.caveats)]
    if rough and not is_out_of_range(best.caveats):
        warnings.append(
            OutOfRange(
                "The quick models are out of their range for these rows: {rows}.",
                rows=", ".join(rough),
            )
        )
    return [*warnings, *solver_commands(warnings)]


def _data(rating: SiteScore) -> dict[str, Any]:
    ced = rating.ced
    return {
        "centre": ced.centre,
        "radius_m": ced.radius_m,
        "azimuth_deg": ced.azimuth_deg,
        "current_a": ced.current_a,
        "score": rating.score,
        "pickets_judged": rating.judged,
        "pickets_seen": rating.seen,
        "pickets_in_ring": rating.in_ring,
        "limited_by": rating.limits,
        "score_without": rating.without,
    }


def _draw(survey: Survey, search: Search, picture: "Figure") -> None:
    picture.set_size_inches(11, 9)
    axes = picture.subplots()
    x, y = np.moveaxis(search.nodes, -1, 0)
    between = sorted(search.refined.items(), key=lambda pair: pair[1])
    top = max(np.nanmax(search.score_map), between[-1][1])
    colours: dict[str, Any] = {"cmap": "YlGnBu", "vmin": 0, "vmax": top}
    mesh = axes.pcolormesh(x, y, search.score_map, **colours)
    east, north, scores = np.transpose([(*ced.centre, score) for ced, score in between])
    axes.scatter(east, north, s=150, c=scores, marker="s", zorder=1.5, **colours)
    picture.colorbar(mesh, ax=axes, label=_("Score of a CED centred here, at its best radius"))
    axes.plot(*points_of(survey).T, ".", color="0.35", markersize=3)
    for (label, rating), colour in zip(
        _entries(search)[:-1], ("red", "darkorange", "m"), strict=False
    ):
        for wire in rating.ced.wires:
            axes.plot(*np.transpose(wire.path), color=colour, marker=".", linewidth=1.5)
        frame = {"boxstyle": "circle", "facecolor": "white", "edgecolor": colour}
        axes.annotate(label, rating.ced.centre, (14, 14), textcoords="offset points", bbox=frame)
    draw_layout(axes, survey)
    axes.set_title(_("Black: the CED now. Green: the target. Blank: no CED may stand there."))
