"""The dialogs that ask for a correction, on the review screen and in the table of readings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from fieldkit.errors import InputError
from fieldkit.files.numbers import parse_number
from fieldkit.i18n import N_, _, ngettext
from fieldkit.qc.corrections.command import checked_note
from fieldkit.session.corrections.correction import Correction
from fieldkit.session.corrections.selection import ReadingSelection
from fieldkit.session.merge import MergedSessions
from fieldkit.session.reading import Reading, label_of
from fieldkit.session.records import Note
from fieldkit.ui.dialog_app import DialogApp
from fieldkit.ui.dialogs import Choice, Form, Menu


@dataclass(frozen=True)
class _CorrectionKind:
    """`build` makes the correction from the texts typed into the `fields`."""

    title: str
    fields: Sequence[str]
    build: Callable[..., Correction]
    is_of_one_picket: bool = False


def _number(typed: str) -> float:
    if (number := parse_number(typed)) is None:
        raise InputError(_("“{text}” is not a number", text=typed))
    return number


def _ray_correction(ray: str, current: str, error: str) -> Correction:
    if not ray.isdecimal():
        raise InputError(_("“{text}” is not a number", text=ray), place=_("Ray"))
    return Correction(
        ray=int(ray),
        ray_current_a=_number(current) if current else None,
        ray_error=_number(error) / 100 if error else None,
    )


_KINDS = (
    _CorrectionKind(N_("Reverse the sign"), (), lambda: Correction(flip=True)),
    _CorrectionKind(N_("Picket name"), [N_("Picket")], lambda name: Correction(picket=name), True),
    _CorrectionKind(
        N_("Component"), [N_("z, phi or r")], lambda name: Correction(component=name.lower())
    ),
    _CorrectionKind(
        N_("Position"),
        [N_("Easting, m"), N_("Northing, m")],
        lambda east, north: Correction(at=(_number(east), _number(north))),
        True,
    ),
    _CorrectionKind(
        N_("Coil area"), [N_("Coil area, m²")], lambda area: Correction(area_m2=_number(area))
    ),
    _CorrectionKind(
        N_("Total current"), [N_("Current, A")], lambda total: Correction(current_a=_number(total))
    ),
    _CorrectionKind(
        N_("Time shift"),
        [N_("Add to the gate times, ms")],
        lambda shift: Correction(time_shift_s=_number(shift) / 1000),
    ),
    _CorrectionKind(
        N_("One ray's current"),
        [N_("Ray"), N_("True current of the ray, A"), N_("or its error, %")],
        _ray_correction,
    ),
)


@dataclass(frozen=True)
class CorrectionDialogs:
    """Asks what to correct, in which readings, and why, then passes the note to `store`."""

    app: DialogApp
    day: MergedSessions
    reading: Reading
    store: Callable[[Note], object]

    def open(self) -> None:
        choices = [Choice(_(kind.title), partial(self._ask_which, kind)) for kind in _KINDS]
        heading = _("Correct {reading}", reading=label_of(self.reading))
        text = _("The raw data stays as recorded, and a correction can be undone.")
        self.app.open(Menu(heading, text, choices))

    def _ask_which(self, kind: _CorrectionKind) -> None:
        picket, readings = self.reading.setup.picket, self.day.readings
        at_picket = [reading for reading in readings if reading.setup.picket == picket]
        scopes = {label_of(self.reading): [self.reading]}
        if len(at_picket) > 1:
            scopes[_("All the readings at {picket}", picket=picket)] = at_picket
        if not kind.is_of_one_picket:
            scopes[_("All the readings")] = list(readings)
        if len(scopes) == 1:
            self._ask_values(kind, [self.reading])
            return
        choices = [Choice(k, partial(self._ask_values, kind, v)) for k, v in scopes.items()]
        if not kind.is_of_one_picket:
            label = _("A receiver, a period or several pickets")
            choices.append(Choice(label, partial(self._ask_range, kind)))
        self.app.open(Menu(_(kind.title), _("Which readings?"), choices))

    def _ask_range(self, kind: _CorrectionKind) -> None:
        def accept(receiver: str, start: str, end: str, pickets: str) -> None:
            selection = ReadingSelection(
                [name for name in pickets.split(",") if name.strip()],
                receiver=receiver or None,
                start=start or None,
                end=end or None,
            )
            self._ask_values(kind, selection.among(self.day.readings))

        fields = {_("Receiver"): self.reading.setup.receiver}
        fields |= dict.fromkeys([_("From, UTC"), _("To, UTC"), _("Pickets")], "")
        text = _(
            "An empty field sets no limit. Write a time as 06:30 or 2025-07-15 06:30, and pickets "
            "as P1-2, P3-*."
        )
        self.app.open(Form(_("Which readings?"), text, fields, accept, harmless=True))

    def _ask_values(self, kind: _CorrectionKind, readings: Sequence[Reading]) -> None:
        def accept(*typed: str) -> None:
            self.store(checked_note(self.day, kind.build(*typed[:-1]), readings, typed[-1]))

        count = ngettext("{count} reading", "{count} readings", len(readings))
        subject = count if len(readings) > 1 else label_of(readings[0])
        fields = dict.fromkeys([*map(_, kind.fields), _("Why")], "")
        self.app.open(Form(f"{subject}: {_(kind.title)}", "", fields, accept))
