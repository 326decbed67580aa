"""The progress of the survey, day by day."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from fieldkit.answer import Table
from fieldkit.i18n import _
from fieldkit.qc.result import QcResult
from fieldkit.session.grade import Grade
from fieldkit.session.reading import date_of


@dataclass(frozen=True)
class DayProgress:
    """The work of one date under one CED position. `date` is empty for readings without one.

    A picket is `new` on the day of its first accepted reading, and `done` from then on. `planned`
    counts the survey's pickets and lines, together with any others that were read.
    """

    date: str
    ced: str
    readings: int
    accept: int
    review: int
    remeasure: int
    new: int
    done: int
    planned: int


def daily_progress(results: Sequence[QcResult]) -> list[DayProgress]:
    days = [day for result in results for day in _days_of(result)]
    return sorted(days, key=lambda day: (not day.date, day.date))


def progress_table(results: Sequence[QcResult]) -> Table:
    columns = [_("Date"), _("CED"), _("Readings"), *(grade.word.capitalize() for grade in Grade)]
    columns += [_("New pickets"), _("Pickets done")]
    rows = [
        [
            day.date or _("no date"),
            day.ced,
            str(day.readings),
            *(str(getattr(day, grade.value)) for grade in Grade),
            str(day.new),
            _("{done} of {planned}", done=day.done, planned=day.planned),
        ]
        for day in daily_progress(results)
    ]
    return Table("", columns, rows)


def _days_of(result: QcResult) -> Iterator[DayProgress]:
    by_date = defaultdict(list)
    for curve in result.curves:
        by_date[date_of(curve.reading)].append(curve)
    planned = len(result.day.planned.keys() | {curve.picket for curve in result.curves})
    done: set[str] = set()
    for date in sorted(by_date, key=lambda date: (not date, date)):
        curves = by_date[date]
        grades = Counter(result.verdict(curve).grade for curve in curves)
        new = {c.picket for c in curves if result.verdict(c).grade == Grade.ACCEPT} - done
        done |= new
        counts = grades[Grade.ACCEPT], grades[Grade.REVIEW], grades[Grade.REMEASURE]
        yield DayProgress(date, result.day.ced, len(curves), *counts, len(new), len(done), planned)
