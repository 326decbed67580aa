"""Taking the laptop's present position from a GPS receiver."""

import time
from collections.abc import Callable
from functools import partial

from devices.gps import Gps
from devices.ports import list_ports
from fieldkit.answer import Progress
from fieldkit.errors import InputError
from fieldkit.i18n import _, translate
from fieldkit.survey.editing.typed import TypedPosition
from fieldkit.ui.dialog_app import DialogApp
from fieldkit.ui.pickers import port_picker

FIX_TIMEOUT_S = 120.0


def ask_gps_position(app: DialogApp, accept: Callable[[TypedPosition], object]) -> None:
    """Ask for the GPS's port, wait for a fix, and pass its position to `accept`."""

    def read(port: str) -> None:
        app.wait_for(_("Waiting for the GPS"), partial(_first_fix, port), accept)

    app.wait_for(
        _("Looking for ports"),
        lambda progress: {each.device: each.description for each in list_ports()},
        lambda found: app.open(port_picker(found, read)),
    )


def _first_fix(port: str, progress: Progress) -> TypedPosition:
    started = time.monotonic()
    with Gps(port) as gps:
        while True:
            fix = gps.fix
            if fix.longitude_deg is not None and fix.latitude_deg is not None:
                return TypedPosition((fix.longitude_deg, fix.latitude_deg), in_degrees=True)
            state = translate(gps.problem or _("The GPS has given no position yet."))
            if (waited_s := time.monotonic() - started) > FIX_TIMEOUT_S:
                raise InputError(state, place=port)
            progress(state, waited_s / FIX_TIMEOUT_S)
            time.sleep(0.1)
