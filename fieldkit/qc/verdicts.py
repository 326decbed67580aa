"""What control says of a reading, and of the survey as a whole."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from fieldkit.i18n import _
from fieldkit.session.records import Note


class Grade(StrEnum):
    """From best to worst."""

    ACCEPT = "accept"
    REVIEW = "review"
    REMEASURE = "remeasure"

    @property
    def word(self) -> str:
        return (_("accept"), _("review"), _("remeasure"))[self.rank]

    @property
    def rank(self) -> int:
        return list(Grade).index(self)


@dataclass(frozen=True)
class Reason:
    """What a rule found: `value` is its number, and `threshold` the limit that it passed."""

    rule: str
    grade: Grade
    text: str
    value: float
    threshold: float


@dataclass(frozen=True)
class Verdict:
    """`remarks` are worth knowing and change no grade. A person's `override` has the last word."""

    reasons: tuple[Reason, ...] = ()
    remarks: tuple[Reason, ...] = ()
    override: Note | None = None

    @classmethod
    def of(cls, found: Iterable[Reason]) -> "Verdict":
        """Worst first, and each rule once."""
        by_rule: dict[str, Reason] = {}
        for reason in sorted(found, key=lambda reason: -reason.grade.rank):
            by_rule.setdefault(reason.rule, reason)
        ordered = by_rule.values()
        return cls(
            tuple(reason for reason in ordered if reason.grade != Grade.ACCEPT),
            tuple(reason for reason in ordered if reason.grade == Grade.ACCEPT),
        )

    @property
    def automatic(self) -> Grade:
        return self.reasons[0].grade if self.reasons else Grade.ACCEPT

    @property
    def grade(self) -> Grade:
        return Grade(self.override.data["grade"]) if self.override else self.automatic


@dataclass(frozen=True)
class Finding:
    """The outcome of one check of the whole survey."""

    check: str
    passed: bool
    text: str
    value: float
    threshold: float
