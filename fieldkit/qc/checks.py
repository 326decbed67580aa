"""Checks of the survey as a whole."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from fieldkit.i18n import _, ngettext
from fieldkit.qc.evaluate import Evaluation
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.stats.repeats import Pair
from fieldkit.qc.stats.robust import scatter
from fieldkit.qc.verdicts import Finding
from fieldkit.session.grade import Grade
from fieldkit.session.reading import date_of
from fieldkit.units import distinct

MAX_NAMED = 12
"""The most picket names that one message lists."""
CAUCHY_SCALE = 2.5
"""A repeat's weight halves at this many standard deviations, near the customary 2.4."""


def repeat_share(result: Evaluation) -> Iterator[Finding]:
    pickets = {curve.picket for curve in result.curves}
    repeated = len(checked_pickets(result))
    share, limit = repeated / len(pickets), result.day.limits.repeat_share
    text = ngettext(
        "Repeat readings cover {repeated} of {count} picket ({share:.1%}); at least "
        "{limit:.1%} is required.",
        "Repeat readings cover {repeated} of {count} pickets ({share:.1%}); at least "
        "{limit:.1%} is required.",
        len(pickets),
        repeated=repeated,
        **distinct(share=share, limit=limit),
    )
    yield Finding("repeat_share", share >= limit, text, share, limit)


def repeat_error(result: Evaluation) -> Iterator[Finding]:
    """The root mean square relative error of one reading, from the pairs that were not rejected."""
    errors = [pair.error for pair, *_curves in usable_pairs(result) if math.isfinite(pair.error)]
    if not errors:
        return
    error, limit = float(np.sqrt(np.mean(np.square(errors)))), result.day.limits.repeat_error
    text = ngettext(
        "{count} pair of repeats with a clear signal shows an error of {error:.1%} (limit"
        " {limit:.1%}).",
        "{count} pairs of repeats with a clear signal show an error of {error:.1%} (limit"
        " {limit:.1%}).",
        len(errors),
        **distinct(error=error, limit=limit),
    )
    yield Finding("repeat_error", error <= limit, text, error, limit)


def drift_between_days(result: Evaluation) -> Iterator[Finding]:
    yield from _drift(result, "drift_days", lambda curve: date_of(curve.reading))


def drift_between_receivers(result: Evaluation) -> Iterator[Finding]:
    yield from _drift(result, "drift_receivers", lambda curve: curve.reading.setup.receiver)


def missing_pickets(result: Evaluation) -> Iterator[Finding]:
    if not result.day.planned:
        return
    missing, read = unvisited(result), {curve.picket for curve in result.curves}
    texts = []
    if unread := [name for name in missing if name not in read]:
        text = ngettext(
            "{count} planned picket of {planned} has not been read: {names}.",
            "{count} planned pickets of {planned} have not been read: {names}.",
            len(unread),
            planned=len(result.day.planned),
            names=_listed(unread),
        )
        texts.append(text)
    incomplete = defaultdict(list)
    for name, components in missing.items():
        if name in read:
            incomplete[components].append(name)
    for components, names in incomplete.items():
        text = ngettext(
            "{count} picket lacks only {components}: {names}.",
            "{count} pickets lack only {components}: {names}.",
            len(names),
            components=", ".join(components),
            names=_listed(names),
        )
        texts.append(text)
    text = " ".join(texts) or _(
        "Every planned picket has been read ({count} in total).", count=len(result.day.planned)
    )
    yield Finding("missing_pickets", not missing, text, len(missing), 0)


def _listed(names: list[str]) -> str:
    return ", ".join(names[:MAX_NAMED]) + (", …" if len(names) > MAX_NAMED else "")


def any_signal(result: Evaluation) -> Iterator[Finding]:
    """Report a day on which every reading is lost in noise, which no comparison would show."""
    required = min(result.day.limits.fewest_gates, max(len(c.times_s) for c in result.curves))
    if (most := max(int(curve.usable.sum()) for curve in result.curves)) < required:
        text = ngettext(
            "No reading is above its noise in more than {count} gate ({limit} needed). Stack "
            "longer or raise the current; there may also be no anomaly.",
            "No reading is above its noise in more than {count} gates ({limit} needed). Stack"
            " longer or raise the current; there may also be no anomaly.",
            most,
            limit=required,
        )
        yield Finding("signal", False, text, most, required)


CHECKS = (
    repeat_share,
    repeat_error,
    drift_between_days,
    drift_between_receivers,
    missing_pickets,
    any_signal,
)


