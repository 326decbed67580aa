"""The ray currents on the transmitter's screen: bars, history, supply and imbalance."""

from functools import partial

import numpy as np
from textual.containers import Horizontal
from textual.widget import Widget

from devices.settings import RAYS
from fieldkit import units
from fieldkit.acquire.station import Station
from fieldkit.acquire.views import CurrentsView, History, Imbalance
from fieldkit.language import _
from fieldkit.ui.keys import Key, key
from fieldkit.ui.look import Ink
from fieldkit.ui.page import Page
from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.plots.rays import draw_bar, draw_history, label_bars
from fieldkit.ui.widgets import Picture, Span, Words, joined

STABILITY = 0.01
"""The transmitter holds each ray's current to ±1 %."""
HISTORY_EVERY_S = 10.0

_COLUMNS = (7, 7, 6, 7, 10, 10)
_NO_HISTORY = History(np.empty(0), np.empty((0, RAYS)), np.empty((0, RAYS)))


class CurrentsPanel:
    """The widgets and keys of a page that show the ray currents."""

    def __init__(self, station: Station, page: Page) -> None:
        self._station, self._page = station, page
        self._seen: object = None
        self._pane = 0
        self._supply, self._imbalance = Words(classes="line"), Words(classes="lines")
        self._rays = Picture(id="rays")
        self._resistances, self._deviations = Picture(), Picture()
        self._histories = Horizontal(self._resistances, self._deviations, classes="row")

    def widgets(self) -> list[Widget]:
        return [self._rays, self._histories, self._supply, self._imbalance]

    def update(self, settings: str) -> None:
        """`settings` describes the linked transmitter's settings, and is empty without a link."""
        seen = self._station.view().currents
        if (state := (seen, settings, self._pane, self._page.has_class("-tall"))) == self._seen:
            return
        self._seen = state
        self._arrange(bool(settings))
        self._rays.entitle(settings)
        self._rays.show(partial(_draw_rays, seen=seen), seen.latest, seen.deviations, seen.trim)
        self._supply.say(*_supply(seen))
        self._imbalance.say(*_imbalance(seen.imbalance))
        history = seen.history or _NO_HISTORY
        age = tuple(history.times_s[-1:] // HISTORY_EVERY_S)
        self._resistances.entitle(_("Resistances, Ω"))
        self._resistances.show(partial(_draw_resistances, history=history), age)
        self._deviations.entitle(_("Deviations, %"))
        self._deviations.show(partial(_draw_deviations, history=history), age)

    def keys(self) -> list[Key]:
        return [
            key(
                "h",
                self._next_pane,
                _("History") * self._page.has_class("-low"),
                _("In a small window: the history of resistances, of deviations, the bars again."),
            )
        ]

    def _arrange(self, connected: bool) -> None:
        """A tall terminal has room for all three panes; in a low one they take turns."""
        everything = self._page.has_class("-tall")
        panes = (self._rays, self._resistances, self._deviations)
        for index, pane in enumerate(panes):
            pane.display = connected and (everything or index == self._pane)
        self._histories.display = self._resistances.display or self._deviations.display
        self._supply.display = self._imbalance.display = connected

    def _next_pane(self) -> None:
        self._pane = (self._pane + 1) % 3


def _supply(seen: CurrentsView) -> list[Span]:
    record = seen.latest
    if record is None:
        return []
    supply = _(
        "Supply {volts} V, {amperes} A, {power:.1f} kW",
        volts="/".join(f"{each:.0f}" for each in record.supply_v),
        amperes="/".join(f"{each:.0f}" for each in record.supply_a),
        power=sum(record.supply_w) / 1000,
    )
    insulation = _("Insulation {size} MΩ", size=units.figure(record.insulation_ohm / 1e6))
    return joined([[supply], [insulation]], " · ")


def _imbalance(imbalance: Imbalance | None) -> list[Span]:
    if imbalance is None:
        return []
    text = _(
        "Pickets left that this imbalance would spoil: {spoilt} of {remaining}.",
        spoilt=imbalance.spoilt,
        remaining=imbalance.remaining,
    )
    found: list[Span] = [(text, Ink.WARNING.bold if imbalance.spoilt else Ink.GOOD)]
    if imbalance.trim is not None and imbalance.spoilt_after_trim < imbalance.spoilt:
        found += [" ", _("Trimmed (T): {count}.", count=imbalance.spoilt_after_trim)]
    return found


def _draw_rays(canvas: Canvas, seen: CurrentsView) -> None:
    left, right = 5, sum(_COLUMNS) + 1
    width = canvas.width - left - right
    canvas.write(0, 0, _("Ray"), Ink.FAINT)
    label_bars(canvas.part(left, 0, width, 1), STABILITY)
    headings = ("%", _("A"), _("V"), _("Ω"), _("Ω rise %"), _("trim %"))
    canvas.write(left + width, 0, _in_columns(headings), Ink.FAINT)
    for ray in range(RAYS):
        row = 1 + ray
        deviation = seen.deviations[ray] if seen.deviations else np.nan
        unstable = seen.latest is not None and ray + 1 in seen.latest.unstable_rays
        # A trim may put a ray outside the band on purpose.
        off = min(abs(deviation), abs(deviation - _trim(seen, ray)))
        bad = unstable or off > STABILITY
        ink = Ink.BAD if bad else Ink.WARNING if off > 0.7 * STABILITY else Ink.GOOD
        canvas.write(0, row, f" {ray + 1} ", Ink.BAD if bad else Ink.TEXT, loud=bad)
        draw_bar(canvas.part(left, row, width, 1), deviation, STABILITY, ink)
        canvas.write(left + width, row, _figures(seen, ray), Ink.BAD if bad else Ink.TEXT)


def _trim(seen: CurrentsView, ray: int) -> float:
    return seen.trim[ray] - 1 if seen.trim else 0.0


def _in_columns(cells: tuple[str, ...]) -> str:
    return "".join(cell.rjust(width) for cell, width in zip(cells, _COLUMNS, strict=True))


def _figures(seen: CurrentsView, ray: int) -> str:
    if seen.latest is None or not seen.deviations:
        return _in_columns((units.MISSING,) * len(_COLUMNS))
    trim = _trim(seen, ray)
    return _in_columns(
        (
            f"{100 * seen.deviations[ray]:+.2f}",
            f"{seen.latest.currents_a[ray]:.2f}",
            f"{seen.latest.voltages_v[ray]:.0f}",
            f"{seen.resistances_ohm[ray]:.1f}",
            _rise(seen, ray),
            f"{100 * trim:+.2f}" if trim else units.MISSING,
        )
    )


def _rise(seen: CurrentsView, ray: int) -> str:
    """Over the ray's lowest resistance so far, so that drying shows without the history's plot."""
    earlier_ohm = (seen.history or _NO_HISTORY).resistances_ohm[:, ray]
    now_ohm = seen.resistances_ohm[ray]
    lowest_ohm = np.fmin.reduce(earlier_ohm, initial=now_ohm)
    return f"{100 * (now_ohm / lowest_ohm - 1):.0f}" if 0 < lowest_ohm < np.inf else units.MISSING


def _draw_resistances(canvas: Canvas, history: History) -> None:
    draw_history(canvas, history.times_s, history.resistances_ohm, units.figure)


def _draw_deviations(canvas: Canvas, history: History) -> None:
    band = (-100 * STABILITY, 100 * STABILITY)
    draw_history(canvas, history.times_s, 100 * history.deviations, units.figure, band)
