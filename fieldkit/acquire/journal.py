"""The station's GPS clock, its messages to the operator, and its stored events and notes."""

import itertools
import math
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from devices.errors import Notice
from fieldkit.acquire.snapshots import Level, Message, notice_text
from fieldkit.errors import InputError
from fieldkit.i18n import translate
from fieldkit.paths import login_name
from fieldkit.session.records import Event, Note
from fieldkit.session.store import Session

MESSAGES_SHOWN = 100
_INSTRUMENT_TIME_VALID_S = 5.0


class Journal:
    """Shared by all controllers of a station. Any thread may call it."""

    def __init__(self, session: Session, operator: str = "") -> None:
        self.session = session
        self.operator = operator or login_name()
        self.messages: tuple[Message, ...] = ()
        self._numbers = itertools.count(1)
        self._under_way: list[str] = []
        self._message_lock = threading.Lock()
        self._gps_time: tuple[float, float] | None = None
        self._instrument_time_at = -math.inf

    def set_time(self, gps_time_s: float, *, instrument: bool = True) -> None:
        """Set the clock. An instrument's time stamps the data, so it overrides a separate GPS."""
        now = time.monotonic()
        if instrument:
            self._instrument_time_at = now
        if instrument or now - self._instrument_time_at > _INSTRUMENT_TIME_VALID_S:
            self._gps_time = gps_time_s, now

    def now(self) -> tuple[float, bool]:
        """POSIX time, and whether it comes from GPS. It then does not jump with the laptop's."""
        if (heard := self._gps_time) is None:
            return time.time(), False
        return heard[0] + time.monotonic() - heard[1], True

    def notify(self, message: object, level: Level = Level.INFO, *, says_off: bool = False) -> None:
        """Show and store a text, notice or error. It is shown even if it cannot be stored."""
        self.display(text := translate(message), level, says_off=says_off)
        self.try_log("message", level=level, text=text)

    def notify_link(self, instrument: str, level: Level, notice: Notice) -> None:
        """Show a driver's notice. `level` applies unless it is good news."""
        self.notify(notice_text(notice, instrument), Level.INFO if notice.good_news else level)

    def display(self, text: str, level: Level = Level.INFO, *, says_off: bool = False) -> None:
        """Show a message without storing it, because the session file already holds the fact."""
        with self._message_lock:
            latest = Message(next(self._numbers), self.now()[0], level, text, says_off)
            self.messages = (*self.messages[1 - MESSAGES_SHOWN :], latest)

    @contextmanager
    def doing(self, what: str) -> Iterator[None]:
        """Show slow work for as long as it lasts."""
        self._under_way.append(what)
        try:
            yield
        finally:
            self._under_way.remove(what)

    @property
    def busy(self) -> str:
        return "".join(self._under_way[:1])

    def log(self, kind: str, /, **data: Any) -> None:
        self.session.add_event(Event(kind, data, *self.now()))

    def try_log(self, kind: str, /, **data: Any) -> None:
        """Log an event, ignoring a failure to write: the action must go ahead on a full disk."""
        # A model may outlast the session by a moment, since it cannot be interrupted.
        with suppress(InputError, sqlite3.ProgrammingError):
            self.log(kind, **data)

    def note(self, text: str, kind: str = "note", reading: int | None = None, **data: Any) -> None:
        self.session.add_note(Note(kind, text, self.operator, reading, data, None, *self.now()))
