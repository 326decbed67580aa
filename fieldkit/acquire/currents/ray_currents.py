"""The ray currents known to a running station, whichever source they come from."""

import threading
import time
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from devices.messages import Output, TransmitterRecord, TransmitterStatus
from devices.transmitter import Transmitter
from fieldkit.acquire.currents.balance_alarms import BalanceAlarms, is_unstable
from fieldkit.acquire.currents.history import ThinnedHistory, deviations_of, resistances_of
from fieldkit.acquire.journal import Journal
from fieldkit.acquire.snapshots import CurrentsView, History, Imbalance
from fieldkit.acquire.worker import Worker
from fieldkit.session.currents.combine import inferred_targets, planned_currents
from fieldkit.session.currents.sources import (
    BOOT_IDS,
    IMPORTED,
    SIMULATED_CURRENTS,
    CurrentSource,
    source_of,
)
from fieldkit.survey.schema import Survey

FRESH_FOR_S = 30.0
"""A record counts as the present for this long after its end: programs write logs in bursts."""
CLOCK_TOLERANCE_S = 120.0
"""A record may begin this far in the future and still count as the present."""

_PREFERRED = (
    CurrentSource.METER,
    CurrentSource.LOG,
    CurrentSource.AMMETERS,
    CurrentSource.TOTAL_LOG,
    CurrentSource.STATUS_LOG,
)
_BACKLOG_S = 120.0
_RECALL_BATCH = 200


