"""The answer of `plan place`: the best sites as text, as data and as a survey file."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fieldkit.answer import Answer, Progress, Table, WarningMessage, no_progress
from fieldkit.files.outputs import check_output
from fieldkit.forward.detectability import LIMIT_TITLES, LIMITS
from fieldkit.forward.model import errors_with_filename
from fieldkit.forward.types import Models
from fieldkit.i18n import _, ngettext
from fieldkit.plan.out_of_range import is_out_of_range, solver_commands
from fieldkit.plan.place.constraints import VIOLATIONS, SiteConstraints
from fieldkit.plan.place.plot import draw_place
from fieldkit.plan.place.score import SiteScore, check_site
from fieldkit.plan.place.search import PlaceSearch, search_place
from fieldkit.survey.edit import SurveyEdit
from fieldkit.survey.schema import Survey
from fieldkit.units import amperes, metres, significant
from planning import Wire
from planning.geometry import distances_to
from planning.messages import OutOfRange

_NOTICEABLE = 1.05  # interference is named if the score would be this much higher without it


def place_answer(
    survey: Survey,
    out: Path | None = None,
    progress: Progress = no_progress,
    models: Models | None = None,
) -> Answer:
    """Search, and write the best place to `out` as a survey file.

    With the 3-D solver's `models`, the best place is scored again with them.
    """
    edit = SurveyEdit(survey)
    if out is not None:
        check_output(out, survey.paths)
    with errors_with_filename(survey):
        search = search_place(survey, progress)
        best, entries = search.ranked[0], _entries(search)
        checked = check_site(survey, best.ced, models, progress) if models else None
    body: list[str | Table] = [
        ngettext(
            "Tried {count} candidate, with radii of {radii}. The score is the target's signal "
            "divided by the detection threshold, averaged over the pickets; 1 is just detectable.",
            "Tried {count} candidates, with radii of {radii}. The score is the target's signal "
            "divided by the detection threshold, averaged over the pickets; 1 is just detectable.",
            search.tried,
            radii=", ".join(map(metres, search.constraints.radii_m)),
        ),
        _uncertainty_text(search.constraints.uncertainty_m),
        _table(entries),
        *([_check_text(best, checked)] if checked else []),
        *(f"{label}. {' '.join(_reasons(survey, search.constraints, r))}" for label, r in entries),
    ]
    if out is not None:
        edit.set_ced(best.ced)
        edit.save(out)
        body.append(_("Wrote the survey with the best CED to {file}.", file=out))
    data = {
        "tried": search.tried,
        "uncertainty_m": search.constraints.uncertainty_m,
        **({"check_3d": _data(checked)} if checked else {}),
        "candidates": [_data(site) for site in search.ranked],
        "start": _data(search.start),
        "map": {"x": search.nodes[0, :, 0], "y": search.nodes[:, 0, 1], "score": search.score_map},
    }
    title = _("Where to place the CED: {survey}", survey=survey.title)
    warnings = _warnings(survey, search, checked)
    return Answer(title, body, data, warnings, partial(draw_place, survey, search))


def _uncertainty_text(radius_m: float) -> str:
    if not radius_m:
        return _("The target's position is taken as known.")
    return _(
        "The target may lie up to {radius} from its planned position; set this with uncertainty_m "
        "in its table. The ring keeps clear of that area, and the score is averaged over it. The "
        "pickets that detect the target are counted for the planned position.",
        radius=metres(radius_m),
    )


def _check_text(quick: SiteScore, checked: SiteScore) -> str:
    return _(
        "Check of the best place with the 3-D solver, for the target's planned position: the score "
        "is {score}, and the number of pickets that detect the target is {count}. The quick "
        "models give {quick_score} and {quick_count}.",
        score=significant(checked.score),
        count=checked.detecting,
        quick_score=significant(quick.score_as_planned),
        quick_count=quick.detecting,
    )


def _entries(search: PlaceSearch) -> list[tuple[str, SiteScore]]:
    numbered = [(str(rank), site) for rank, site in enumerate(search.ranked, 1)]
    return [*numbered, (_("Now"), search.start)]


def _table(entries: list[tuple[str, SiteScore]]) -> Table:
    rows = [
        [
            label,
            "{:.0f}, {:.0f}".format(*np.round(site.ced.centre) + 0),
            metres(site.ced.radius_m),
            f"{site.ced.azimuth_deg:g}°",
            amperes(site.ced.current_a),
            significant(site.score),
            f"{site.detecting}/{site.picket_count}",
        ]
        for label, site in entries
    ]
    columns = [
        "",
        _("Centre"),
        _("Radius"),
        _("Azimuth"),
        _("Current"),
        _("Score"),
        _("Detected at"),
    ]
    return Table("", columns, rows)


def _reasons(survey: Survey, constraints: SiteConstraints, site: SiteScore) -> list[str]:
    """Why a CED scores as it does, a sentence for each fact."""
    ced, sentences = site.ced, []
    if violation := constraints.violation_of(ced):
        sentences.append(_("This place is ruled out: {reason}.", reason=_(VIOLATIONS[violation])))
    if (gap := constraints.gap_to_target(ced)) >= 0:
        azimuth = round(math.degrees(math.atan2(*(ced.centre - constraints.middle)))) % 360
        sentences.append(
            _(
                "It stands at azimuth {azimuth}° from the target, with its ring {gap} from it.",
                azimuth=azimuth,
                gap=metres(round(gap)),
            )
        )
    if survey.pipelines:
        traces = [Wire(pipeline.path) for pipeline in survey.pipelines]
        gap = distances_to(traces, np.array([ced.centre])).min() - ced.radius_m
        sentences.append(
            _("The nearest pipeline passes {gap} from the ring.", gap=metres(round(gap)))
            if gap > 0
            else _("A pipeline runs under the CED.")
        )
    if site.in_ring:
        sentences.append(
            ngettext(
                "{count} picket is unusable, being inside the ring or close to it.",
                "{count} pickets are unusable, being inside the ring or close to it.",
                site.in_ring,
            )
        )
    titles = dict(zip(LIMITS, map(_, LIMIT_TITLES), strict=True))
    by_count = sorted(site.limits.items(), key=lambda pair: -pair[1])
    if listed := ", ".join(f"{titles[cause]} {count}" for cause, count in by_count if count):
        sentences.append(_("Number of pickets limited by each cause: {causes}.", causes=listed))
    sentences += [
        _(
            "Without the {cause}, the score would be {score}.",
            cause=titles[cause],
            score=significant(score),
        )
        for cause, score in site.score_without.items()
        if score > _NOTICEABLE * site.score
    ]
    if survey.ced and ced.current_a < survey.ced.current_a:
        sentences.append(
            _(
                "The transmitter can drive only {current} through it.",
                current=amperes(ced.current_a),
            )
        )
    return sentences


def _warnings(
    survey: Survey, search: PlaceSearch, checked: SiteScore | None
) -> list[WarningMessage]:
    best, constraints, warnings = search.ranked[0], search.constraints, list[WarningMessage]()
    if (checked or best).detecting < min(survey.depth.pickets, best.picket_count):
        warnings.append(
            _("Even at the best place, too few pickets detect the target; try plan depth.")
        )
    if np.abs(best.ced.centre - constraints.middle).max() > 0.95 * constraints.within_m:
        warnings.append(_("The best place lies at the edge of the search; widen [place] within_m."))
    if survey.ced and survey.transmitter.wire_m is None and best.ced.radius_m > survey.ced.radius_m:
        warnings.append(
            _(
                "The best CED needs {length} of wire, more than the present one. If you have "
                "less, give [transmitter] wire_m.",
                length=metres(best.ced.rays * best.ced.radius_m),
            )
        )
    if (
        search.start.score > best.score
        and constraints.violation_of(search.start.ced) == "uncertainty"
    ):
        warnings.append(
            _(
                "The present CED scores higher, and is ruled out only by the target's uncertain "
                "position. If you know the position better, give a smaller uncertainty_m."
            )
        )
    if survey.ced and survey.ced.built:
        warnings.append(_("Every CED is scored as designed; the rays as built are ignored."))
    warnings += best.caveats
    rough = [label for label, site in _entries(search) if is_out_of_range(site.caveats)]
    if rough and not is_out_of_range(best.caveats):
        warnings.append(
            OutOfRange(
                "The quick models are out of their range for these rows: {rows}.",
                rows=", ".join(rough),
            )
        )
    return [
        *survey.warnings,
        *warnings,
        *(checked.caveats if checked else solver_commands(warnings)),
    ]


def _data(site: SiteScore) -> dict[str, Any]:
    ced = site.ced
    return {
        "centre": ced.centre,
        "radius_m": ced.radius_m,
        "azimuth_deg": ced.azimuth_deg,
        "current_a": ced.current_a,
        "score": site.score,
        "score_as_planned": site.score_as_planned,
        "pickets_judged": site.picket_count,
        "pickets_seen": site.detecting,
        "pickets_in_ring": site.in_ring,
        "limited_by": site.limits,
        "score_without": site.score_without,
    }
