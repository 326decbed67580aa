"""Current logs in the watched folder, which are read as they grow."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from devices.messages import TransmitterRecord
from fieldkit import units
from fieldkit.acquire.currents.ray_currents import CLOCK_TOLERANCE_S, RayCurrents
from fieldkit.acquire.journal import Journal
from fieldkit.acquire.snapshots import Level
from fieldkit.acquire.worker import Worker
from fieldkit.errors import InputError
from fieldkit.i18n import _, translate
from fieldkit.session.currents.sources import IMPORTED
from fieldkit.survey.schema import Survey

if TYPE_CHECKING:
    from fieldkit.exchange.importing.log_files import LogFile

POLL_S = 0.5
CLOCK_ERROR_S = 600.0
"""A log that is being written and is further than this from the present has a wrong clock."""
OFFSETS_H = (-12, 14)

_OFFSET_EVENT = "log_utc_offset"
_MAX_REMARKS = 20


@dataclass
class _Log:
    """`ahead_s` is how far its last row was ahead of the present when it was read."""

    file: "LogFile"
    ahead_s: float | None = None
    clock_problem: str = ""
    reported: set[str] = field(default_factory=set)


class WatchedLogs:
    """Stores the rows added to each log, and notices a log that is in local time."""

    def __init__(
        self, currents: RayCurrents, journal: Journal, survey: Survey, offset_h: float | None
    ) -> None:
        self.offset_h = offset_h
        self.suggested_h: float | None = None
        self._currents, self._journal, self._survey = currents, journal, survey
        self._paths: frozenset[Path] = frozenset()
        self._logs: dict[Path, _Log] = {}
        self._worker = Worker("current logs", journal, self._poll, every_s=POLL_S)

    @property
    def has_logs(self) -> bool:
        return bool(self._paths)

    def open(self) -> None:
        """Without an offset of its own, it uses the one last given in this session."""
        if self.offset_h is not None:
            self._journal.try_log(_OFFSET_EVENT, hours=self.offset_h)
        elif earlier := self._journal.session.events(_OFFSET_EVENT):
            self.offset_h = earlier[-1].data["hours"]
        self._worker.open()

    def close(self) -> None:
        self._worker.submit(self.forget)  # the worker reads the last rows before any job
        self._worker.close()

    def follow(self, path: Path) -> bool:
        """Whether a new or changed file is a current log, which is then read as it grows."""
        from fieldkit.exchange.importing.log_files import is_log_file

        is_log = is_log_file(path)
        self._paths = self._paths | {path} if is_log else self._paths - {path}
        return is_log

    def forget(self) -> None:
        """Stop reading the logs, since their folder is no longer watched."""
        self._paths = frozenset()

    def set_offset(self, hours: float) -> None:
        """Read the logs again, with a clock that is this far ahead of UTC."""
        check_offset(hours)
        self._worker.submit(self._set_offset, hours)

    def _set_offset(self, hours: float) -> None:
        self._journal.log(_OFFSET_EVENT, hours=hours, operator=self._journal.operator)
        self._journal.notify(_("Log times without a zone are read as UTC{hours:+g}.", hours=hours))
        self.offset_h, self._logs = hours, {}

    def _poll(self) -> None:
        self._logs = {path: self._logs.get(path) or self._begin(path) for path in self._paths}
        for log in self._logs.values():
            try:
                self._read(log)
            except InputError as error:
                self._report_once(log, translate(error), Level.WARNING)
        problems = (log.clock_problem for log in self._logs.values())
        self._currents.log_problem = next(filter(None, problems), "")

    def _begin(self, path: Path) -> _Log:
        from fieldkit.exchange.importing.log_files import LogFile

        return _Log(LogFile(path, self._journal.session, self._survey, self.offset_h))

    def _read(self, log: _Log) -> None:
        name, done = log.file.path.name, log.file.import_added()
        if done is None:
            return
        self._report_once(log, _("Reading the current log {file}.", file=name))
        for text in done.assumed:
            self._report_once(log, f"{name}: {text}")
        for text in done.warnings:
            self._report_once(log, f"{name}: {text}", Level.WARNING)
        if not done.records:
            return
        if done.contents and self.offset_h is not None:
            self._currents.reload(*IMPORTED)  # rows stored with another offset are now withdrawn
        self._currents.show_log(done.records, name, is_reported=bool(done.contents))
        self._check_clock(log, max(done.records, key=lambda record: record.start_s))

    def _check_clock(self, log: _Log, last: TransmitterRecord) -> None:
        """Rows in the future are wrong, and so are old rows that arrive at the pace of a clock."""
        now_s, from_gps = self._journal.now()
        before_s, ahead_s = log.ahead_s, last.start_s - now_s
        log.ahead_s = ahead_s
        keeps_pace = before_s is not None and abs(ahead_s - before_s) < CLOCK_TOLERANCE_S
        if abs(ahead_s) <= CLOCK_ERROR_S:
            log.clock_problem, self.suggested_h = "", None
        elif (ahead_s > 0 or keeps_pace) and not log.clock_problem:
            self.suggested_h = (self.offset_h or 0) + round(ahead_s / 900) / 4
            log.clock_problem = _(
                "The times in {file} differ from {clock} by {gap}. If the log is in local time, "
                "give its UTC offset: F3, then U.",
                file=log.file.path.name,
                clock=_("GPS time") if from_gps else _("the laptop's clock"),
                gap=units.seconds(abs(ahead_s)),
            )
            self._journal.notify(log.clock_problem, Level.ALARM)

    def _report_once(self, log: _Log, text: str, level: Level = Level.INFO) -> None:
        if text not in log.reported and len(log.reported) < _MAX_REMARKS:
            log.reported.add(text)
            self._journal.notify(text, level)


def check_offset(hours: float, place: str | None = None) -> None:
    low, high = OFFSETS_H
    if not low <= hours <= high:
        message = _("{value:g} is outside {low:g} to {high:g}", value=hours, low=low, high=high)
        raise InputError(message, place=place)
