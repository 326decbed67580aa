"""The warning about a transmitter that was disconnected without being confirmed off."""

import time
from dataclasses import dataclass

from fieldkit.i18n import _
from fieldkit.ui.dialog_app import BannerLine, DialogApp
from fieldkit.ui.dialogs import Choice, Menu
from fieldkit.ui.page import TransmitterState
from fieldkit.ui.theme import Colour


@dataclass
class LastTransmitter:
    """The transmitter that was connected last. It is kept when a workspace is closed."""

    state: TransmitterState | None = None
    is_connected: bool = False
    _is_stopping: bool = False

    def observe(self, connected: TransmitterState | None) -> None:
        self.is_connected = connected is not None
        if connected or not (self.state and self.state.may_be_live):
            self.state = connected

    @property
    def is_left_live(self) -> bool:
        return self.state is not None and not self.is_connected

    def banner(self) -> list[BannerLine]:
        if self.state is None or self.is_connected:
            return []
        text = _(
            "The transmitter on {port} may still be running. F12 reconnects and stops it.",
            port=self.state.port,
        )
        return [(text, Colour.BAD.highlight)]

    def exit_warning(self, *, is_planned: bool) -> str:
        """The warning to print. After an unplanned exit, even a confirmed off is not trusted."""
        if self.state is None or (is_planned and not self.state.may_be_live):
            return ""
        if self.state.is_demo:
            return _(
                "The demo's transmitter ends with the program. A real transmitter may still be "
                "running after such an exit."
            )
        return _(
            "WARNING: the transmitter on {port} may still be running. Treat the rays as live, "
            "and use its hardware stop.",
            port=self.state.port,
        )

    def stop(self, app: DialogApp) -> None:
        from fieldkit.acquire.remote_stop import connect_and_stop

        state = self.state
        if state is None or self._is_stopping:
            return
        if state.is_demo:
            self._forget()
            app.show_message(_("The demo's simulated transmitter ended with the demo."))
            return

        def confirmed(_nothing: None) -> None:
            self._is_stopping = False
            self._forget()
            text = _(
                "The transmitter confirmed the stop at {time} by this laptop's clock. It is now "
                "disconnected, so its state is no longer shown.",
                time=time.strftime("%H:%M:%S"),
            )
            app.show_message(text, as_long_as=lambda: not self.is_connected)

        def failed(_error: Exception) -> None:
            self._is_stopping = False
            app.bell()
            choices = [
                Choice(_("Keep the warning")),
                Choice(_("I have checked at the transmitter: remove the warning"), self._forget),
            ]
            text = _("The transmitter has not confirmed the stop. Use its hardware stop.")
            app.open(Menu(_("The rays may be live"), text, choices))

        self._is_stopping = True
        app.show_message(_("Stopping the transmitter"), as_long_as=lambda: self._is_stopping)
        app.run_in_thread(lambda: connect_and_stop(state.port), confirmed, failed)

    def _forget(self) -> None:
        if not self.is_connected:
            self.state = None
