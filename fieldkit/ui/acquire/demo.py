"""The demo's workspace: acquisition with instructions, an automatic crew and simulated faults."""

from collections.abc import Callable
from functools import partial

from devices.messages import Output
from fieldkit.demo.station import Demo
from fieldkit.i18n import _
from fieldkit.ui.acquire.workspace import AcquisitionWorkspace
from fieldkit.ui.dialog_app import BannerLine
from fieldkit.ui.dialogs import Choice, Menu
from fieldkit.ui.keys import Key, key
from fieldkit.ui.page import Page, TransmitterState, WorkspaceApp
from fieldkit.ui.theme import Colour


class DemoWorkspace(AcquisitionWorkspace):
    def __init__(self, demo: Demo, release: Callable[[], None] = lambda: None) -> None:
        super().__init__(demo.station, release)
        self._demo = demo

    def first_page(self) -> Page:
        return self.transmitter if self.station.transmitter else self.receiver

    def changes(self) -> object:
        return super().changes(), self._demo.walking

    def transmitter_state(self) -> TransmitterState | None:
        state = super().transmitter_state()
        return state._replace(is_demo=True) if state else None

    def operator_answers(self) -> bool:
        return not self._demo.walking

    def remember_ports(self) -> None:
        """Save nothing, since the simulators' ports will not exist in the next run."""

    def exit_text(self) -> str:
        if self._demo.is_kept:
            return super().exit_text()
        return _("The demo's readings are not saved. To keep them, start it with --into.")

    def _recreated(self) -> AcquisitionWorkspace:
        return DemoWorkspace(self._demo, self._release)

    def keys(self, app: WorkspaceApp) -> list[Key]:
        return [
            key(
                "w",
                partial(self._walk, app),
                _("Pause") if self._demo.walking else _("Walk"),
                _("Demo: start or pause a simulated crew that walks and records the pickets."),
            ),
            key(
                "f",
                partial(self._offer_faults, app),
                _("Faults"),
                _("Demo: simulate a fault, or clear all faults."),
            ),
            *super().keys(app),
        ]

    def persistent_alerts(self) -> list[BannerLine]:
        alerts, guidance = super().persistent_alerts(), (self._guidance(), Colour.ACCENT)
        if self.transmitter.start_sequence.prompt():
            return [*alerts, guidance]
        return alerts or [guidance]

    def _guidance(self) -> str:
        transmitter = self.station.view().transmitter
        if self._demo.caused:
            return _("Demo: a fault is being simulated. Press F, then Enter, to clear it.")
        if transmitter is None:
            return _("Demo: Enter records the replayed sounding, and Enter again accepts it.")
        if transmitter.output is Output.ARMED:
            return _("Demo, step 2 of 3: wait two seconds, then press → to start the transmitter.")
        if transmitter.output is not Output.RUNNING:
            return _("Demo, step 1 of 3: on the transmitter's screen (F3) press F10 to arm it.")
        if not self._demo.walking:
            return _("Demo, step 3 of 3: press W to walk the pickets, or F2 to record by hand.")
        return _("Demo: F4 shows the anomaly appearing on the map. F simulates faults.")

    def _walk(self, app: WorkspaceApp) -> None:
        self._demo.walk(not self._demo.walking)
        transmitter = self.station.view().transmitter
        running = transmitter is not None and transmitter.output is Output.RUNNING
        if self._demo.walking and running and app.page is self.transmitter:
            app.show_page(self.receiver)

    def _offer_faults(self, app: WorkspaceApp) -> None:
        demo = self._demo
        faults = [
            Choice(
                _(each.label) + " ✓" * (each.name in demo.caused), partial(demo.cause, each.name)
            )
            for each in demo.faults
        ]
        repair = Choice(_("Clear all faults"), demo.clear_faults, harmless=True)
        app.open(Menu(_("Faults"), "", [repair, *faults], first=0))
