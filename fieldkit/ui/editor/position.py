"""The dialogs that move a whole survey: its position, and then its coordinate system."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from fieldkit.answer import Answer
from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.survey.editing.draft import Draft
from fieldkit.survey.editing.move import centre_in, crs_code, moved, zones_for
from fieldkit.survey.editing.typed import TypedPosition, parse_position
from fieldkit.ui.dialog_app import DialogApp
from fieldkit.ui.dialogs import Choice, Form, Menu
from fieldkit.ui.editor.gps import ask_gps_position
from fieldkit.ui.pickers import Picker


class PositionDialogs:
    """Asks where the CED's centre is, and passes the moved draft to `accept`."""

    def __init__(self, app: DialogApp, draft: Draft, accept: Callable[[Draft], object]) -> None:
        self._app, self._draft, self._accept = app, draft, accept

    def open(self) -> None:
        choices = [
            Choice(_("Type the position in degrees or metres"), self._type, harmless=True),
            Choice(_("Here, from the GPS"), partial(ask_gps_position, self._app, self._ask_crs)),
        ]
        text = _(
            "Where is the CED's centre? Pickets, lines, targets and everything else that is "
            "given by coordinates move with it. Esc keeps the present position."
        )
        self._app.open(Menu(_("Position"), text, choices))

    def _type(self) -> None:
        def accept(text: str) -> None:
            self._ask_crs(parse_position(text, small_is_degrees=True))

        text = _(
            "Type the latitude and longitude on WGS 84, such as 55.2N 76.5E or 55 12 30N "
            "76 30 00E, or the easting and northing in metres, such as 595400, 6118100."
        )
        self._app.open(Form(_("Position"), text, {_("Centre"): ""}, accept))

    def _ask_crs(self, position: TypedPosition) -> None:
        """Offer the present system first, if it suits the position."""
        names: dict[str | None, str] = {}
        frame = self._draft.frame
        with suppress(InputError):
            if frame.crs:
                centre_in(position, frame.crs)
                names[frame.crs] = _("Keep the present system: {name}", name=crs_name(self._draft))
        for zone in zones_for(position):
            names.setdefault(zone.crs, f"{zone.name} ({zone.crs})")
        choices = [
            Choice(name, partial(self._move, position, crs), harmless=True)
            for crs, name in names.items()
        ]
        other = partial(self._pick_crs, position)
        choices.append(Choice(_("Choose a UTM zone, or type an EPSG code"), other, harmless=True))
        if not position.in_degrees:
            local = partial(self._move, position, None)
            choices.append(Choice(_("Local metres, without GPS"), local))
        text = _("The centre is at {position}.", position=str(position))
        self._app.open(Menu(_("Coordinate system"), text, choices))

    def _pick_crs(self, position: TypedPosition) -> None:
        zones = {
            f"UTM {number}{half}": f"EPSG:{first + number}"
            for half, first in (("N", 32600), ("S", 32700))
            for number in range(1, 61)
        }

        def accept(text: str) -> None:
            name = "UTM " + text.upper().removeprefix("UTM").strip()
            self._move(position, zones.get(name) or crs_code(text))

        text = _("Type a UTM zone on WGS 84, such as 43N, or an EPSG code.")
        self._app.open(Picker(_("Coordinate system"), text, zones, accept))

    def _move(self, position: TypedPosition, crs: str | None) -> None:
        result = moved(self._draft, position, crs)
        self._accept(result.draft)
        if result.warnings:
            self._app.show_answer(Answer(_("The survey was moved."), [], warnings=result.warnings))
        else:
            self._app.show_message(_("The survey was moved."))


def crs_name(draft: Draft) -> str:
    if draft.frame.crs is None or "origin" in draft.tables:
        return _("local metres")
    return str(draft.frame.system.name)