class RayCurrents:
    """Stores current records and keeps each source's latest and history. Safe from any thread."""

    def __init__(self, journal: Journal, survey: Survey) -> None:
        self.link: Transmitter | None = None
        self.imbalance: Imbalance | None = None
        self.log_problem = ""
        self._journal = journal
        self._alarms = BalanceAlarms(journal, survey.qc.ray_imbalance)
        planned_a = planned_currents(survey)
        self._planned_a = planned_a if planned_a is not None and np.ptp(planned_a) else None
        self._lock = threading.Lock()
        self._latest: dict[CurrentSource, TransmitterRecord] = {}
        self._histories: dict[tuple[CurrentSource, int], ThinnedHistory] = defaultdict(
            ThinnedHistory
        )
        self._described: tuple[TransmitterRecord | None, tuple[float, ...], tuple[float, ...]]
        self._described = None, (), ()
        self._worker = Worker("current history", journal)
        self._closing = False
        self._marked_simulated = False

    def open(self) -> None:
        """Read the session's earlier records in the background."""
        self.reload(*CurrentSource)
        self._worker.open()

    def close(self) -> None:
        self._closing = True
        self._worker.close()

    def add(self, record: TransmitterRecord, *, simulated: bool = False) -> None:
        """Store a record, and use it for the screen and the predictions."""
        if simulated and not self._marked_simulated:
            self._journal.log(SIMULATED_CURRENTS, source=source_of(record.boot_id))
            self._marked_simulated = True
        self.add_if_new(record)

    def add_if_new(self, record: TransmitterRecord) -> bool:
        """Like `add`, but returns False if the session already has a record with that number."""
        is_new = self._journal.session.add_transmitter_record(record)
        if is_new:
            shown = self._remember(record)
            if self.is_fresh(shown):
                self._alarms.check(shown)
        return is_new

    def show_log(
        self, records: Sequence[TransmitterRecord], name: str, *, is_reported: bool
    ) -> None:
        """Use newly stored rows of the log file `name`.

        Of a long run of rows only the last can raise an alarm. The run is summarised instead,
        unless the importer has reported on it.
        """
        is_backlog = is_reported or records[-1].start_s - records[0].start_s > _BACKLOG_S
        shown = [self._remember(record) for record in records]
        if is_backlog and not is_reported:
            self._alarms.summarise(shown, name)
        for record in filter(self.is_fresh, shown[-1:]) if is_backlog else shown:
            self._alarms.check(record)

    def reload(self, *sources: CurrentSource) -> None:
        """Read these sources' records from the session again, after some were withdrawn."""
        self._worker.submit(self._reload, sources)

    def is_fresh(self, record: TransmitterRecord) -> bool:
        """Whether a record is up to date."""
        is_typed = source_of(record.boot_id) is CurrentSource.AMMETERS
        grace_s = 0.0 if is_typed else max(FRESH_FOR_S, record.duration_s)
        age_s = self._journal.now()[0] - record.start_s
        return -CLOCK_TOLERANCE_S < age_s < record.duration_s + grace_s

    @property
    def flowing(self) -> TransmitterRecord | None:
        """The record of the currents that flow now, if any source knows them."""
        record, is_fresh = self._shown()
        return record if record and is_fresh and record.running else None

    def has_settled(self, record: TransmitterRecord) -> bool:
        """Whether a record was made wholly under the trim now in force."""
        status = self._link_status()
        if status is None:
            return True
        if status.settings is None:
            return False
        asked_a = np.array(status.trim) * status.settings.current_a / len(status.trim)
        return np.allclose(record.targets_a, asked_a, rtol=1e-5)

    def view(self) -> CurrentsView:
        (record, is_fresh), status = self._shown(), self._link_status()
        if record is None:
            return CurrentsView(trim=status.trim if status else (), problem=self.log_problem)
        source = source_of(record.boot_id)
        logs = filter(None, map(self._fresh, IMPORTED))
        logged = [] if status else list(logs)
        has_bars = record.running and (is_fresh or source is not CurrentSource.DRIVER)
        if (described := self._described)[0] is not record:
            # Computed once for a record, so that views with NaN in them still compare equal.
            described = self._described = record, deviations_of(record), resistances_of(record)
        deviations, resistances = described[1:] if has_bars else ((), ())
        return CurrentsView(
            record,
            deviations,
            resistances,
            status.trim if status else (),
            self._history(source, len(record.currents_a)),
            self.imbalance if is_fresh and record.running else None,
            source,
            is_fresh,
            self._age_s(record),
            next(filter(_has_supply, logged), record),
            any(map(is_unstable, logged)),
            self.log_problem,
            is_fresh or (status is not None and self.is_fresh(record)),
        )

    def _shown(self) -> tuple[TransmitterRecord | None, bool]:
        """The best source's up-to-date record, or else the newest, and whether it is up to date."""
        if status := self._link_status():
            return status.latest, status.output is Output.RUNNING
        for source in _PREFERRED:
            if record := self._fresh(source):
                return record, True
        with self._lock:
            return max(self._latest.values(), key=lambda each: each.start_s, default=None), False

    def _age_s(self, record: TransmitterRecord) -> int:
        """Rounded down to 5 s or a minute, so that an idle screen is seldom redrawn."""
        age_s = self._journal.now()[0] - record.start_s
        if age_s < -CLOCK_TOLERANCE_S:
            return -1
        step_s = 5 if age_s < 120 else 60
        return step_s * int(max(age_s, 0) // step_s)

    def _fresh(self, source: CurrentSource) -> TransmitterRecord | None:
        record = self._latest.get(source)
        return record if record and self.is_fresh(record) else None

    def _history(self, source: CurrentSource, rays: int) -> History | None:
        with self._lock:
            history = self._histories.get((source, rays))
            return history.view if history else None

    def _remember(self, record: TransmitterRecord) -> TransmitterRecord:
        """Add a record to the history. Returns it with the target currents that QC would use."""
        source, limit_s = source_of(record.boot_id), self._journal.now()[0] + CLOCK_TOLERANCE_S
        if source is not CurrentSource.DRIVER and self._planned_a is not None:
            targets_a = inferred_targets(np.array([record.currents_a]), self._planned_a)[0]
            record = replace(record, targets_a=tuple(targets_a.tolist()))
        with self._lock:
            latest = self._latest.get(source)
            # A record with a wrong time far in the future must not hide all later ones.
            if latest is None or not record.start_s < latest.start_s < limit_s:
                self._latest[source] = record
            if record.running and len(record.currents_a) > 1:
                self._histories[source, len(record.currents_a)].add(record)
        return record

    def _reload(self, sources: Collection[CurrentSource]) -> None:
        with self._lock:
            for source in sources:
                self._latest.pop(source, None)
            for key in [key for key in self._histories if key[0] in sources]:
                del self._histories[key]
        only = BOOT_IDS[CurrentSource.AMMETERS] if sources == (CurrentSource.AMMETERS,) else None
        for count, record in enumerate(self._journal.session.transmitter_records(only), 1):
            if self._closing:
                return
            if source_of(record.boot_id) in sources:
                self._remember(record)
            if count % _RECALL_BATCH == 0:
                time.sleep(0.01)  # leave the processor to the screen and the instruments

    def _link_status(self) -> TransmitterStatus | None:
        link = self.link
        return link.status if link and link.output is not None else None


def _has_supply(record: TransmitterRecord) -> bool:
    return bool(np.isfinite(record.supply_v + record.supply_a + record.supply_w).any())
