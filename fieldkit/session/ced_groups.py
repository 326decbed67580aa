"""Grouping the readings of session files by the CED position under which they were taken."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from fieldkit.answer import WarningMessage, warning_text
from fieldkit.errors import InputError
from fieldkit.i18n import _, ngettext
from fieldkit.session.joined import JoinedSessions
from fieldkit.session.reading import Setup
from fieldkit.session.store import Session
from fieldkit.survey.ced_position import has_source, position_label, same_position
from fieldkit.survey.schema import Survey

UNKNOWN_CED = "unknown"
"""The label of the readings whose files describe no source."""
_MARGIN_S = 3600.0
"""A reading's time stamp is within this long of the whole interval in which it was taken."""


@dataclass(eq=False)
class CedGroup:
    """The readings taken under one CED position, discarded ones included.

    `first` is the survey of the earliest reading, which defines the position and its label.
    `survey` is the one by which the readings are processed. `log_sessions` are the files whose
    current records belong to this position.
    """

    first: Survey | None
    setups: list[Setup] = field(default_factory=list)
    label: str = UNKNOWN_CED
    survey: Survey | None = None
    log_sessions: list[Session] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def is_described_by(self, survey: Survey | None) -> bool:
        return bool(self.first and survey and same_position(self.first, survey))


def ced_groups(
    joined: JoinedSessions, given: Survey | None = None, only: str | None = None
) -> list[CedGroup]:
    """One group for each position, oldest first, or just the one with the label `only`.

    There is always at least one group. `given` replaces the stored survey of the position that it
    describes or, if there is only one position, of that one.
    """
    stored = {session: _stored_surveys(joined, session, given) for session in joined.sessions}
    groups = _grouped(joined, stored)
    _give_labels(groups)
    for group in groups:
        group.log_sessions = [s for s in stored if _may_log(group, stored[s], given, groups)]
    _drop_logs_of_other_times(groups)
    _warn_of_unused_logs(groups, joined.sessions)
    is_only_group = len(groups) == 1
    if only is not None:
        groups = [_labelled(groups, only)]
    replaced = _replaced_by(given, groups) if given else None
    for group in groups:
        if group is replaced:
            group.survey = given
        else:
            _choose_survey(group, stored, is_only_group)
        if group.first is None and group.survey and has_source(group.survey):
            group.label = position_label(group.survey)
    return groups


def _stored_surveys(joined: JoinedSessions, session: Session, given: Survey | None) -> list[Survey]:
    """A file's surveys, oldest first. A damaged one is an error only if it would be used."""
    if given is None:
        joined.survey(session)
    surveys = []
    for digest in (row[0] for row in session.raw_rows("surveys")):
        with suppress(InputError):
            surveys.append(joined.survey(session, digest))
    return [survey for survey in surveys if survey]


def _grouped(joined: JoinedSessions, stored: dict[Session, list[Survey]]) -> list[CedGroup]:
    groups: list[CedGroup] = []
    unknown = CedGroup(None)
    for survey, setups in _setups_by_survey(joined, stored):
        group = next((g for g in groups if g.is_described_by(survey)), None) if survey else unknown
        if group is None:
            groups.append(group := CedGroup(survey))
        group.setups += setups
    if not groups:
        return [unknown]
    if len(groups) == 1:
        groups[0].setups += unknown.setups
    elif unknown.setups:
        unknown.warnings.append(_no_source_warning(len(unknown.setups)))
        groups.append(unknown)
    return groups


def _setups_by_survey(
    joined: JoinedSessions, stored: dict[Session, list[Survey]]
) -> list[tuple[Survey | None, list[Setup]]]:
    """The readings under each survey, in an order that does not depend on that of the files.

    A reading stored without a source belongs to the first source that its file describes.
    """
    found: dict[int, tuple[Survey | None, list[Setup]]] = {}
    order: dict[int, tuple[float, int, str]] = {}
    counts: Counter[Session] = Counter()
    for setup in joined.all_setups:
        session, survey = joined.session_of(setup), None
        with suppress(InputError):
            survey = joined.survey(session, setup.survey) if setup.survey else None
        survey = next(filter(has_source, (survey, *stored[session])), None)
        found.setdefault(id(survey), (survey, []))[1].append(setup)
        key = setup.time_s or math.inf, counts[session], survey.document.text if survey else ""
        order[id(survey)] = min(key, order.get(id(survey), key))
        counts[session] += 1
    return [found[each] for each in sorted(found, key=order.__getitem__)]


def _no_source_warning(count: int) -> str:
    return ngettext(
        "{count} reading is in a file that describes no CED, so it is kept apart under the label "
        "“{label}”. Import it with its survey file.",
        "{count} readings are in files that describe no CED, so they are kept apart under the "
        "label “{label}”. Import them with their survey file.",
        count,
        label=UNKNOWN_CED,
    )


def _give_labels(groups: Sequence[CedGroup]) -> None:
    """The earliest position at a centre has the short label, so later work does not change it."""
    taken: set[str] = set()
    for group in groups:
        if survey := group.first:
            long = position_label(survey, with_shape=True)
            labels = position_label(survey), long, f"{long}_{len(taken) + 1}"
            group.label = next(label for label in labels if label not in taken)
            taken.add(group.label)


