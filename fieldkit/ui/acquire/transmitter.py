"""The transmitter screen: arming and starting, and the rays' currents and resistances."""

from contextlib import suppress
from dataclasses import astuple

from textual.app import ComposeResult

from devices.messages import Output
from devices.settings import VOLTAGE_RANGES_V
from fieldkit import units
from fieldkit.acquire.settings import declared_current_a, pulse_timing
from fieldkit.acquire.snapshots import TransmitterView
from fieldkit.acquire.station import Station
from fieldkit.errors import InputError
from fieldkit.i18n import N_, _
from fieldkit.survey.schema import Survey
from fieldkit.ui.acquire.currents_panel import CurrentsPanel
from fieldkit.ui.acquire.receiver import note_form
from fieldkit.ui.acquire.start_sequence import ARM_KEY, START_KEY, StartSequence
from fieldkit.ui.dialogs import numbers_form
from fieldkit.ui.keys import Key, key
from fieldkit.ui.page import Page
from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Label

_OUTPUTS = {
    None: (N_("UNKNOWN"), Colour.WARNING),
    Output.OFF: (N_("OFF"), Colour.GOOD),
    Output.ARMED: (N_("ARMED"), Colour.WARNING),
    Output.RUNNING: (N_("LIVE"), Colour.BAD),
}


class TransmitterPage(Page):
    TAB = "f3"
    NAME = N_("Transmitter")
    ABOUT = (
        N_(
            "Make sure that nobody is touching the wires or electrodes. Press F10 to arm, wait two "
            "seconds, then press → to start. Any other key disarms. F12 stops, on every screen. "
            "The program is no substitute for the transmitter's hardware stop."
        ),
        N_(
            "Each bar is one ray's deviation from an equal share of the current, shown against the "
            "±1 % tolerance. A ray is highlighted when it is outside the tolerance and its trim "
            "does not explain that. A resistance that keeps rising means that an electrode is "
            "drying out and needs watering."
        ),
    )

    def __init__(self, station: Station) -> None:
        super().__init__()
        self._station = station
        self.start_sequence = StartSequence(station)
        self._headline = Label(classes="lines")
        self._currents = CurrentsPanel(station, self)

    def body(self) -> ComposeResult:
        yield self._headline
        yield from self._currents.widgets()

    def update(self) -> None:
        view = self._station.view().transmitter
        self._currents.update(_settings(view) if view else "")
        if view is None:
            if self._station.meter or self._station.view().currents.latest:
                text = _("Start and stop the transmitter at its own panel: it is not linked here.")
            else:
                text = _("No transmitter is connected. Press F9 to connect it.")
            self._headline.set_text((text, "bold"))
            return
        word, colour = _OUTPUTS[view.output]
        status_style = Colour.BAD.bold if view.alarms else "bold"
        self._headline.set_text(
            (f" {_(word)} ", colour.highlight), " ", (view.status, status_style)
        )

    def keys(self) -> list[Key]:
        controller, view = self._station.transmitter, self._station.view().transmitter
        if controller is None or view is None:
            return self._currents.keys()
        off, running = view.output is Output.OFF, view.output is Output.RUNNING
        sequence = self.start_sequence
        return [
            key(ARM_KEY, sequence.arm, _("Arm") * off, _("Arm the transmitter for 15 seconds.")),
            # The sequence takes this key before the page does, whenever it may start the output.
            key(
                START_KEY,
                lambda: None,
                _("Start") * sequence.is_ready,
                _("Start the transmitter, once it has been armed for two seconds."),
            ),
            key(
                "c",
                self._configure,
                _("Settings") * off,
                _("Set the current, the voltage range and the pulse."),
            ),
            key(
                "t",
                controller.offer_trim,
                _("Trim") * running,
                _(
                    "Propose a trim: small changes to the rays' currents. It is applied only "
                    "if you confirm."
                ),
            ),
            *self._currents.keys(),
            key(
                "n",
                lambda: self.app.open(note_form(controller.note)),
                _("Note"),
                _("Write a note."),
            ),
        ]

    def _configure(self) -> None:
        controller, view = self._station.transmitter, self._station.view().transmitter
        assert controller is not None and view is not None
        now = view.settings
        labels = (
            _("Total current, A"),
            _("Voltage range: 250, 500 or 750 V"),
            _("Pulse, s"),
            _("Pause, s"),
        )
        if now is None:
            values = _initial_settings(self._station.survey)
        else:
            values = (now.current_a, now.voltage_range_v, now.pulse.on_s, now.pulse.off_s)
        fields = dict(zip(labels, values, strict=True))
        text = _("The receivers must be set to the same pulse and pause.")
        self.app.open(numbers_form(_("Transmitter settings"), text, fields, controller.configure))


def _initial_settings(survey: Survey) -> tuple[float | None, ...]:
    """The form's initial values when the transmitter does not support the survey's settings."""
    pulse: tuple[float | None, ...] = None, None
    with suppress(InputError):
        pulse = astuple(pulse_timing(survey))
    return declared_current_a(survey), min(VOLTAGE_RANGES_V), *pulse


def _settings(view: TransmitterView) -> str:
    if view.settings is None:
        return _("Rays")
    return _(
        "{current} · range {voltage} · pulse {on}, pause {off}",
        current=units.amperes(view.settings.current_a),
        voltage=units.volts(view.settings.voltage_range_v),
        on=units.seconds(view.settings.pulse.on_s),
        off=units.seconds(view.settings.pulse.off_s),
    )
