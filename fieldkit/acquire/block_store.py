"""Storing receivers' blocks under the readings that they belong to.

One reading may take several runs of the receiver: it continues after a restart, a pause or "stack
more". A reading's uid has its low bits clear, and a run's id is that uid plus the number of its
first block. A block therefore identifies its reading and its sequence number, with no state that a
crash could lose.
"""

import secrets
import threading
from dataclasses import replace

from devices.messages import Block
from fieldkit.session.reading import Setup, Status
from fieldkit.session.records import in_force
from fieldkit.session.store import Session

_PLACE_BITS = 16
MAX_BLOCKS = 2**_PLACE_BITS - 1


def new_reading_uid() -> int:
    return (secrets.randbits(62 - _PLACE_BITS) + 1) << _PLACE_BITS


def reading_of(run_id: int) -> int:
    return run_id & ~MAX_BLOCKS


class BlockStore:
    """Stores the blocks of all receivers, and knows the readings that a crash left open."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._lock = threading.Lock()
        self._counts = session.block_counts()
        closings = [note for note in in_force(session.notes()) if note.kind in set(Status)]
        self._closed = {note.reading: note.data.get("blocks") for note in closings}
        setups = session.setups()
        self._known = {setup.uid for setup in setups}
        self._left_open = [s for s in setups if "slot" in s.details and s.uid not in self._closed]

    def begin(self, setup: Setup) -> None:
        self._session.begin_reading(setup)
        self._known.add(setup.uid)

    def store(self, block: Block) -> bool:
        """Write a block to disk. Returns False if another session file began its reading."""
        uid = reading_of(block.run_id)
        sequence = block.run_id - uid + block.sequence
        accepted = self._closed.get(uid)
        # Without a link, a receiver keeps stacking while its coil is carried away. Such blocks are
        # stored apart from the reading that the operator has already accepted.
        owner = uid + 1 if accepted is not None and sequence >= accepted else uid
        if self._session.add_block(replace(block, run_id=owner, sequence=sequence)):
            self._counts[owner] = self._counts.get(owner, 0) + 1
        return uid in self._known

    def blocks(self, setup: Setup) -> int:
        return self._counts.get(setup.uid, 0)

    def next_run_id(self, setup: Setup) -> int:
        """The id for a new run. It follows the last block, since blocks may be missing."""
        stored = self._session.blocks(setup).sequence
        return setup.uid + (int(stored[-1]) + 1 if len(stored) else 0)

    def close(self, setup: Setup, blocks: int | None) -> None:
        self._closed[setup.uid] = blocks

    def leave_open(self, setup: Setup) -> None:
        with self._lock:
            self._left_open.append(setup)

    def adopt(self, slot: int, serial: str, run_id: int) -> Setup | None:
        """Take the open reading that this receiver is stacking, or last stacked in this slot."""
        with self._lock:
            own = [s for s in self._left_open if s.uid == reading_of(run_id)] or [
                s for s in self._left_open if (s.details["slot"], s.receiver) == (slot, serial)
            ]
            if own:
                self._left_open.remove(own[-1])
        return own[-1] if own else None

    def abandon(self, key: tuple[str, str]) -> list[Setup]:
        """Remove and return the open readings of a task that no receiver has resumed."""
        with self._lock:
            found = [s for s in self._left_open if (s.picket, s.component) == key]
            self._left_open = [s for s in self._left_open if s not in found]
        return found