def findings_of(result: Evaluation) -> list[Finding]:
    return [finding for check in CHECKS for finding in check(result)] if result.curves else []


def usable_pairs(result: Evaluation) -> Iterator[tuple[Pair, NormalisedReading, NormalisedReading]]:
    """The pairs of repeats in which neither reading must be remeasured."""
    for component in result.components.values():
        for pair in component.pairs:
            first, second = (component.matrix.curves[row] for row in pair.rows)
            if all(result.verdict(c).grade != Grade.REMEASURE for c in (first, second)):
                yield pair, first, second


def checked_pickets(result: Evaluation) -> set[str]:
    """The pickets that have a usable repeat."""
    return {first.picket for _pair, first, _second in usable_pairs(result)}


def unvisited(result: Evaluation) -> dict[str, tuple[str, ...]]:
    """The planned pickets and lines that lack a reading, with the components that they lack."""
    survey = result.day.survey
    if survey is None:
        return {}
    read = defaultdict(set)
    for curve in result.curves:
        read[curve.picket].add(curve.component)
    stated = "components" in survey.sensor.model_fields_set
    wanted: dict[str, tuple[str, ...]] = {line.name: ("line",) for line in survey.lines}
    for picket in survey.pickets:
        wanted[picket.name] = survey.sensor.components if stated or not read[picket.name] else ()
    lacking = {
        name: tuple(c for c in components if c not in read[name])
        for name, components in wanted.items()
    }
    return {name: components for name, components in lacking.items() if components}


def _drift(
    result: Evaluation, check: str, group_of: Callable[[NormalisedReading], str]
) -> Iterator[Finding]:
    """The gain of each group relative to the largest group, from the repeats that link them.

    The check is inconclusive if the limit is within one standard error of the drift, or if a drift
    beyond the limit is within two standard errors of zero.
    """
    members = Counter(map(group_of, result.curves))
    groups = sorted(filter(None, members), key=lambda group: (-members[group], group))
    links = [
        (group_of(first), group_of(second), math.log(pair.ratio))
        for component in result.components.values()
        for pair in component.pairs
        for first, second in [[component.matrix.curves[row] for row in pair.rows]]
        if 0.5 < pair.ratio < 2 and "" != group_of(first) != group_of(second) != ""
    ]
    limit = result.day.limits.drift_share
    levels = _levels(groups, links, math.sqrt(2) * result.day.limits.error_floor)
    for group, (level, error) in zip(groups[1:], levels, strict=True):
        names = {"group": group, "base": groups[0]}
        if not math.isfinite(error):
            text = _("No repeat links {group} with {base}, so their drift is unknown.", **names)
            yield Finding(check, False, text, math.nan, limit, inconclusive=True)
            continue
        drift = math.expm1(level)
        passed = abs(drift) + error <= limit
        failed = abs(drift) > max(limit + error, 2 * error)
        text = _(
            "Drift of {group} relative to {base}: {drift:+.1%} ± {error:.1%} (limit {limit:.1%}).",
            error=error,
            **distinct(drift=drift, limit=limit),
            **names,
        )
        if inconclusive := not (passed or failed):
            text += " " + _("More repeats between them are needed to decide.")
        yield Finding(check, passed, text, drift, limit, inconclusive)


def _levels(
    groups: list[str], links: list[tuple[str, str, float]], min_scatter: float
) -> list[tuple[float, float]]:
    """The log-gain of each group after the first, and its standard error.

    Each link gives ln(ratio) = level[second] - level[first]. These equations are solved by least
    squares, reweighted with Cauchy weights. The error is infinite for a group that no repeats
    connect to the first.
    """
    if len(groups) < 2 or not links:
        return [(0.0, math.inf)] * max(len(groups) - 1, 0)
    design = np.array([[(g == b) - (g == a) for g in groups[1:]] for a, b, _log in links], float)
    logs, weights = np.array([log for *_groups, log in links]), np.ones(len(links))
    for _round in range(8):
        covariance = np.linalg.inv((design.T * weights) @ design + 1e-9 * np.eye(design.shape[1]))
        levels = covariance @ (design.T * weights) @ logs
        residuals = logs - design @ levels
        spread = max(float(scatter(residuals)), min_scatter)
        weights = 1 / (1 + (residuals / (CAUCHY_SCALE * spread)) ** 2)
    variances = np.diag(covariance)
    errors = np.where(variances < 1e6, spread * np.sqrt(variances), np.inf)
    return list(zip(levels.tolist(), errors.tolist(), strict=True))
