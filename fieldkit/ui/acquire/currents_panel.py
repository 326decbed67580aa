"""The ray currents on the transmitter's screen: bars, history, supply and imbalance."""

from functools import partial

import numpy as np
from textual.containers import Horizontal
from textual.widget import Widget

from devices.settings import RAYS
from fieldkit import units
from fieldkit.acquire.currents.balance_alarms import MAX_RAYS_NAMED, unstable_text
from fieldkit.acquire.snapshots import CurrentsView, History, Imbalance
from fieldkit.acquire.station import Station
from fieldkit.i18n import _
from fieldkit.session.currents.sources import CurrentSource, source_name
from fieldkit.ui.acquire.current_forms import AmmeterForm, correction_menu, offset_form
from fieldkit.ui.keys import Key, key
from fieldkit.ui.page import Page
from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.plots.rays import draw_bar, draw_history, label_bars
from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Label, Plot, Span, joined

STABILITY = 0.01
"""The transmitter holds each ray's current to ±1 %."""
HISTORY_EVERY_S = 10.0

_MAX_BARS = 16
_COLUMNS = (7, 7, 6, 7, 10, 10)
_NO_HISTORY = History(np.empty(0), np.empty((0, RAYS)), np.empty((0, RAYS)))


class CurrentsPanel:
    """The widgets and keys of a page that show the ray currents."""

    def __init__(self, station: Station, page: Page) -> None:
        self._station, self._page = station, page
        self._seen: object = None
        self._pane = 0
        self._supply, self._imbalance = Label(classes="line"), Label(classes="lines")
        self._origin = Label(classes="lines")
        self._rays = Plot(id="rays")
        self._resistances, self._deviations = Plot(), Plot()
        self._histories = Horizontal(self._resistances, self._deviations, classes="row")

    def widgets(self) -> list[Widget]:
        return [self._origin, self._rays, self._histories, self._supply, self._imbalance]

    def update(self, settings: str) -> None:
        """`settings` describes the linked transmitter's settings, and is empty without a link."""
        seen = self._station.view().currents
        origin = _origin(seen, bool(settings))
        if seen.problem:
            origin = joined([origin, [(seen.problem, Colour.WARNING.bold)]], "\n")
        self._origin.set_text(*origin)
        self._origin.display = bool(origin)
        if (state := (seen, settings, self._pane, self._page.has_class("-tall"))) == self._seen:
            return
        self._seen = state
        self._arrange(seen, bool(settings))
        self._rays.set_title(settings or _("Deviation from the median ray"))
        self._rays.show(
            partial(_draw_rays, seen=seen), seen.latest, seen.deviations, seen.trim, seen.is_fresh
        )
        self._supply.set_text(*(supply := _supply(seen)))
        self._supply.display = bool(supply)
        ced = self._station.survey.ced
        self._imbalance.set_text(*_advice(seen, ced.rays if ced else None))
        history = seen.history or _NO_HISTORY
        age: object = (
            seen.source,
            tuple(history.times_s[-1:] // HISTORY_EVERY_S),
            len(history.times_s) > 1,
        )
        if seen.source is CurrentSource.AMMETERS:  # a correction keeps its time
            age = history
        self._resistances.set_title(_("Resistances, Ω"))
        self._resistances.show(partial(_draw_resistances, history=history), age)
        self._deviations.set_title(_("Deviations, %"))
        self._deviations.show(partial(_draw_deviations, history=history), age)

    def keys(self) -> list[Key]:
        station = self._station
        is_linked = station.transmitter is not None
        found = [
            key(
                "e",
                lambda: self._page.shell.open(AmmeterForm(station)),
                _("Ammeters") * (not is_linked),
                _("Type in the ray currents read from ammeters."),
            ),
            key(
                "h",
                self._next_pane,
                _("History") * self._page.has_class("-low"),
                _("In a small window: the history of resistances, of deviations, the bars again."),
            ),
        ]
        if station.ammeters.entries:
            about = _("Correct or withdraw ammeter values that were typed by mistake.")
            found.append(key("x", self._correct, _("Correct"), about))
        if station.logs.has_logs:
            about = _("Give the UTC offset of a current log that is in local time.")
            found.append(key("u", self._ask_offset, _("UTC offset"), about))
        return found

    def _correct(self) -> None:
        if self._station.ammeters.entries:
            self._page.shell.open(correction_menu(self._page.shell, self._station))

    def _ask_offset(self) -> None:
        self._page.shell.open(offset_form(self._station))

    def _arrange(self, seen: CurrentsView, is_linked: bool) -> None:
        """A tall terminal has room for all panes; in a low one they take turns."""
        rays = len(seen.latest.currents_a) if seen.latest else RAYS * is_linked
        has_voltages = is_linked or bool(seen.latest and np.isfinite(seen.latest.voltages_v).any())
        panes = [self._rays, *[self._resistances] * has_voltages, self._deviations]
        if rays < 2:
            panes = []
        elif not self._page.has_class("-tall"):
            panes = [panes[self._pane % len(panes)]]
        for pane in (self._rays, self._resistances, self._deviations):
            pane.display = pane in panes
        self._histories.display = self._resistances.display or self._deviations.display
        self._rays.styles.height = min(rays, _MAX_BARS) + 3 if len(panes) > 1 else "1fr"

    def _next_pane(self) -> None:
        self._pane = self._pane + 1


def _origin(seen: CurrentsView, is_linked: bool) -> list[Span]:
    """Where the values come from and how old they are."""
    record = seen.latest
    if record is None or seen.source is None:
        text = _(
            "No ray currents are known. Press E to type in ammeter values, or press F9 to connect "
            "a current meter or to watch the folder of a current log."
        )
        return [] if is_linked else [text]
    if seen.source is CurrentSource.DRIVER and not seen.is_fresh:
        return []
    age = _("{age} old", age=units.seconds(seen.age_s)) if seen.age_s else _("just now")
    parts = [
        _("Values from: {source}", source=source_name(seen.source)),
        _("its time is in the future") if seen.age_s < 0 else age,
    ]
    if record.running and np.isfinite(total_a := sum(record.currents_a)):
        parts.append(_("total {total}", total=units.amperes(total_a)))
    if seen.is_fresh:
        return [" · ".join(parts)]
    return [(" · ".join([*parts, _("OUT OF DATE")]), Colour.WARNING.bold)]


def _supply(seen: CurrentsView) -> list[Span]:
    """Whichever of the supply's values the source gives."""
    record = seen.supply
    if record is None:
        return []

    def phases(values: tuple[float, ...], unit: str) -> str:
        known = "/".join(f"{each:.0f}" for each in values if np.isfinite(each))
        return f"{known} {unit}" if known else ""

    values = [phases(record.supply_v, _("V")), phases(record.supply_a, _("A"))]
    if np.isfinite(record.supply_w).any():
        values.append(_("{power:.1f} kW", power=np.nansum(record.supply_w) / 1000))
    parts = [_("Supply {values}", values=", ".join(filter(None, values)))] * any(values)
    if np.isfinite(record.insulation_ohm):
        parts.append(_("Insulation {size} MΩ", size=units.significant(record.insulation_ohm / 1e6)))
    return joined([[part] for part in parts], " · ")


def _advice(seen: CurrentsView, survey_rays: int | None) -> list[Span]:
    record = seen.latest
    if record is None or seen.source is CurrentSource.DRIVER:
        return _imbalance(seen.imbalance)
    rays, parts = len(record.currents_a), list[list[Span]]()
    if seen.is_unstable:
        parts.append([(unstable_text(), Colour.BAD.bold)])
    elif rays < 2 and seen.is_fresh:
        parts.append([_("No loss of stabilisation is reported.")])
    if rays < 2:
        parts.append([_("There are no currents per ray. Press E to type in ammeter values.")])
    if not seen.is_fresh:
        return joined(parts, " ")
    if not record.running:
        text = _("No current is measured. The rays may still be live.")
        return [(text, Colour.WARNING.bold)]
    if rays > 1 and survey_rays not in (None, rays):
        text = _(
            "There are {count} currents for the survey's {rays} rays, so the predictions ignore "
            "them.",
            count=rays,
            rays=survey_rays,
        )
        parts.append([(text, Colour.WARNING.bold)])
    return joined([*parts, _changes_by_hand(seen), _imbalance(seen.imbalance)], " ")


def _changes_by_hand(seen: CurrentsView) -> list[Span]:
    """The rays outside the band, worst first, each with the current that would balance it."""
    assert seen.latest is not None
    outside = [
        ray for ray, deviation in enumerate(seen.deviations) if abs(deviation) > STABILITY + 1e-9
    ]
    outside.sort(key=lambda ray: -abs(seen.deviations[ray]))
    changes = [
        _(
            "ray {number} by {change:+.2f} A to {target:.2f} A",
            number=ray + 1,
            change=seen.latest.targets_a[ray] - seen.latest.currents_a[ray],
            target=seen.latest.targets_a[ray],
        )
        for ray in outside[:MAX_RAYS_NAMED]
    ]
    text = _("Change by hand: {changes}.", changes=", ".join(changes))
    return [(text, Colour.WARNING.bold)] if changes else []


def _imbalance(imbalance: Imbalance | None) -> list[Span]:
    if imbalance is None:
        return []
    text = _(
        "Pickets left that this imbalance would spoil: {spoilt} of {remaining}.",
        spoilt=imbalance.spoilt,
        remaining=imbalance.remaining,
    )
    found: list[Span] = [(text, Colour.WARNING.bold if imbalance.spoilt else Colour.GOOD)]
    if imbalance.trim is not None and imbalance.spoilt_after_trim < imbalance.spoilt:
        found += [" ", _("Trimmed (T): {count}.", count=imbalance.spoilt_after_trim)]
    return found


def _draw_rays(canvas: Canvas, seen: CurrentsView) -> None:
    left, right = 5, sum(_COLUMNS) + 1
    width = canvas.width - left - right
    canvas.write(0, 0, _("Ray"), Colour.FAINT)
    label_bars(canvas.part(left, 0, width, 1), STABILITY)
    headings = ("%", _("A"), _("V"), _("Ω"), _("Ω rise %"), _("trim %"))
    canvas.write(left + width, 0, _in_columns(headings), Colour.FAINT)
    count = len(seen.latest.currents_a) if seen.latest else RAYS
    deviations = np.array(seen.deviations or [np.nan] * count)
    room = count if count < canvas.height else max(canvas.height - 2, 0)
    shown = sorted(np.argsort(-np.abs(deviations), kind="stable")[:room].tolist())
    for row, ray in enumerate(shown, 1):
        deviation = deviations[ray]
        unstable = seen.latest is not None and ray + 1 in seen.latest.unstable_rays
        # A trim may put a ray outside the band on purpose.
        off = min(abs(deviation), abs(deviation - _trim(seen, ray)))
        bad = unstable or off > STABILITY + 1e-9
        ink = Colour.BAD if bad else Colour.WARNING if off > 0.7 * STABILITY else Colour.GOOD
        canvas.write(0, row, f" {ray + 1} ", Colour.BAD if bad else Colour.TEXT, loud=bad)
        draw_bar(
            canvas.part(left, row, width, 1),
            deviation,
            STABILITY,
            ink if seen.is_fresh else Colour.FAINT,
        )
        canvas.write(left + width, row, _figures(seen, ray), Colour.BAD if bad else Colour.TEXT)
    if room < count:
        text = _("Shown: the {shown} worst of {count} rays.", shown=room, count=count)
        canvas.write(1, room + 1, text, Colour.FAINT)


def _trim(seen: CurrentsView, ray: int) -> float:
    return seen.trim[ray] - 1 if seen.trim else 0.0


def _in_columns(cells: tuple[str, ...]) -> str:
    return "".join(cell.rjust(width) for cell, width in zip(cells, _COLUMNS, strict=True))


def _figures(seen: CurrentsView, ray: int) -> str:
    if seen.latest is None or not seen.deviations:
        return _in_columns((units.MISSING,) * len(_COLUMNS))

    def known(value: float, style: str) -> str:
        return format(value, style) if np.isfinite(value) else units.MISSING

    trim, percent = _trim(seen, ray), 100 * seen.deviations[ray]
    return _in_columns(
        (
            known(percent, "+.2f" if abs(percent) < 100 else "+.0f"),
            known(seen.latest.currents_a[ray], ".2f"),
            known(seen.latest.voltages_v[ray], ".0f"),
            known(seen.resistances_ohm[ray], ".1f"),
            _rise(seen, ray),
            f"{100 * trim:+.2f}" if trim else units.MISSING,
        )
    )


def _rise(seen: CurrentsView, ray: int) -> str:
    """Over the ray's lowest resistance so far, so that drying shows without the history's plot."""
    earlier_ohm = seen.history.resistances_ohm[:, ray] if seen.history else np.empty(0)
    now_ohm = seen.resistances_ohm[ray]
    lowest_ohm = np.fmin.reduce(earlier_ohm, initial=now_ohm)
    return f"{100 * (now_ohm / lowest_ohm - 1):.0f}" if 0 < lowest_ohm < np.inf else units.MISSING


def _draw_resistances(canvas: Canvas, history: History) -> None:
    draw_history(canvas, history.times_s, history.resistances_ohm, units.significant)


def _draw_deviations(canvas: Canvas, history: History) -> None:
    band = (-100 * STABILITY, 100 * STABILITY)
    draw_history(canvas, history.times_s, 100 * history.deviations, units.significant, band)
