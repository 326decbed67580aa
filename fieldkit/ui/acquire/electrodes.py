"""Laying out the CED: recording electrode positions by GPS and checking the layout."""

from functools import partial
from pathlib import Path

import numpy as np

from fieldkit import units
from fieldkit.acquire.station import Station
from fieldkit.answer import Answer, Progress
from fieldkit.errors import InputError
from fieldkit.i18n import _, ngettext
from fieldkit.survey.to_model import ced_of
from fieldkit.ui.dialog_app import DialogApp
from fieldkit.ui.dialogs import Choice, Menu
from fieldkit.ui.pickers import survey_saver
from planning.geometry import Point

EVENT = "electrode"
"""Each position is stored in the session at once, since walking round the CED takes long."""


def take_electrodes(app: DialogApp, station: Station) -> None:
    """Open the menu. The session is read on a thread, so a busy file cannot delay the Stop key."""
    offer = partial(_open_menu, app, station)
    app.wait_for(_("Electrodes"), lambda _progress: _taken(station), offer)


def _open_menu(app: DialogApp, station: Station, taken: dict[int, Point]) -> None:
    from fieldkit.plan.layout.built import planned_electrodes

    planned = planned_electrodes(ced_of(station.survey))
    here = station.gps.standing() if station.gps else None
    choices = []
    if here is not None and here.at is not None:
        away_m = np.linalg.norm(planned - here.at, axis=1)
        actions = [
            Choice(
                _(
                    "Record E{number} here, {distance} from its planned position",
                    number=number,
                    distance=units.metres(round(distance_m, 1)),
                ),
                partial(_take, app, station, number, here.at),
            )
            for number, distance_m in enumerate(away_m)
        ]
        others = partial(app.open, Menu(_("Electrodes"), "", actions, first=0))
        choices += [
            actions[int(away_m.argmin())],
            Choice(_("Record another electrode here"), others),
        ]
        position = ngettext(
            "The position is from {count} GPS fix.",
            "The position is the mean of {count} GPS fixes.",
            here.fixes,
        )
    elif taken:
        position = _("There is no GPS position now.")
    else:
        raise InputError(
            _(
                "Recording electrode positions needs a GPS fix, and a survey with a crs or an "
                "[origin]."
            )
        )
    if taken:
        choices += [
            Choice(_("Is the layout good enough?"), partial(_check_layout, app, station)),
            Choice(_("Write the electrodes into a survey file"), partial(_save, app, station)),
        ]
    names = " ".join(f"E{number}" for number in sorted(taken)) or units.MISSING
    text = _("E0 is the centre. Recorded so far: {names}", names=names)
    app.open(Menu(_("Electrodes"), f"{text}\n{position}", choices))


def _taken(station: Station) -> dict[int, Point]:
    return {e.data["number"]: tuple(e.data["at"]) for e in station.session.events(EVENT)}


def _take(app: DialogApp, station: Station, number: int, at: Point) -> None:
    app.wait_for(
        _("Electrodes"),
        lambda _progress: station.journal.log(EVENT, number=number, at=at),
        lambda _nothing: _check_layout(app, station),
        cancellable=False,
    )


def _check_layout(app: DialogApp, station: Station) -> None:
    def work(_progress: Progress) -> Answer:
        from fieldkit.plan.layout.answer import built_answer

        return built_answer(station.survey, _taken(station))

    app.wait_for(_("Modelling…"), work, app.show_answer)


def _save(app: DialogApp, station: Station) -> None:
    def write(path: Path, _progress: Progress) -> str:
        from fieldkit.plan.layout.save import save_built

        station.adopt(save_built(station.survey, _taken(station), path, in_place=True))
        return _(
            "These electrode positions are now in use. From now on, open {file} on every laptop.",
            file=path,
        )

    def save(path: Path) -> None:
        show_message = partial(app.show_message, for_s=30)
        app.wait_for(_("Electrodes"), partial(write, path), show_message, cancellable=False)

    app.open(survey_saver(station.survey, save))
