"""The outcomes of QC: the verdict on a reading, and the result of a survey-wide check."""

from collections.abc import Iterable
from dataclasses import dataclass

from fieldkit.session.grade import Grade
from fieldkit.session.records import Note


@dataclass(frozen=True)
class VerdictReason:
    """What one rule found. `value` is the measured quantity and `threshold` is its limit."""

    rule: str
    grade: Grade
    text: str
    value: float
    threshold: float


@dataclass(frozen=True)
class Verdict:
    """The rules' findings on a reading.

    `reasons` set the grade, and `remarks` are for information only. An `override` is a grade set by
    hand, which replaces the automatic one.
    """

    reasons: tuple[VerdictReason, ...] = ()
    remarks: tuple[VerdictReason, ...] = ()
    override: Note | None = None

    @classmethod
    def of(cls, found: Iterable[VerdictReason]) -> "Verdict":
        """Keep the worst finding of each rule, and sort the findings worst first."""
        by_rule: dict[str, VerdictReason] = {}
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
    """The outcome of one check of the whole survey.

    An `inconclusive` check has not passed, but the data do not show that it failed either.
    """

    check: str
    passed: bool
    text: str
    value: float
    threshold: float
    inconclusive: bool = False