def _may_log(
    group: CedGroup, surveys: Sequence[Survey], given: Survey | None, groups: Sequence[CedGroup]
) -> bool:
    """Whether a file with these surveys may hold the currents of this position."""
    sources = list(filter(has_source, surveys))
    if not sources or group.first is None or (given and len(groups) == 1):
        return True
    return any(map(group.is_described_by, sources))


def _drop_logs_of_other_times(groups: Sequence[CedGroup]) -> None:
    """A log that several positions may share belongs to those whose readings it overlaps in time.

    If it overlaps none, they all keep it, so that its clock is questioned.
    """
    for session in {session for group in groups for session in group.log_sessions}:
        sharing = [group for group in groups if session in group.log_sessions]
        if len(sharing) < 2:
            continue
        spans = {group: _time_span_s(group) for group in sharing}
        apart = [g for g, span in spans.items() if span and not len(session.current_log(span))]
        if len(apart) < len(sharing):
            for group in apart:
                group.log_sessions.remove(session)


def _time_span_s(group: CedGroup) -> tuple[float, float] | None:
    """From a little before the first reading to a little after the last, if all have a time."""
    times_s = [setup.time_s for setup in group.setups if setup.time_s is not None]
    if len(times_s) < len(group.setups):
        return None
    return min(times_s) - _MARGIN_S, max(times_s) + _MARGIN_S


def _warn_of_unused_logs(groups: Sequence[CedGroup], sessions: Sequence[Session]) -> None:
    for session in sessions:
        if not any(session in g.log_sessions for g in groups) and len(session.current_log()):
            warning = _(
                "The current log in {file} was not used, because its survey describes a CED "
                "position that has no readings in these files.",
                file=session.path.name,
            )
            groups[-1].warnings.append(warning)


def _labelled(groups: Sequence[CedGroup], label: str) -> CedGroup:
    for group in groups:
        if group.label.casefold() == label.strip().casefold():
            return group
    labels = ", ".join(group.label for group in groups)
    message = _("{value} is not one of: {words}", value=repr(label), words=labels)
    raise InputError(message, place="--ced")


def _replaced_by(given: Survey, groups: Sequence[CedGroup]) -> CedGroup:
    """The group to which --survey applies, with a warning unless that is plainly all readings."""
    group = next((g for g in groups if g.is_described_by(given)), None)
    if len(groups) == 1:
        if group is None and groups[0].first and has_source(given):
            warning = _(
                "The readings were taken under CED {label}, but they are processed with the "
                "different source that --survey describes.",
                label=groups[0].label,
            )
            groups[0].warnings.append(warning)
        return groups[0]
    if group is None:
        message = _(
            "this survey describes none of the CED positions in the files ({labels}); choose the "
            "position to which it applies with --ced",
            labels=", ".join(each.label for each in groups),
        )
        raise given.input_error(message)
    group.warnings.append(
        _("--survey applies to this position only; the others keep their stored surveys.")
    )
    return group


def _choose_survey(
    group: CedGroup, stored: dict[Session, list[Survey]], is_only_group: bool
) -> None:
    """Use the position's latest survey in the file recorded last, and warn if others differ."""
    uids = {setup.uid for setup in group.setups}

    def last_reading_s(session: Session) -> float:
        return max((s.time_s or 0.0 for s in session.setups() if s.uid in uids), default=-1.0)

    latest = {}
    for session, surveys in stored.items():
        if group.first:
            surveys = list(filter(group.is_described_by, surveys))
        elif not is_only_group:
            surveys = [survey for survey in surveys if not has_source(survey)]
        if surveys:
            latest[session] = surveys[-1]
    if len({survey.document.text for survey in latest.values()}) < 2:
        group.survey = next(iter(latest.values()), None)
        return
    session = max(latest, key=lambda s: (last_reading_s(s), latest[s].document.text))
    group.survey = latest[session]
    group.warnings.append(
        _(
            "The files hold different surveys; the one in {file} was used. "
            "Choose another with --survey.",
            file=session.path.name,
        )
    )


def taken_elsewhere(session: Session, survey: Survey | None = None) -> frozenset[int]:
    """The uids of a file's readings taken under another CED position than that of `survey`.

    Without `survey`, the file's latest is used. A damaged survey counts as the same position.
    """
    setups = session.setups()
    digests = {setup.survey for setup in setups if setup.survey}
    if survey is None and (digests := digests - {session.survey_digest() or ""}):
        survey = session.survey()
    if survey is None or not has_source(survey):
        return frozenset()
    others = set()
    for digest in digests:
        with suppress(InputError):
            stored = session.survey(digest)
            if stored and has_source(stored) and not same_position(survey, stored):
                others.add(digest)
    return frozenset(setup.uid for setup in setups if setup.survey in others)


def moved_ced_message(count: int, survey: Survey) -> str:
    """What to tell the user when `count` readings of a file were `taken_elsewhere`."""
    return ngettext(
        "The CED is now at {label}. {count} earlier reading belongs to another CED position, and "
        "its picket does not count as done here.",
        "The CED is now at {label}. {count} earlier readings belong to another CED position, and "
        "their pickets do not count as done here.",
        count,
        label=position_label(survey),
    )


def labelled_warnings(by_label: Mapping[str, Sequence[WarningMessage]]) -> list[WarningMessage]:
    """The warnings of all the CED positions. If there are several, each begins with its label."""
    return [
        f"{label}: {warning_text(warning)}" if len(by_label) > 1 else warning
        for label, warnings in by_label.items()
        for warning in warnings
    ]
