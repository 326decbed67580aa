"""An index of a session's readings, to detect duplicates and to number visits."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from fieldkit.exchange.conversion import as_sounding
from fieldkit.files.measurements.sounding import Sounding
from fieldkit.session.ced_groups import taken_elsewhere
from fieldkit.session.reading import Reading, Setup, Status, kind_of
from fieldkit.session.records import Note, statuses
from fieldkit.session.store import Session


class DuplicateIndex:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._status = statuses(session.notes())
        self.elsewhere = taken_elsewhere(session)
        """The uids of the readings taken under another CED position than the session's latest."""
        self._at: dict[str, dict[int, Setup]] = defaultdict(dict)
        for setup in session.setups():
            self._at[setup.picket][setup.uid] = setup

    def setups(self) -> list[Setup]:
        return [setup for group in self._at.values() for setup in group.values()]

    def same_component(self, setup: Setup) -> list[Setup]:
        """The setups of this picket and component. Channels are ignored: some formats drop them."""
        return [s for s in self._at[setup.picket].values() if kind_of(s)[:3] == kind_of(setup)[:3]]

    def of_file(self, name: str) -> list[Setup]:
        return [setup for setup in self.setups() if setup.details.get("file") == name]

    def is_active(self, setup: Setup) -> bool:
        return self._status.get(setup.uid) != Status.DISCARDED

    def find_copy(self, sounding: Sounding, among: Iterable[Setup]) -> Setup | None:
        """The stored reading with the same numbers, even if it came in another format.

        A copy that its file numbers as another visit is imported all the same, so that QC can
        report it.
        """
        for setup in among:
            if sounding.visit in (None, setup.visit, setup.details.get("stated_visit")):
                stored = self._session.reading(setup)
                if stored and _same_numbers(as_sounding(stored), sounding):
                    return setup
        return None

    def free_visit(self, setup: Setup, wanted: int | None) -> int:
        """The `wanted` visit number if it is free, or else the next one at this picket and CED."""
        here = (
            other for other in self._at[setup.picket].values() if other.uid not in self.elsewhere
        )
        others = list(filter(self.is_active, here))
        if wanted is not None and not any(
            other.visit == wanted and kind_of(other) == kind_of(setup) for other in others
        ):
            return wanted
        return 1 + max((o.visit for o in others if o.component == setup.component), default=0)

    def add(self, reading: Reading) -> None:
        setup = reading.setup
        if not self._session.add_reading(reading) and not self.is_active(setup):
            self.mark(setup, Status.KEPT, "")
        self._at[setup.picket][setup.uid] = setup

    def mark(self, setup: Setup, status: Status, why: str) -> None:
        self._session.add_note(Note(status, why, author="import", reading=setup.uid))
        self._status[setup.uid] = status


def _same_numbers(first: Sounding, second: Sounding) -> bool:
    """Whether they agree on all gates, or on the usable ones: some formats drop the rest."""
    a, b = (np.array([s.times_s, s.voltage_v]) for s in (first, second))
    return any(
        ours.size and ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-9, atol=0)
        for ours, theirs in ((a, b), (a[:, first.usable], b[:, second.usable]))
    )
