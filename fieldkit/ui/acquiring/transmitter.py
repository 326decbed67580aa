"""The transmitter's screen: arm and start, the rays' balance, resistances and their history."""

from contextlib import suppress
from dataclasses import astuple
from functools import partial

import numpy as np
from textual.app import ComposeResult
from textual.containers import Horizontal

from devices.messages import Output
from devices.settings import RAYS, VOLTAGE_RANGES_V
from fieldkit import units
from fieldkit.acquire.programme import declared_current_a, pulse_timing
from fieldkit.acquire.station import Station
from fieldkit.acquire.views import History, Imbalance, TransmitterView
from fieldkit.errors import InputError
from fieldkit.language import N_, _
from fieldkit.survey.schema import Survey
from fieldkit.ui.acquiring.receiver import note_form
from fieldkit.ui.dialogs import numbers_form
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
_OUTPUTS = {
    None: (N_("UNKNOWN"), Ink.FAINT),
    Output.OFF: (N_("OFF"), Ink.GOOD),
    Output.ARMED: (N_("ARMED"), Ink.WARNING),
    Output.RUNNING: (N_("LIVE"), Ink.BAD),
}


class TransmitterPage(Page):
    TAB = "f3"
    NAME = N_("Transmitter")
    ABOUT = (
        N_(
            "Make sure that nobody is touching the wires or electrodes. Press A to arm, then S "
            "to start. F12 stops, on every screen. The program is no substitute for the "
            "transmitter's hardware stop."
        ),
        N_(
            "Each bar is one ray's deviation from an equal share of the current, against the band "
            "of ±1 %. A ray is marked when it is further off than that and its trim explain. A "
            "resistance that keeps rising is an electrode drying out: water it."
        ),
    )

    def __init__(self, station: Station) -> None:
        super().__init__()
        self._station = station
        self._seen: object = None
        self._pane = 0
        self._headline, self._supply = Words(classes="lines"), Words(classes="line")
        self._imbalance = Words(classes="lines")
        self._rays = Picture(id="rays")
        self._resistances, self._deviations = Picture(), Picture()
        self._histories = Horizontal(self._resistances, self._deviations, classes="row")

    def body(self) -> ComposeResult:
        yield from (self._headline, self._rays, self._histories, self._supply, self._imbalance)

    def update(self) -> None:
        seen = self._station.view().transmitter
        if (state := (seen, self._pane, self.has_class("-tall"))) == self._seen:
            return
        self._seen = state
        self._arrange(seen is not None)
        if seen is None:
            self._headline.say((_("No transmitter is connected. Press F9 to connect it."), "bold"))
            return
        word, ink = _OUTPUTS[seen.output]
        status_style = Ink.BAD.bold if seen.alarms else "bold"
        self._headline.say((f" {_(word)} ", ink.loud), " ", (seen.status, status_style))
        self._rays.entitle(_settings(seen))
        self._rays.show(partial(_draw_rays, seen=seen), seen.latest, seen.deviations, seen.trim)
        self._supply.say(*_supply(seen))
        self._imbalance.say(*_imbalance(seen.imbalance))
        history = seen.history or _NO_HISTORY
        age = tuple(history.times_s[-1:] // HISTORY_EVERY_S)
        self._resistances.entitle(_("Resistances, Ω"))
        self._resistances.show(partial(_draw_resistances, history=history), age)
        self._deviations.entitle(_("Deviations, %"))
        self._deviations.show(partial(_draw_deviations, history=history), age)

    def _arrange(self, connected: bool) -> None:
        """A tall terminal has room for all three panes; in a low one they take turns."""
        everything = self.has_class("-tall")
        panes = (self._rays, self._resistances, self._deviations)
        for index, pane in enumerate(panes):
            pane.display = connected and (everything or index == self._pane)
        self._histories.display = self._resistances.display or self._deviations.display
        self._supply.display = self._imbalance.display = connected

    def keys(self) -> list[Key]:
        post, seen = self._station.transmitter, self._station.view().transmitter
        if post is None or seen is None:
            return []
        armed, running = seen.output is Output.ARMED, seen.output is Output.RUNNING
        off = not (armed or running)
        return [
            key("a", post.arm, _("Arm") * off, _("Arm the transmitter for 15 seconds.")),
            key("s", post.start, _("Start") * armed, _("Start the armed transmitter.")),
            key(
                "c",
                self._configure,
                _("Settings") * off,
                _("Set the current, the voltage range and the pulse."),
            ),
            key(
                "t",
                post.offer_trim,
                _("Trim") * running,
                _("Offer a trim of the rays' currents. It is applied only if you confirm."),
            ),
            key(
                "h",
                self._next_pane,
                _("History") * self.has_class("-low"),
                _("In a small window: the history of resistances, of deviations, the bars again."),
            ),
            key("n", lambda: self.shell.open(note_form(post.note)), _("Note"), _("Write a note.")),
        ]

    def _next_pane(self) -> None:
        self._pane = (self._pane + 1) % 3

    def _configure(self) -> None:
        post, seen = self._station.transmitter, self._station.view().transmitter
        assert post is not None and seen is not None
        now = seen.settings
        labels = (
            _("Total current, A"),
            _("Voltage range: 250, 500 or 750 V"),
            _("Pulse, s"),
            _("Pause, s"),
        )
        if now is None:
            values = _from_refused(self._station.survey)
        else:
            values = (now.current_a, now.voltage_range_v, now.pulse.on_s, now.pulse.off_s)
        fields = dict(zip(labels, values, strict=True))
        text = _("The receivers must be set to the same pulse and pause.")
        self.shell.open(numbers_form(_("Transmitter settings"), text, fields, post.configure))


_NO_HISTORY = History(np.empty(0), np.empty((0, RAYS)), np.empty((0, RAYS)))


def _from_refused(survey: Survey) -> tuple[float | None, ...]:
    """What can be taken from a survey that the transmitter cannot follow as it stands."""
    pulse: tuple[float | None, ...] = None, None
    with suppress(InputError):
        pulse = astuple(pulse_timing(survey))
    return declared_current_a(survey), min(VOLTAGE_RANGES_V), *pulse


def _settings(seen: TransmitterView) -> str:
    if seen.settings is None:
        return _("Rays")
    return _(
        "{current} · range {voltage} · pulse {on}, pause {off}",
        current=units.amperes(seen.settings.current_a),
        voltage=units.volts(seen.settings.voltage_range_v),
        on=units.seconds(seen.settings.pulse.on_s),
        off=units.seconds(seen.settings.pulse.off_s),
    )


def _supply(seen: TransmitterView) -> list[Span]:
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


def _draw_rays(canvas: Canvas, seen: TransmitterView) -> None:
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


def _trim(seen: TransmitterView, ray: int) -> float:
    return seen.trim[ray] - 1 if seen.trim else 0.0


def _in_columns(cells: tuple[str, ...]) -> str:
    return "".join(cell.rjust(width) for cell, width in zip(cells, _COLUMNS, strict=True))


def _figures(seen: TransmitterView, ray: int) -> str:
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


def _rise(seen: TransmitterView, ray: int) -> str:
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
