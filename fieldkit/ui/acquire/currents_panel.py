"""The ray currents on the transmitter's screen: bars, history, supply and imbalance."""

from functools import partial

import numpy as np
from textual.containers import Horizontal
from textual.widget import Widget

from devices.settings import RAYS
from fieldkit import units
from fieldkit.acquire.currents.balance_alarms import MAX_RAYS_NAMED, broken_wire_text, unstable_text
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
        self._drawn_state: object = None
        self._pane = 0
        self._supply, self._imbalance = Label(classes="line"), Label(classes="lines")
        self._provenance = Label(classes="lines")
        self._rays = Plot(id="rays")
        self._resistances, self._deviations = Plot(), Plot()
        self._histories = Horizontal(self._resistances, self._deviations, classes="row")

    def widgets(self) -> list[Widget]:
        return [self._provenance, self._rays, self._histories, self._supply, self._imbalance]

    def update(self, settings: str) -> None:
        """`settings` describes the linked transmitter's settings, and is empty without a link."""
        currents = self._station.view().currents
        provenance = _provenance(currents, bool(settings))
        if currents.problem:
            provenance = joined([provenance, [(currents.problem, Colour.WARNING.bold)]], "\n")
        self._provenance.set_text(*provenance)
        self._provenance.display = bool(provenance)
        if (
            state := (currents, settings, self._pane, self._page.has_class("-tall"))
        ) == self._drawn_state:
            return
        self._drawn_state = state
        self._arrange(currents, bool(settings))
        self._rays.set_title(settings or _("Deviation from the median ray"))
        self._rays.show(
            partial(_draw_rays, currents=currents),
            currents.latest,
            currents.deviations,
            currents.trim,
            currents.is_fresh,
        )
        self._supply.set_text(*(supply := _supply(currents)))
        self._supply.display = bool(supply)
        ced = self._station.survey.ced
        self._imbalance.set_text(*_advice(currents, ced.rays if ced else None))
        history = currents.history or _NO_HISTORY
        age: object = (
            currents.source,
            tuple(history.times_s[-1:] // HISTORY_EVERY_S),
            len(history.times_s) > 1,
        )
        if currents.source is CurrentSource.AMMETERS:  # a correction keeps its time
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
                lambda: self._page.app.open(AmmeterForm(station)),
                _("Ammeters") * (not is_linked),
                _("Type in the ray currents read from ammeters."),
            ),
            key(
                "h",
                self._next_pane,
                _("History") * self._page.has_class("-low"),
                _(
                    "In a small window, switch between the bars, the resistance history and "
                    "the deviation history."
                ),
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
            self._page.app.open(correction_menu(self._page.app, self._station))

    def _ask_offset(self) -> None:
        self._page.app.open(offset_form(self._station))

    def _arrange(self, currents: CurrentsView, is_linked: bool) -> None:
        """Show all plots in a tall terminal, and one at a time in a short one."""
        rays = len(currents.latest.currents_a) if currents.latest else RAYS * is_linked
        has_voltages = is_linked or bool(
            currents.latest and np.isfinite(currents.latest.voltages_v).any()
        )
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


def _provenance(currents: CurrentsView, is_linked: bool) -> list[Span]:
    """Where the values come from and how old they are."""
    record = currents.latest
    if record is None or currents.source is None:
        text = _(
            "No ray currents are known. Press E to type in ammeter values, or press F9 to connect "
            "a current meter or to watch the folder of a current log."
        )
        return [] if is_linked else [text]
    if currents.source is CurrentSource.DRIVER and not currents.is_fresh:
        return []
    age = _("{age} old", age=units.seconds(currents.age_s)) if currents.age_s else _("just now")
    parts = [
        _("Values from: {source}", source=source_name(currents.source)),
        _("its time is in the future") if currents.age_s < 0 else age,
    ]
    if record.running and np.isfinite(total_a := sum(record.currents_a)):
        parts.append(_("total {total}", total=units.amperes(total_a)))
    if currents.is_fresh:
        return [" · ".join(parts)]
    return [(" · ".join([*parts, _("OUT OF DATE")]), Colour.WARNING.bold)]


def _supply(currents: CurrentsView) -> list[Span]:
    """The supply's voltages, currents and power and the insulation, as far as they are known."""
    record = currents.supply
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
    spans: list[list[Span]] = [[part] for part in parts]
    if spans and not currents.is_supply_fresh:
        spans.insert(0, [(_("OUT OF DATE"), Colour.WARNING.bold)])
    return joined(spans, " · ")


def _advice(currents: CurrentsView, survey_rays: int | None) -> list[Span]:
    record = currents.latest
    if record and currents.is_fresh and (broken := broken_wire_text(record)):
        return [(broken, Colour.BAD.bold)]
    if record is None or currents.source is CurrentSource.DRIVER:
        return _imbalance(currents.imbalance)
    rays, parts = len(record.currents_a), list[list[Span]]()
    if currents.is_unstable:
        parts.append([(unstable_text(), Colour.BAD.bold)])
    elif rays < 2 and currents.is_fresh:
        parts.append([_("No loss of stabilisation is reported.")])
    if rays < 2:
        parts.append([_("There are no currents per ray. Press E to type in ammeter values.")])
    if not currents.is_fresh:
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
    return joined([*parts, _manual_adjustments(currents), _imbalance(currents.imbalance)], " ")


def _manual_adjustments(currents: CurrentsView) -> list[Span]:
    """The rays outside the band, worst first, each with the current that would balance it."""
    assert currents.latest is not None
    outside = [
        ray
        for ray, deviation in enumerate(currents.deviations)
        if abs(deviation) > STABILITY + 1e-9
    ]
    outside.sort(key=lambda ray: -abs(currents.deviations[ray]))
    changes = [
        _(
            "ray {number} by {change:+.2f} A to {target:.2f} A",
            number=ray + 1,
            change=currents.latest.targets_a[ray] - currents.latest.currents_a[ray],
            target=currents.latest.targets_a[ray],
        )
        for ray in outside[:MAX_RAYS_NAMED]
    ]
    text = _("Adjust by hand: {changes}.", changes=", ".join(changes))
    return [(text, Colour.WARNING.bold)] if changes else []


def _imbalance(imbalance: Imbalance | None) -> list[Span]:
    if imbalance is None:
        return []
    text = _(
        "This imbalance would contaminate {count} of the {remaining} remaining pickets.",
        count=imbalance.spoilt,
        remaining=imbalance.remaining,
    )
    found: list[Span] = [(text, Colour.WARNING.bold if imbalance.spoilt else Colour.GOOD)]
    if imbalance.trim is not None and imbalance.spoilt_after_trim < imbalance.spoilt:
        found += [" ", _("With a trim (T) it would be {count}.", count=imbalance.spoilt_after_trim)]
    return found


def _draw_rays(canvas: Canvas, currents: CurrentsView) -> None:
    left, right = 5, sum(_COLUMNS) + 1
    width = canvas.width - left - right
    canvas.write(0, 0, _("Ray"), Colour.FAINT)
    label_bars(canvas.part(left, 0, width, 1), STABILITY)
    headings = ("%", _("A"), _("V"), _("Ω"), _("Ω rise %"), _("trim %"))
    canvas.write(left + width, 0, _right_aligned(headings), Colour.FAINT)
    count = len(currents.latest.currents_a) if currents.latest else RAYS
    deviations = np.array(currents.deviations or [np.nan] * count)
    room = count if count < canvas.height else max(canvas.height - 2, 0)
    shown = sorted(np.argsort(-np.abs(deviations), kind="stable")[:room].tolist())
    for row, ray in enumerate(shown, 1):
        deviation = deviations[ray]
        unstable = currents.latest is not None and ray + 1 in currents.latest.unstable_rays
        # A trim may put a ray outside the band on purpose.
        off = min(abs(deviation), abs(deviation - _trim(currents, ray)))
        bad = unstable or off > STABILITY + 1e-9
        colour = Colour.BAD if bad else Colour.WARNING if off > 0.7 * STABILITY else Colour.GOOD
        canvas.write(0, row, f" {ray + 1} ", Colour.BAD if bad else Colour.TEXT, highlight=bad)
        draw_bar(
            canvas.part(left, row, width, 1),
            deviation,
            STABILITY,
            colour if currents.is_fresh else Colour.FAINT,
        )
        canvas.write(
            left + width, row, _ray_values(currents, ray), Colour.BAD if bad else Colour.TEXT
        )
    if room < count:
        text = _("Showing the {shown} worst of {count} rays.", shown=room, count=count)
        canvas.write(1, room + 1, text, Colour.FAINT)


def _trim(currents: CurrentsView, ray: int) -> float:
    return currents.trim[ray] - 1 if currents.trim else 0.0


def _right_aligned(cells: tuple[str, ...]) -> str:
    return "".join(cell.rjust(width) for cell, width in zip(cells, _COLUMNS, strict=True))


def _ray_values(currents: CurrentsView, ray: int) -> str:
    if currents.latest is None or not currents.deviations:
        return _right_aligned((units.MISSING,) * len(_COLUMNS))

    def known(value: float, style: str) -> str:
        return format(value, style) if np.isfinite(value) else units.MISSING

    trim, percent = _trim(currents, ray), 100 * currents.deviations[ray]
    return _right_aligned(
        (
            known(percent, "+.2f" if abs(percent) < 100 else "+.0f"),
            known(currents.latest.currents_a[ray], ".2f"),
            known(currents.latest.voltages_v[ray], ".0f"),
            known(currents.resistances_ohm[ray], ".1f"),
            _rise(currents, ray),
            f"{100 * trim:+.2f}" if trim else units.MISSING,
        )
    )


def _rise(currents: CurrentsView, ray: int) -> str:
    """The percentage by which a ray's resistance exceeds its lowest value, a sign of drying."""
    earlier_ohm = currents.history.resistances_ohm[:, ray] if currents.history else np.empty(0)
    now_ohm = currents.resistances_ohm[ray]
    lowest_ohm = np.fmin.reduce(earlier_ohm, initial=now_ohm)
    return f"{100 * (now_ohm / lowest_ohm - 1):.0f}" if 0 < lowest_ohm < np.inf else units.MISSING


def _draw_resistances(canvas: Canvas, history: History) -> None:
    draw_history(canvas, history.times_s, history.resistances_ohm, units.significant)


def _draw_deviations(canvas: Canvas, history: History) -> None:
    band = (-100 * STABILITY, 100 * STABILITY)
    draw_history(canvas, history.times_s, 100 * history.deviations, units.significant, band)
