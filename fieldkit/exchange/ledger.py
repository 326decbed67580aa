"""The readings that a session holds, so that none is added twice and visits count on."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from fieldkit.session.reading import Reading, Setup, Status
from fieldkit.session.records import Note, statuses
from fieldkit.session.store import Session


class Ledger:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._status = statuses(session.notes())
        self._at: dict[str, dict[int, Setup]] = defaultdict(dict)
        for setup in session.setups():
            self._at[setup.picket][setup.uid] = setup

    def setups(self) -> list[Setup]:
        return [setup for group in self._at.values() for setup in group.values()]

    def profiles_at(self, picket: str) -> set[str]:
        return {setup.details.get("profile", "") for setup in self._at[picket].values()} - {""}

    def in_force(self, setup: Setup) -> bool:
        return self._status.get(setup.uid) != Status.DISCARDED

    def twin(self, reading: Reading, apart_from: Collection[int] = ()) -> Setup | None:
        """The stored reading with the same numbers, whichever format carried them."""
        for setup in self._at[reading.setup.picket].values():
            if setup.uid not in apart_from and kind_of(setup)[:3] == kind_of(reading.setup)[:3]:
                stored = self._session.reading(setup)
                if stored and _same_numbers(stored, reading):
                    return setup
        return None

    def free_visit(self, setup: Setup, wanted: int | None) -> int:
        """The wanted number if no like reading has it, else the next at this picket."""
        others = [other for other in self._at[setup.picket].values() if self.in_force(other)]
        if wanted is not None and not any(
            other.visit == wanted and kind_of(other) == kind_of(setup) for other in others
        ):
            return wanted
        return 1 + max((o.visit for o in others if o.component == setup.component), default=0)

    def add(self, reading: Reading) -> None:
        setup = reading.setup
        if not self._session.add_reading(reading) and not self.in_force(setup):
            self.mark(setup, Status.KEPT, "")
        self._at[setup.picket][setup.uid] = setup

    def mark(self, setup: Setup, status: Status, why: str) -> None:
        self._session.add_note(Note(status, why, author="import", reading=setup.uid))
        self._status[setup.uid] = status


def kind_of(setup: Setup) -> tuple[str, str, bool, str]:
    """What two readings share when one repeats the other."""
    return setup.picket, setup.component, setup.is_noise, setup.details.get("channel", "")


def _same_numbers(first: Reading, second: Reading) -> bool:
    """On all gates, or on the usable ones: some formats drop the rest."""
    valued = np.isfinite(first.voltage_v), np.isfinite(second.voltage_v)
    for ours, theirs in (valued, (valued[0] & ~first.masked, valued[1] & ~second.masked)):
        a = np.array([first.times_s[ours], first.voltage_v[ours]])
        b = np.array([second.times_s[theirs], second.voltage_v[theirs]])
        if a.size and a.shape == b.shape and np.allclose(a, b, rtol=1e-9, atol=0):
            return True
    return False
