"""Links, sync and disk: the line that is on every screen, and what is wrong with them."""

import time

from devices.link import LinkState
from devices.messages import Output
from devices.nmea import Quality
from fieldkit import units
from fieldkit.acquire.snapshots import Level, LinkView, Message, StationView
from fieldkit.i18n import _
from fieldkit.ui.page import BannerLine
from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Span, joined, length

STYLES = {Level.INFO: Colour.TEXT, Level.WARNING: Colour.WARNING.bold, Level.ALARM: Colour.BAD.loud}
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
    """Gravest first. What ails a GPS that has a fix is `minor`: it may last all day."""
    ailing = [*links(view), *([view.watched.link] if view.watched else [])]
    if view.gps and view.gps.quality is not Quality.NONE and not minor:
        ailing.remove(view.gps.link)
    found = [
        (view.disk.problem, Colour.BAD.loud),
        *((link.problem, Colour.BAD.loud) for link in ailing if link.state is LinkState.LOST),
        *(
            (link.problem, Colour.WARNING.bold)
            for link in ailing
            if link.state is not LinkState.LOST
        ),
    ]
    return [line for line in dict.fromkeys(found) if line[0]]


def _light(name: str, well: bool | None, detail: str = "") -> list[Span]:
    """Told by shape as well as by colour. None is "not known yet"."""
    if well is False:
        return [(f"{name} ×", Colour.BAD.loud)]
    sign: Span = ("✓", Colour.GOOD.bold) if well else ("?", Colour.WARNING.bold)
    return [f"{name} ", sign, *([f" {detail}"] if detail else [])]


def _is_up(link: LinkView) -> bool | None:
    if link.state is LinkState.CONNECTING and not link.problem:
        return None
    return link.state is LinkState.UP


def _transmitter(view: StationView) -> list[Span]:
    seen = view.transmitter
    if seen is None:
        return []
    is_up = _is_up(seen.link)
    if seen.output is None:
        return _light(_("Tx"), False if is_up is False else None)
    light = _light(_("Tx"), is_up)
    if seen.alarms:
        return [_("Tx"), " ", (_("ALARM"), Colour.BAD.loud)]
    if seen.output is Output.OFF:
        return [*light, " ", _("off")]
    if seen.output is Output.ARMED:
        return [*light, " ", (_("ARMED"), Colour.WARNING.loud)]
    # The first record of a run comes a moment after the start.
    current_a = round(sum(seen.latest.currents_a)) if seen.latest else 0
    return [
        *light,
        " ",
        (units.amperes(current_a) if current_a else _("LIVE"), Colour.WARNING.loud),
    ]


def _receivers(view: StationView) -> list[Span]:
    if len(view.receivers) < 2:
        return joined(_light(_("Rx"), _is_up(each.link)) for each in view.receivers)
    signs = {
        True: ("✓", Colour.GOOD.bold),
        False: ("×", Colour.BAD.loud),
        None: ("?", Colour.WARNING.bold),
    }
    return [f"{_('Rx')} ", *(signs[_is_up(each.link)] for each in view.receivers)]


def _meter(view: StationView) -> list[Span]:
    """Marked with "!" while its currents carry the laptop's clock instead of GPS time."""
    if (meter := view.meter) is None:
        return []
    is_well = _is_up(meter) and not meter.problem
    light = _light(_("Meter"), is_well)
    return [*light, (" !", Colour.WARNING.bold)] if is_well and not meter.synced else light


def _gps(view: StationView) -> list[Span]:
    gps = view.gps
    if gps is None:
        return [(f"GPS {units.MISSING}", Colour.FAINT)]
    if not (up := _is_up(gps.link)):
        return _light("GPS", up)
    kind = _FIXES.get(gps.quality, "")
    satellites = _("{count} sat", count=gps.satellites) if gps.satellites else ""
    has_fix = gps.quality is not Quality.NONE
    light = _light("GPS", has_fix, f"{kind} {satellites}".strip())
    return [*light, (" !", Colour.WARNING.bold)] if has_fix and gps.link.problem else light


def _sync(view: StationView) -> list[Span]:
    states = [each.link.synced for each in (view.transmitter, *view.receivers) if each]
    if not states:
        return []
    return _light(_("Sync"), False if False in states else None if None in states else True)


def _disk(view: StationView) -> list[Span]:
    free_mb = view.disk.free_mb
    free = "" if free_mb is None else _("{size} GB", size=units.significant(free_mb / 1000, 2))
    return _light(_("Disk"), not view.disk.problem, free)


def status_bar(view: StationView, width: int) -> list[Span]:
    folder = _light(_("Folder"), not view.watched.link.problem) if view.watched else []
    source = [_transmitter(view), _meter(view)]
    lights = [*source, _receivers(view), folder, _gps(view), _sync(view), _disk(view)]
    left = [" ", *joined(lights)]
    room = width - length(left)
    right: list[Span] = []
    if any(link.simulated for link in links(view)):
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
