"""The keys that correct a reading in the table of today's readings."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from fieldkit.acquire.reading_list import ReadingSummary
from fieldkit.acquire.station import Station
from fieldkit.i18n import _
from fieldkit.session.corrections.correction import corrections_of, describe_correction
from fieldkit.session.grade import Grade
from fieldkit.session.reading import Reading, Status
from fieldkit.session.records import Note
from fieldkit.ui.dialog_app import DialogApp
from fieldkit.ui.dialogs import Choice, Menu
from fieldkit.ui.keys import Key, key

if TYPE_CHECKING:
    from fieldkit.session.merge import MergedSessions


@dataclass(frozen=True)
class CorrectionKeys:
    """QC is imported only when a key is pressed, because it is slow to load."""

    app: DialogApp
    station: Station
    entry: ReadingSummary

    def keys(self) -> list[Key]:
        entry = self.entry
        if entry.status is Status.DISCARDED or entry.setup.is_noise:
            return []
        found = [key("c", partial(self._load, self._ask), _("Correct"), "")]
        if entry.grade not in (None, Grade.ACCEPT):
            found.append(key("f", partial(self._load, self._apply_proposed), _("Fix"), ""))
        if entry.corrections:
            found.append(key("u", partial(self._load, self._undo), _("Undo"), ""))
        return found

    def _load(self, then: Callable[["MergedSessions", Reading], None]) -> None:
        def load(_progress: object) -> tuple["MergedSessions", Reading]:
            from fieldkit.acquire.corrections import stored_reading

            return stored_reading(self.station, self.entry.setup.uid)

        self.app.wait_for(_("Reading files"), load, lambda loaded: then(*loaded))

    def _ask(self, day: "MergedSessions", reading: Reading) -> None:
        from fieldkit.ui.review.correction_dialogs import CorrectionDialogs

        CorrectionDialogs(self.app, day, reading, partial(self._store, day)).open()

    def _apply_proposed(self, day: "MergedSessions", reading: Reading) -> None:
        from fieldkit.acquire.corrections import qc_without_models
        from fieldkit.qc.corrections.proposals import proposed_for_reading

        def propose(_progress: object) -> Note | None:
            result = qc_without_models(day)
            proposed = proposed_for_reading(result, result.curve(reading.setup.uid))
            return proposed.note(day) if proposed else None

        def apply(note: Note | None) -> None:
            if note:
                self._store(day, note)
            else:
                self.app.show_message(_("QC has no correction to propose. Press C to enter one."))

        self.app.wait_for(_("Comparing the readings"), propose, apply)

    def _undo(self, day: "MergedSessions", reading: Reading) -> None:
        choices = [
            Choice(describe_correction(note), partial(self._store, day, note, undo=True))
            for note in reversed(corrections_of(day.notes, [reading]))
        ]
        if choices:
            self.app.open(Menu(_("Undo"), "", choices))
        else:
            self.app.show_message(_("There is no decision to undo."))

    def _store(self, day: "MergedSessions", correction: Note, *, undo: bool = False) -> None:
        from fieldkit.acquire.corrections import store_and_judge
        from fieldkit.qc import decisions

        note, message = correction, describe_correction(correction)
        if undo:
            note, message = decisions.undo(correction), _("Undone: {decision}", decision=message)
        uids = set(correction.data["readings"])
        self.app.wait_for(
            _("Updating the verdicts"),
            lambda _progress: store_and_judge(self.station, day, note, uids),
            lambda _nothing: self.app.show_message(message),
            cancellable=False,
        )
