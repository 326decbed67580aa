"""Checks of the survey as a whole."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from fieldkit.i18n import _
from fieldkit.qc.evaluate import Evaluation
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.stats.repeats import Pair
from fieldkit.qc.stats.robust import scatter
from fieldkit.qc.verdicts import Finding, Grade
from fieldkit.session.reading import date_of

MAX_NAMED = 12


def repeat_share(control: Evaluation) -> Iterator[Finding]:
    pickets = {curve.picket for curve in control.curves}
    share, limit = len(checked_pickets(control)) / len(pickets), control.day.limits.repeat_share
    text = _(
        "Control repeats were made at {count} of {pickets} pickets: {share:.1%} "
        "(at least {limit:.1%}).",
        count=len(checked_pickets(control)),
        pickets=len(pickets),
        share=share,
        limit=limit,
    )
    yield Finding("repeat_share", share >= limit, text, share, limit)


def repeat_error(control: Evaluation) -> Iterator[Finding]:
    """The root mean square relative error of one reading, from the pairs that were not rejected."""
    errors = [pair.error for pair, *_curves in sound_pairs(control) if math.isfinite(pair.error)]
    if not errors:
        return
    error, limit = float(np.sqrt(np.mean(np.square(errors)))), control.day.limits.repeat_error
    text = _(
        "Where the signal is clear, repeats show an error of {error:.1%} (limit {limit:.1%}); "
        "pairs: {count}.",
        error=error,
        limit=limit,
        count=len(errors),
    )
    yield Finding("repeat_error", error <= limit, text, error, limit)


def drift_between_days(control: Evaluation) -> Iterator[Finding]:
    yield from _drift(control, "drift_days", lambda curve: date_of(curve.reading))


def drift_between_receivers(control: Evaluation) -> Iterator[Finding]:
    yield from _drift(control, "drift_receivers", lambda curve: curve.reading.setup.receiver)


def missing_pickets(control: Evaluation) -> Iterator[Finding]:
    if not control.day.planned:
        return
    missing = list(unvisited(control))
    if missing:
        names = ", ".join(missing[:MAX_NAMED]) + (", …" if len(missing) > MAX_NAMED else "")
        text = _(
            "Planned pickets still to be read: {count} of {planned} ({names}).",
            count=len(missing),
            planned=len(control.day.planned),
            names=names,
        )
    else:
        text = _("Every planned picket has been read: {count}.", count=len(control.day.planned))
    yield Finding("missing_pickets", not missing, text, len(missing), 0)


def any_signal(control: Evaluation) -> Iterator[Finding]:
    """No reading stands out on a day when all are drowned alike."""
    fewest = min(control.day.limits.fewest_gates, max(len(c.times_s) for c in control.curves))
    if (most := max(int(curve.usable.sum()) for curve in control.curves)) < fewest:
        text = _(
            "No reading rises above its noise in more than {most} gates (at least {limit}): "
            "stack longer, raise the current, or there is nothing to see.",
            most=most,
            limit=fewest,
        )
        yield Finding("signal", False, text, most, fewest)


CHECKS = (
    repeat_share,
    repeat_error,
    drift_between_days,
    drift_between_receivers,
    missing_pickets,
    any_signal,
)


def findings_of(control: Evaluation) -> list[Finding]:
    return [finding for check in CHECKS for finding in check(control)] if control.curves else []


def sound_pairs(control: Evaluation) -> Iterator[tuple[Pair, NormalisedReading, NormalisedReading]]:
    """Repeats of which neither reading is to be taken again."""
    for judged in control.judged.values():
        for pair in judged.pairs:
            first, second = (judged.sheet.curves[row] for row in pair.rows)
            if all(control.verdict(c).grade != Grade.REMEASURE for c in (first, second)):
                yield pair, first, second


def checked_pickets(control: Evaluation) -> set[str]:
    return {first.picket for _pair, first, _second in sound_pairs(control)}


def unvisited(control: Evaluation) -> dict[str, tuple[str, ...]]:
    """The planned pickets and lines that lack a reading, with the components that they lack."""
    survey = control.day.survey
    if survey is None:
        return {}
    read = defaultdict(set)
    for curve in control.curves:
        read[curve.picket].add(curve.component)
    stated = "components" in survey.sensor.model_fields_set
    wanted: dict[str, tuple[str, ...]] = {line.name: ("line",) for line in survey.lines}
    for picket in survey.pickets:
        wanted[picket.name] = survey.sensor.components if stated or not read[picket.name] else ()
    lacking = {name: tuple(c for c in all_ if c not in read[name]) for name, all_ in wanted.items()}
    return {name: components for name, components in lacking.items() if components}


def _drift(
    control: Evaluation, check: str, group_of: Callable[[NormalisedReading], str]
) -> Iterator[Finding]:
    """Each group's level against the largest group's, from the repeats that link the two."""
    members = Counter(map(group_of, control.curves))
    groups = sorted(filter(None, members), key=lambda group: (-members[group], group))
    links = [
        (group_of(first), group_of(second), math.log(pair.ratio))
        for judged in control.judged.values()
        for pair in judged.pairs
        for first, second in [[judged.sheet.curves[row] for row in pair.rows]]
        if 0.5 < pair.ratio < 2 and "" != group_of(first) != group_of(second) != ""
    ]
    limit = control.day.limits.drift_share
    levels = _levels(groups, links, math.sqrt(2) * control.day.limits.error_floor)
    for group, (level, error) in zip(groups[1:], levels, strict=True):
        names = {"group": group, "base": groups[0]}
        if not math.isfinite(error):
            text = _("No repeat links {group} with {base}, so their drift is unknown.", **names)
            yield Finding(check, False, text, math.nan, limit)
            continue
        drift = math.expm1(level)
        text = _(
            "Drift of {group} against {base}: {drift:+.1%} ± {error:.1%} (limit {limit:.0%}).",
            drift=drift,
            error=error,
            limit=limit,
            **names,
        )
        yield Finding(check, abs(drift) <= max(limit, 2 * error), text, drift, limit)


def _levels(
    groups: list[str], links: list[tuple[str, str, float]], least_scatter: float
) -> list[tuple[float, float]]:
    """The log level of each group but the first, with its error; infinite where nothing ties it."""
    if len(groups) < 2 or not links:
        return [(0.0, math.inf)] * max(len(groups) - 1, 0)
    design = np.array([[(g == b) - (g == a) for g in groups[1:]] for a, b, _log in links], float)
    logs, weights = np.array([log for *_groups, log in links]), np.ones(len(links))
    for _round in range(8):
        covariance = np.linalg.inv((design.T * weights) @ design + 1e-9 * np.eye(design.shape[1]))
        levels = covariance @ (design.T * weights) @ logs
        misfits = logs - design @ levels
        spread = max(float(scatter(misfits)), least_scatter)
        weights = 1 / (1 + (misfits / (2.5 * spread)) ** 2)
    variances = np.diag(covariance)
    errors = np.where(variances < 1e6, spread * np.sqrt(variances), np.inf)
    return list(zip(levels.tolist(), errors.tolist(), strict=True))
