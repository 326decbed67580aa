"""The receiver screen's tables: today's readings, and the gates of one reading."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial

from fieldkit import units
from fieldkit.acquire.reading_list import ReadingSummary, reading_summaries
from fieldkit.acquire.station import Station
from fieldkit.i18n import _
from fieldkit.session.reading import Reading, Status
from fieldkit.ui.acquire.correction_keys import CorrectionKeys
from fieldkit.ui.dialog_app import DialogApp
from fieldkit.ui.grades import GRADE_COLOURS
from fieldkit.ui.keys import Key, key
from fieldkit.ui.table_dialog import Row, TableDialog
from fieldkit.ui.theme import Colour

RELOAD_EVERY_S = 1.0
TODAY_S = 18 * 3600.0
"""An older reading is listed with its date in place of its time."""


class ReadingsTable(TableDialog):
    """`actions` gives further keys for the reading under the cursor."""

    app: DialogApp

    def __init__(
        self,
        station: Station,
        actions: Callable[[ReadingSummary], Sequence[Key]] = lambda entry: (),
    ) -> None:
        columns = ["UTC", _("Picket"), _("Comp."), _("Current"), _("Verdict"), _("Reason")]
        super().__init__(_("Today's readings"), columns)
        self._station, self._actions = station, actions
        self._entries: list[ReadingSummary] = []

    @property
    def selected(self) -> ReadingSummary | None:
        return self._entries[self.cursor] if self._entries else None

    def on_mount(self) -> None:
        self._reload()

    def keys(self) -> list[Key]:
        return [*super().keys(), key("g", self._show_gates, _("Gates"), ""), *self._row_keys()]

    def _row_keys(self) -> Sequence[Key]:
        if (entry := self.selected) is None:
            return ()
        return [*self._actions(entry), *CorrectionKeys(self.app, self._station, entry).keys()]

    def _reload(self) -> None:
        if not self.closed:
            self.app.run_in_thread(
                partial(reading_summaries, self._station.session), self._show_entries
            )

    def _show_entries(self, entries: list[ReadingSummary]) -> None:
        """The cursor stays on its reading when newer ones arrive above it."""
        if self.closed:
            return
        uids = [entry.setup.uid for entry in entries]
        cursor = uids.index(self.selected.setup.uid) if self.selected else 0
        self._entries, now_s = entries, self._station.journal.now()[0]
        self.when_empty = _("Nothing has been recorded yet.")
        self.show([_reading_row(entry, now_s) for entry in entries], cursor)
        self.set_timer(RELOAD_EVERY_S, self._reload)

    def _show_gates(self) -> None:
        def show(reading: Reading | None) -> None:
            if reading is not None and not self.closed:
                self.app.open(gates_table(reading, self._station.survey.qc.signal_to_noise))

        if entry := self.selected:
            self.app.run_in_thread(partial(self._station.session.reading, entry.setup), show)


def _reading_row(entry: ReadingSummary, now_s: float) -> Row:
    setup, reasons = entry.setup, list(entry.reasons)
    word, colour = (
        (entry.grade.word, GRADE_COLOURS[entry.grade]) if entry.grade else ("", Colour.TEXT)
    )
    if entry.status is Status.DISCARDED:
        word, colour = _("discarded"), Colour.FAINT
    elif setup.is_noise:
        word = _("noise record")
    elif entry.is_unconfirmed:
        reasons.insert(0, _("Its picket and component are not confirmed."))
        word, colour = _("unconfirmed"), Colour.WARNING
    elif entry.status is Status.OPEN:
        reasons.append(_("Not accepted yet."))
    if entry.corrections:
        reasons.append(_("Corrected: {changes}.", changes="; ".join(entry.corrections)))
    current = units.amperes(entry.current_a or math.nan)
    when, reason = _time_text(setup.time_s, now_s), " ".join(reasons)
    cells = when, setup.picket, setup.component, current, word or units.MISSING, reason
    return Row(cells, colour, f"{setup.picket} {setup.component}. {reason}")


def _time_text(time_s: float | None, now_s: float) -> str:
    if time_s is None or not 0 < time_s < 1e10:
        return units.MISSING
    form = "%H:%M" if abs(now_s - time_s) < TODAY_S else "%Y-%m-%d"
    return time.strftime(form, time.gmtime(time_s))


def gates_table(reading: Reading, signal_to_noise: float) -> TableDialog:
    rows = []
    gates = zip(reading.times_s, reading.voltage_v, reading.error_v, reading.masked, strict=True)
    for number, (time_s, voltage_v, error_v, is_masked) in enumerate(gates, 1):
        remark, colour = "", Colour.TEXT
        if is_masked:
            remark, colour = _("excluded"), Colour.WARNING
        elif abs(voltage_v) <= signal_to_noise * error_v:
            remark, colour = _("below the noise"), Colour.FAINT
        percent = 100 * error_v / abs(voltage_v) if voltage_v else math.nan
        values = units.volts(voltage_v), units.volts(error_v), units.significant(percent, 2)
        rows.append(Row((str(number), units.seconds(time_s), *values, remark), colour))
    name = f"{reading.setup.picket} {reading.setup.component}"
    columns = [_("Gate"), _("Time"), _("Voltage"), _("Error"), _("Error, %"), ""]
    return TableDialog(_("Gates of {reading}", reading=name), columns, rows)
