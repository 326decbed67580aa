"""Ray currents that the operator reads from ammeters and types in."""

import math
import re
import statistics
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC

from devices.messages import TransmitterRecord
from fieldkit import units
from fieldkit.acquire.currents.balance_alarms import utc_text
from fieldkit.acquire.currents.ray_currents import CLOCK_TOLERANCE_S, RayCurrents
from fieldkit.acquire.journal import Journal
from fieldkit.acquire.snapshots import Level
from fieldkit.acquire.worker import Worker
from fieldkit.errors import InputError
from fieldkit.files.numbers import parse_moment, parse_number
from fieldkit.i18n import _
from fieldkit.session.currents.sources import BOOT_IDS, WITHDRAWN, CurrentSource, current_record
from fieldkit.survey.schema import Survey

DOUBTFUL_SHARE = 0.15
"""A ray this far from the median, or a total this far from the survey's, may be mistyped."""
MAX_CURRENT_A = 1e4

_DAY_S = 86_400
_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3])[:.,\- ]([0-5]\d)(?:[:.,\- ]([0-5]\d))?")


class Ammeters:
    """Stores and corrects typed values, and reminds the operator when they are out of date."""

    def __init__(self, currents: RayCurrents, journal: Journal, survey: Survey) -> None:
        self.rays = survey.ced.rays if survey.ced else survey.transmitter.channels
        self.valid_s = survey.transmitter.ammeters_valid_s
        self.entries: tuple[TransmitterRecord, ...] = ()
        self._declared_a = survey.ced.current_a if survey.ced else None
        self._currents, self._journal = currents, journal
        self._reminded: tuple[int, float] | None = None
        self._worker = Worker("ammeters", journal, self._remind, every_s=1.0)

    def open(self) -> None:
        self._worker.submit(self._load)
        self._worker.open()

    def close(self) -> None:
        self._worker.close()

    def doubts(self, time_s: float, currents_a: Sequence[float]) -> list[str]:
        """Reasons to suspect a typing mistake, for the operator to confirm."""
        median_a, total_a, found = statistics.median(currents_a), sum(currents_a), []
        odd = [
            n for n, a in enumerate(currents_a, 1) if abs(a - median_a) > DOUBTFUL_SHARE * median_a
        ]
        if odd:
            text = _(
                "Far from the median of {median}: ray {rays}.",
                median=units.amperes(median_a),
                rays=", ".join(map(str, odd)),
            )
            found.append(text)
        elif self._declared_a and abs(total_a / self._declared_a - 1) > DOUBTFUL_SHARE:
            text = _(
                "The total is {total}, but the survey has {declared}.",
                total=units.amperes(total_a),
                declared=units.amperes(self._declared_a),
            )
            found.append(text)
        if (age_s := self._journal.now()[0] - time_s) > self.valid_s:
            found.append(_("That time was {age} ago.", age=units.seconds(age_s)))
        return found

    def enter(
        self, time_s: float, currents_a: Sequence[float], instead: TransmitterRecord | None = None
    ) -> None:
        """Store values read at `time_s`, withdrawing the mistaken entry `instead`."""
        self._worker.submit(self._store, time_s, currents_a, instead)

    def withdraw(self, entry: TransmitterRecord) -> None:
        self._worker.submit(self._withdraw, entry)
        self._worker.submit(self._journal.notify, _("The ammeter values are withdrawn."))

    def _store(
        self, time_s: float, currents_a: Sequence[float], instead: TransmitterRecord | None
    ) -> None:
        source = CurrentSource.AMMETERS
        record = current_record(source, time_s, self.valid_s, currents_a, running=any(currents_a))
        # Records are numbered by their time, which a correction shares with the entry it corrects.
        while not self._currents.add_if_new(record):
            record = replace(record, sequence=record.sequence + 1, start_s=record.start_s + 0.001)
        self._journal.try_log("ammeters", operator=self._journal.operator, sequence=record.sequence)
        if instead:
            self._withdraw(instead)
        else:
            self._load()
        self._journal.notify(
            _("The ammeter values of {time} UTC are stored.", time=utc_text(time_s))
        )

    def _withdraw(self, entry: TransmitterRecord) -> None:
        span = {"boot_id": entry.boot_id, "first_s": entry.start_s, "last_s": entry.start_s}
        self._journal.log(WITHDRAWN, operator=self._journal.operator, **span)
        self._load()
        self._currents.reload(CurrentSource.AMMETERS)

    def _load(self) -> None:
        stored = self._journal.session.transmitter_records(BOOT_IDS[CurrentSource.AMMETERS])
        self.entries = tuple(stored)

    def _remind(self) -> None:
        """Remind the operator each time the values expire, unless another source has the rays."""
        seen = self._currents.view()
        if seen.latest is None or seen.source is CurrentSource.DRIVER or not self.entries:
            return
        if seen.is_fresh and len(seen.latest.currents_a) > 1:
            return
        last = max(self.entries, key=lambda entry: entry.start_s)
        age_s = self._journal.now()[0] - last.start_s
        due = last.sequence, age_s // self.valid_s
        if age_s >= self.valid_s and due != self._reminded:
            self._reminded = due
            text = _(
                "The ammeter values are {age} old. Read the ammeters again: F3, then E.",
                age=units.seconds(age_s),
            )
            self._journal.notify(text, Level.WARNING)


def parse_current(text: str, place: str) -> float:
    """Amperes, with a decimal point or comma."""
    value = parse_number(text)
    if value is None or not math.isfinite(value):
        raise InputError(_("“{text}” is not a number", text=text), place=place)
    if not 0 <= value <= MAX_CURRENT_A:
        message = _(
            "{value:g} is outside {low:g} to {high:g}", value=value, low=0, high=MAX_CURRENT_A
        )
        raise InputError(message, place=place)
    return value


def parse_time(text: str, now_s: float) -> float:
    """A UTC date and time, or a time of day on whichever day puts it nearest to `now_s`."""
    if match := _TIME_OF_DAY.fullmatch(text):
        hours, minutes, seconds = (int(part or 0) for part in match.groups())
        time_s = 3600.0 * hours + 60 * minutes + seconds
        time_s += _DAY_S * round((now_s - time_s) / _DAY_S)
    elif (moment := parse_moment(text)) and moment.year >= 1980:
        time_s = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    else:
        raise InputError(_("Give the time as 14:05 or as 2024-07-31 14:05."))
    if time_s > now_s + CLOCK_TOLERANCE_S:
        raise InputError(
            _("That time is in the future. It is now {time} UTC.", time=utc_text(now_s))
        )
    return time_s
