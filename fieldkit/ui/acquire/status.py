"""The status line of the acquisition screens, and warnings about links, sync and the disk."""

import time

from devices.link import LinkState
from devices.messages import Output
from devices.nmea import Quality
from fieldkit import units
from fieldkit.acquire.snapshots import Level, LinkView, Message, StationView
from fieldkit.i18n import _
from fieldkit.ui.dialog_app import BannerLine
from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Span, joined, length

STYLES = {
    Level.INFO: Colour.TEXT,
    Level.WARNING: Colour.WARNING.bold,
    Level.ALARM: Colour.BAD.highlight,
}
_SYMBOLS = {
    True: ("✓", Colour.GOOD.bold),
    False: ("×", Colour.BAD.highlight),
    None: ("?", Colour.WARNING.bold),
}
_FIXES = {Quality.DIFFERENTIAL: "DGPS", Quality.RTK_FLOAT: "RTK~", Quality.RTK_FIXED: "RTK"}


def clock(time_s: float) -> str:
    return time.strftime("%H:%M:%S", time.gmtime(time_s))


def is_current(message: Message, view: StationView) -> bool:
    """False for a message that says the output is off, unless the transmitter confirms that now."""
    return not message.says_off or bool(view.transmitter and not view.transmitter.may_be_live)


def links(view: StationView) -> list[LinkView]:
    found = [each.link for each in (view.transmitter, *view.receivers, view.gps) if each]
    return [*found, view.meter] if view.meter else found


def problems(view: StationView, *, minor: bool = False) -> list[BannerLine]:
    """Problems with the disk and the links, the most severe first.

    A problem of a GPS that has a fix may last all day, so it is included only if `minor` is set.
    """
    checked = [*links(view), *([view.watched.link] if view.watched else [])]
    if view.gps and view.gps.quality is not Quality.NONE and not minor:
        checked.remove(view.gps.link)
    found = [
        (view.disk.problem, Colour.BAD.highlight),
        *((link.problem, Colour.BAD.highlight) for link in checked if link.state is LinkState.LOST),
        *(
            (link.problem, Colour.WARNING.bold)
            for link in checked
            if link.state is not LinkState.LOST
        ),
    ]
    return [line for line in dict.fromkeys(found) if line[0]]


def _indicator(name: str, is_ok: bool | None, detail: str = "") -> list[Span]:
    """A name with a symbol that is readable without colour. None means not yet known."""
    if is_ok is False:
        return [(f"{name} ×", Colour.BAD.highlight)]
    return [f"{name} ", _SYMBOLS[is_ok], *([f" {detail}"] if detail else [])]


def _is_up(link: LinkView) -> bool | None:
    if link.state is LinkState.CONNECTING and not link.problem:
        return None
    return link.state is LinkState.UP


def _transmitter(view: StationView) -> list[Span]:
    transmitter = view.transmitter
    if transmitter is None:
        return []
    is_up = _is_up(transmitter.link)
    if transmitter.output is None:
        return _indicator(_("Tx"), False if is_up is False else None)
    indicator = _indicator(_("Tx"), is_up)
    if transmitter.alarms:
        return [_("Tx"), " ", (_("ALARM"), Colour.BAD.highlight)]
    if transmitter.output is Output.OFF:
        return [*indicator, " ", _("off")]
    if transmitter.output is Output.ARMED:
        return [*indicator, " ", (_("ARMED"), Colour.WARNING.highlight)]
    # The first record of a run comes a moment after the start.
    current_a = round(sum(transmitter.latest.currents_a)) if transmitter.latest else 0
    return [
        *indicator,
        " ",
        (units.amperes(current_a) if current_a else _("LIVE"), Colour.WARNING.highlight),
    ]


def _receivers(view: StationView) -> list[Span]:
    if len(view.receivers) < 2:
        return joined(_indicator(_("Rx"), _is_up(each.link)) for each in view.receivers)
    return [f"{_('Rx')} ", *(_SYMBOLS[_is_up(each.link)] for each in view.receivers)]


def _meter(view: StationView) -> list[Span]:
    """Marked with "!" while its currents carry the laptop's clock instead of GPS time."""
    if (meter := view.meter) is None:
        return []
    is_ok = _is_up(meter) and not meter.problem
    indicator = _indicator(_("Meter"), is_ok)
    return [*indicator, (" !", Colour.WARNING.bold)] if is_ok and not meter.synced else indicator


def _gps(view: StationView) -> list[Span]:
    gps = view.gps
    if gps is None:
        return [(f"GPS {units.MISSING}", Colour.FAINT)]
    if not (up := _is_up(gps.link)):
        return _indicator("GPS", up)
    kind = _FIXES.get(gps.quality, "")
    satellites = _("{count} sat", count=gps.satellites) if gps.satellites else ""
    has_fix = gps.quality is not Quality.NONE
    indicator = _indicator("GPS", has_fix, f"{kind} {satellites}".strip())
    return [*indicator, (" !", Colour.WARNING.bold)] if has_fix and gps.link.problem else indicator


def _sync(view: StationView) -> list[Span]:
    states = [each.link.synced for each in (view.transmitter, *view.receivers) if each]
    if not states:
        return []
    return _indicator(_("Sync"), False if False in states else None if None in states else True)


def _disk(view: StationView) -> list[Span]:
    free_mb = view.disk.free_mb
    free = "" if free_mb is None else _("{size} GB", size=units.significant(free_mb / 1000, 2))
    return _indicator(_("Disk"), not view.disk.problem, free)


def status_bar(view: StationView, width: int) -> list[Span]:
    folder = _indicator(_("Folder"), not view.watched.link.problem) if view.watched else []
    source = [_transmitter(view), _meter(view)]
    indicators = [*source, _receivers(view), folder, _gps(view), _sync(view), _disk(view)]
    left = [" ", *joined(indicators)]
    room = width - length(left)
    right: list[Span] = []
    saved = view.watched.reading if view.watched else None
    if any(link.simulated for link in links(view)) or (saved and saved.setup.simulated):
        right = [(f"{_('SIMULATED')} ", Colour.WARNING.bold)]
    if length(right) + len(view.disk.path.name) + 4 <= room:
        right = [(f"{view.disk.path.name}  ", Colour.FAINT), *right]
    return [*left, " " * max(room - length(right), 1), *right]


def recent(view: StationView, count: int) -> list[Span]:
    """The last messages, newest first."""
    return joined(
        (
            [(f"{clock(each.time_s)} ", Colour.FAINT), (each.text, STYLES[each.level])]
            for each in reversed(view.messages[-count:])
            if is_current(each, view)
        ),
        "\n",
    )
