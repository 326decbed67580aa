"""The ray currents known to a running station, whichever source they come from."""

import threading

import numpy as np

from devices.link import LinkState
from devices.messages import Output, TransmitterRecord, TransmitterStatus
from devices.transmitter import Transmitter
from fieldkit.acquire.history import ThinnedHistory, deviations_of, resistances_of
from fieldkit.acquire.journal import Journal
from fieldkit.acquire.views import CurrentsView, Imbalance


class RayCurrents:
    """Stores current records and keeps the latest one and the history. Safe from any thread."""

    def __init__(self, journal: Journal) -> None:
        self.link: Transmitter | None = None
        self.imbalance: Imbalance | None = None
        self._journal = journal
        self._lock = threading.Lock()
        self._history = ThinnedHistory()

    def add(self, record: TransmitterRecord) -> None:
        """Store a record, and use it for the screen and the predictions."""
        if self._journal.session.add_transmitter_record(record) and record.running:
            with self._lock:
                self._history.add(record)

    @property
    def flowing(self) -> TransmitterRecord | None:
        """The latest record, while the output is known to be running."""
        status = self._link_status()
        if status is None or status.output is not Output.RUNNING:
            return None
        return status.latest if status.latest and status.latest.running else None

    def has_settled(self, record: TransmitterRecord) -> bool:
        """Whether a record was made wholly under the trim now in force."""
        status = self._link_status()
        if status is None or status.settings is None:
            return False
        asked_a = np.array(status.trim) * status.settings.current_a / len(status.trim)
        return np.allclose(record.targets_a, asked_a, rtol=1e-5)

    def view(self) -> CurrentsView:
        link, flowing = self.link, self.flowing
        status = link.status if link else None
        return CurrentsView(
            status.latest if status else None,
            deviations_of(flowing) if flowing else (),
            resistances_of(flowing) if flowing else (),
            status.trim if status else (),
            self._history.view,
            self.imbalance if flowing else None,
        )

    def _link_status(self) -> TransmitterStatus | None:
        link = self.link
        return link.status if link and link.state is LinkState.UP else None
