"""Moving a watched reading: it is stored again, and the earlier copy is marked as discarded."""

from collections.abc import Sequence
from dataclasses import asdict, replace

from fieldkit.acquire.journal import Journal
from fieldkit.acquire.snapshots import TaskKey
from fieldkit.acquire.watched.stays import Stay
from fieldkit.errors import InputError
from fieldkit.exchange.importing.duplicates import DuplicateIndex
from fieldkit.i18n import _
from fieldkit.session.corrections.correction import corrections_of
from fieldkit.session.details import SetupDetails, without_empty, without_keys
from fieldkit.session.reading import Position, Reading, Setup, Status, kind_of, new_uid
from fieldkit.session.store import Session


def timing_details(stay: Stay, timed_by: str) -> SetupDetails:
    """The entries of `Setup.details` on a reading's time. `timed_by` is "saved" or "track"."""
    return without_empty({"since_s": stay.since_s, "timed_by": timed_by} if stay.until_s else {})


def saving_details(stay: Stay | None, replaced: Sequence[Setup]) -> SetupDetails:
    """What a later move needs: where and when a file was saved, and the readings it replaced."""
    details = {"saved": stay and asdict(stay), "replaces": [setup.uid for setup in replaced]}
    return without_empty(details)


def inherited_details(earlier: Setup) -> SetupDetails:
    """The saving details that a new version of a file takes over from the earlier one.

    It does not list that version as replaced, so moving it does not restore the old one.
    """
    return without_empty({key: earlier.details.get(key) for key in ("saved", "replaces")})


def where_saved(setup: Setup) -> Stay | None:
    if (saved := setup.details.get("saved")) is None:
        return None
    position = Position(**saved["position"]) if saved["position"] else None
    return Stay(position, saved["since_s"], saved["until_s"])


def readings_of_file(session: Session, uid: int) -> list[Reading]:
    """The reading with this uid, then the others that its file holds for the same picket."""
    index = DuplicateIndex(session)
    setups = [setup for setup in index.setups() if index.is_active(setup)]
    first = next((setup for setup in setups if setup.uid == uid and setup.original), None)
    if first is None:
        raise InputError(_("This reading is discarded, or did not come from a file."))
    group = [s for s in setups if (s.original, s.picket) == (first.original, first.picket)]
    return list(filter(None, map(session.reading, sorted(group, key=lambda s: s is not first))))


def retimed(reading: Reading, stay: Stay, timed_by: str) -> Reading:
    details = without_keys(reading.setup.details, "since_s", "timed_by")
    details |= timing_details(stay, timed_by)
    setup = replace(reading.setup, time_s=stay.until_s, details=details)
    return replace(reading, setup=setup, position=stay.position or Position())


def store_moved(journal: Journal, readings: list[Reading], to: TaskKey) -> list[Reading]:
    """Store a file's readings at another picket. Those of the first one's component change it.

    A reading that the file had replaced at the old picket comes back into force.
    """
    session, moved = journal.session, []
    if corrections_of(session.notes(), readings):
        raise InputError(
            _("Moving this reading would lose its corrections. Undo them first (J, then U).")
        )
    why = _("Moved to {picket} {component}", picket=to[0], component=to[1])
    with session.transaction():
        for reading in readings:
            journal.note(why, Status.DISCARDED, reading.setup.uid)
        index = DuplicateIndex(session)
        visits: dict[tuple[str, int], int] = {}
        for reading in readings:
            old = reading.setup
            component = to[1] if old.component == readings[0].setup.component else old.component
            details = without_keys(old.details, "replaces")
            new = replace(old, uid=new_uid(), picket=to[0], component=component)
            visit = visits.setdefault((component, old.visit), index.free_visit(new, None))
            new = replace(new, visit=visit, details={"first_uid": old.uid, **details})
            moved.append(replace(reading, setup=new))
            index.add(moved[-1])
            _restore_replaced(journal, index, old)
    return moved


def _restore_replaced(journal: Journal, index: DuplicateIndex, moved: Setup) -> None:
    for setup in index.same_component(moved):
        if setup.uid in moved.details.get("replaces", ()) and kind_of(setup) == kind_of(moved):
            why = _("The file that had replaced it was moved")
            kept = [
                n
                for n in journal.session.notes()
                if (n.kind, n.reading) == (Status.KEPT, setup.uid)
            ]
            journal.note(why, Status.KEPT, setup.uid, **(kept[-1].data if kept else {}))
