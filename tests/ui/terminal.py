"""The UI in a terminal of a given size, worked by keys and read as text."""

import asyncio
import time
from contextlib import asynccontextmanager

from textual import events

from fieldkit.ui.acquire import start_sequence
from fieldkit.ui.app import FieldkitApp

DEADLINE_S = 60


class Terminal:
    def __init__(self, app, pilot):
        self.app, self._pilot = app, pilot
        self.bells = 0
        app.bell = lambda: setattr(self, "bells", self.bells + 1)

    async def press(self, *keys):
        """Unlike the pilot's own, this does not wait for the simulators' threads to go idle."""
        for key in keys:
            name = "space" if key == " " else key
            self.app.post_message(events.Key(name, key if len(key) == 1 else None))
        await self._pilot.pause(0.01)

    def lines(self):
        with self.app._context():
            return self.app.screen._compositor.render_strips()

    @property
    def text(self):
        return "\n".join(line.text for line in self.lines())

    async def until(self, wanted):
        """Wait for a text to be on the screen, or for a condition."""
        deadline = time.monotonic() + DEADLINE_S
        while not (wanted() if callable(wanted) else wanted in self.text):
            assert self.app.failure is None, self.app.failure
            assert time.monotonic() < deadline, f"never saw {wanted!r} in\n{self.text}"
            await asyncio.sleep(0.1)

    async def arm(self):
        await self.press("f3")
        await self.until("F10 Arm")
        # On Windows the clock ticks every 16 ms, so a sleep can end that much too early.
        await asyncio.sleep(start_sequence.QUIET_S + 0.1)
        await self.press("f10")

    async def switch_on(self):
        await self.arm()
        await self.until("Press → to start")
        await self.press("right")
        await self.until("Running: the rays are live")

    async def until_no_dialog(self):
        await self.until(lambda: self.app.dialog is None)


@asynccontextmanager
async def terminal(workspace, size=(80, 24)):
    app = FieldkitApp(workspace)
    try:
        async with app.run_test(size=size) as pilot:
            opened = Terminal(app, pilot)
            await opened.until("F1")
            yield opened
    finally:
        for each in reversed(app.workspaces):
            each.close()
