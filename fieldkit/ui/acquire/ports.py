"""Connecting instruments by picking their ports from a list."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from devices.errors import DeviceError
from devices.link import LinkState
from devices.messages import Output
from devices.ports import list_ports
from fieldkit.acquire.controllers.meter import check_meter
from fieldkit.acquire.snapshots import Level, StationView
from fieldkit.acquire.station import Station
from fieldkit.answer import Answer
from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.ui.acquire import status
from fieldkit.ui.dialog_app import DialogApp
from fieldkit.ui.dialogs import Choice, Menu
from fieldkit.ui.pickers import FilePicker, port_picker
from fieldkit.ui.preferences import recall

PREFERENCE = "ports"


def working_ports(view: StationView) -> str:
    """A line `role port` for each attached device, or an empty text unless all respond."""
    attached = [
        ("transmitter", view.transmitter),
        *(("receiver", each) for each in view.receivers),
        ("gps", view.gps),
        ("watch", view.watched),
    ]
    links = [(role, device.link) for role, device in attached if device]
    links += [("meter", view.meter)] if view.meter else []
    if any(link.state is not LinkState.UP for _role, link in links):
        return ""
    return "\n".join(f"{role} {link.port}" for role, link in links)


def _reconnect_choices(station: Station) -> list[Choice]:
    """The choice of reconnecting the last ports. Connecting does not start any instrument."""
    attach: dict[str, Callable[[str], object]] = {
        "transmitter": station.attach_transmitter,
        "receiver": station.attach_receiver,
        "gps": station.attach_gps,
        "watch": station.watch,
    }
    if station.survey.meter:
        attach["meter"] = station.attach_meter
    lines = (line.partition(" ") for line in recall(PREFERENCE).splitlines())
    known = [(attach[role], port) for role, _space, port in lines if role in attach and port]

    def connect() -> None:
        for connect_one, port in known:
            connect_one(port)

    names = ", ".join(port for _attach, port in known)
    label = _("Connect as last time: {ports}", ports=names)
    return [Choice(label, connect, harmless=True)] if known else []


def open_menu(app: DialogApp, station: Station) -> None:
    view = station.view()
    pick = partial(_pick_port, app, station)
    is_empty = not (status.links(view) or view.watched)
    choices = _reconnect_choices(station) if is_empty else [Choice(_("Close"))]
    pick_receiver = partial(pick, station.attach_receiver)
    choices.append(Choice(_("Connect a receiver"), pick_receiver, harmless=True))
    if view.transmitter is None:
        choices.append(
            Choice(_("Connect the transmitter"), partial(pick, station.attach_transmitter))
        )
    if view.gps is None:
        choices.append(Choice(_("Connect the GPS"), partial(pick, station.attach_gps)))
    if view.watched is None:
        watch = partial(_pick_folder, app, station)
        choices.append(Choice(_("Watch the folder of the receiver's own program"), watch))
    if view.meter is None:
        choices.append(Choice(_("Connect the current meter"), partial(_pick_meter, app, station)))
    # A transmitter that reports being armed or live stays connected, so that Stop reaches it.
    idle = view.transmitter
    if idle and idle.output in (Output.ARMED, Output.RUNNING):
        idle = None
    attached = [
        (_("transmitter"), idle),
        *((_("receiver {number}", number=each.number), each) for each in view.receivers),
        ("GPS", view.gps),
        (_("folder"), view.watched),
    ]
    links = [(name, device.link) for name, device in attached if device]
    links += [(_("current meter"), view.meter)] if view.meter else []
    for name, link in links:
        label = _("Disconnect {name} ({port})", name=name, port=link.port)
        choices.append(Choice(label, partial(_disconnect, app, station, link.port)))
    app.open(Menu(_("Ports"), "", choices))


def _pick_port(app: DialogApp, station: Station, attach: Callable[[str], object]) -> None:
    def accept(port: str) -> None:
        attach(port)
        open_menu(app, station)

    def show(found: dict[str, str]) -> None:
        app.open(port_picker(found, accept))

    def free_ports(_progress: object) -> dict[str, str]:
        taken = {link.port.split(",")[0] for link in status.links(station.view())}
        try:
            found = list_ports()
        except DeviceError as error:
            station.journal.notify(error, Level.WARNING)
            return {}
        return {each.device: each.description for each in found if each.device not in taken}

    app.wait_for(_("Looking for ports"), free_ports, show)


def _pick_meter(app: DialogApp, station: Station) -> None:
    try:
        check_meter(station.survey)
    except InputError as error:
        app.show_answer(Answer(_("Connect the current meter"), [str(error)]))
    else:
        _pick_port(app, station, station.attach_meter)


def _pick_folder(app: DialogApp, station: Station) -> None:
    def accept(folder: Path) -> None:
        station.watch(folder)
        open_menu(app, station)

    heading = _("Where does the receiver's program save its files?")
    app.open(FilePicker(heading, (), accept, whole_folder=_("watch this folder")))


def _disconnect(app: DialogApp, station: Station, port: str) -> None:
    app.wait_for(
        _("Disconnecting"),
        lambda progress: station.detach(port),
        lambda result: open_menu(app, station),
        cancellable=False,
    )
