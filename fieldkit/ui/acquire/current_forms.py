"""Forms for ammeter values and for the UTC offset of current logs."""

from collections.abc import Sequence
from functools import partial

from devices.messages import TransmitterRecord
from fieldkit import units
from fieldkit.acquire.currents.ammeters import parse_current, parse_time
from fieldkit.acquire.currents.balance_alarms import utc_text
from fieldkit.acquire.station import Station
from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.ui.acquire.status import clock
from fieldkit.ui.dialog_app import DialogApp
from fieldkit.ui.dialogs import Choice, Form, Menu, numbers_form

MAX_FIELDS = 10
"""The values of more rays would not fit in a small window, so they share one field."""
MAX_ENTRIES_LISTED = 8


class AmmeterForm(Form):
    """A form for new ammeter values, or for correcting the entry `corrected`."""

    def __init__(self, station: Station, corrected: TransmitterRecord | None = None) -> None:
        self._station, self._corrected = station, corrected
        self._warned_about: object = None
        rays, (now_s, from_gps) = station.ammeters.rays, station.journal.now()
        values = [f"{each:g}" for each in corrected.currents_a] if corrected else []
        if rays <= MAX_FIELDS:
            labels = [_("Ray {number}, A", number=ray) for ray in range(1, rays + 1)]
            fields = dict(zip(labels, values + [""] * rays, strict=False))
        else:
            fields = {_("Rays 1 to {count}, A, space-separated", count=rays): " ".join(values)}
        self._labels = list(fields)
        now = clock(now_s)
        fields[_("Read at, UTC")] = utc_text(corrected.start_s) if corrected else now
        text = _("The time is from GPS.")
        if not from_gps:
            text = _("There is no GPS time, so the time is from the laptop's clock. Check it.")
        heading = _("Correct the ammeter values") if corrected else _("Ammeter values")
        super().__init__(heading, "" if corrected else text, fields, self._store)

    def submit(self) -> None:
        """Enter in a filled field moves to the first empty one, if there is any."""
        empty = [entry for entry in self._entries.values() if not entry.value.strip()]
        if empty and self._entry not in empty:
            self._focus_entry(empty[0])
        else:
            super().submit()

    def _store(self, *typed: str) -> None:
        ammeters, currents_a = self._station.ammeters, self._currents_a(typed[:-1])
        time_s = parse_time(typed[-1], self._station.journal.now()[0])
        if typed != self._warned_about and (doubts := ammeters.doubts(time_s, currents_a)):
            self._warned_about = typed
            raise InputError(
                " ".join([*doubts, _("Correct it, or press Enter again to confirm it.")])
            )
        ammeters.enter(time_s, currents_a, self._corrected)

    def _currents_a(self, typed: Sequence[str]) -> list[float]:
        rays = self._station.ammeters.rays
        if rays <= MAX_FIELDS:
            return list(map(parse_current, typed, self._labels))
        values = [parse_current(text, self._labels[0]) for text in typed[0].split()]
        if len(values) != rays:
            text = _(
                "Give one value for each ray: {rays} are needed, not {count}.",
                rays=rays,
                count=len(values),
            )
            raise InputError(text)
        return values


def correction_menu(app: DialogApp, station: Station) -> Menu:
    """A menu for correcting a recent entry of ammeter values, or withdrawing the last."""

    def correct(entry: TransmitterRecord) -> None:
        app.open(AmmeterForm(station, entry))

    latest = station.ammeters.entries[::-1][:MAX_ENTRIES_LISTED]
    choices = [
        Choice(
            _(
                "Correct {time} UTC, total {total}",
                time=utc_text(entry.start_s),
                total=units.amperes(sum(entry.currents_a)),
            ),
            partial(correct, entry),
            harmless=True,
        )
        for entry in latest
    ]
    withdraw = _("Withdraw {time} UTC", time=utc_text(latest[0].start_s))
    choices.append(Choice(withdraw, partial(station.ammeters.withdraw, latest[0])))
    return Menu(_("Correct the ammeter values"), "", choices)


def offset_form(station: Station) -> Form:
    logs = station.logs
    text = _("How far is the log's clock ahead of UTC? The log is then read again.")
    if logs.suggested_h is not None:
        text += " " + _("Its last row suggests {hours:+g}.", hours=logs.suggested_h)
    fields = {_("UTC offset, hours"): logs.offset_h}
    return numbers_form(_("Time zone of the current log"), text, fields, logs.set_offset)
