"""The key sequence that starts the transmitter: F10, a pause, then the right arrow.

Neither key produces text, so typing cannot start the output. Pasted text can contain their escape
sequences, but not the pause. A held key repeats only itself. Any other key disarms.
"""

import math

from devices.messages import Output
from fieldkit.acquire.controllers.transmitter import TransmitterController
from fieldkit.acquire.station import Station
from fieldkit.errors import InputError
from fieldkit.i18n import _

ARM_KEY, START_KEY = "f10", "right"
PAUSE_S = 2.0
"""How long the transmitter must be armed, with no key pressed, before it can be started."""
QUIET_S = 0.3
"""No key may come this soon before the arming key or after the starting key."""


class StartSequence:
    """Receives every key before the pages do. All times are from `time.monotonic`."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._last_key_at = -math.inf
        self._follows_quiet = True
        self._reset()

    def _reset(self) -> None:
        self._controller: TransmitterController | None = None
        self._ready_at = self._start_at = math.inf
        self.is_ready = self._start_sent = False

    def prompt(self) -> str:
        """What the operator should know while the transmitter is being armed or is armed."""
        view = self._station.view().transmitter
        if view is None or view.output is not Output.ARMED:
            return _("Arming. Any other key cancels.") if self._controller else ""
        if self._controller is None:
            return _("ARMED. Any key disarms.")
        if self._start_at < math.inf:
            return _("ARMED. Starting the transmitter.")
        if self.is_ready:
            return _("ARMED. Press → to start. Any other key disarms.")
        return _("ARMED. Wait two seconds. Any other key disarms.")

    def arm(self) -> None:
        controller, view = self._station.transmitter, self._station.view().transmitter
        if controller is None or view is None or view.output in (Output.ARMED, Output.RUNNING):
            return
        if view.output is None:
            raise InputError(_("The transmitter cannot be armed while its state is unknown."))
        if self._follows_quiet:
            self._controller = controller
            controller.arm()
        else:
            text = _("F10 came together with other keys. Press it on its own to arm.")
            self._station.journal.display(text)

    def take_key(self, name: str, pressed_at: float, *, in_dialog: bool) -> bool:
        """True if the key belongs to the sequence. Any other key disarms and then acts as usual."""
        self._follows_quiet = pressed_at - self._last_key_at >= QUIET_S
        self._last_key_at = pressed_at
        controller, view = self._station.transmitter, self._station.view().transmitter
        if controller is None or view is None or view.output is Output.RUNNING:
            self._reset()
        elif self._controller is not controller:
            if view.output is Output.ARMED and self._follows_quiet:
                controller.disarm()
        elif not (in_dialog and view.question and name in _ANSWER_KEYS):
            if not in_dialog and self._continue_with(name, pressed_at):
                return True
            self._reset()
            controller.disarm()
        return False

    def _continue_with(self, name: str, pressed_at: float) -> bool:
        if self._start_at < math.inf:
            return False
        if name == ARM_KEY:  # A long press repeats the key, and the pause begins again.
            self._ready_at, self.is_ready = math.inf, False
            return True
        if name == START_KEY and pressed_at >= self._ready_at:
            self._start_at = pressed_at + QUIET_S
            return True
        return False

    def cancel(self) -> None:
        """Forget the sequence; the caller stops the transmitter."""
        self._reset()

    def advance(self, now: float) -> None:
        """Follow the transmitter's state, and send the start once it is due."""
        if (controller := self._controller) is None:
            return
        # Read before the view, which then shows the outcome of every finished command.
        is_idle = controller.idle
        view = controller.view()
        if controller is not self._station.transmitter or view.output in (None, Output.RUNNING):
            self._reset()
            controller.cancel()
        elif not is_idle or view.question:
            return
        elif view.output is Output.OFF or self._start_sent:
            self._reset()
        elif now >= self._start_at:
            self._start_sent = True
            controller.start()
        else:
            self._ready_at = min(self._ready_at, now + PAUSE_S)
            self.is_ready = now >= self._ready_at


_ANSWER_KEYS = ("up", "down", "enter", "1", "2")
