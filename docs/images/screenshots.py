"""The manual's screenshots, taken from the demo and a sample day by pressing keys.

Run from the project's folder: `python -m docs.images.screenshots`.
"""

import asyncio
import os
import tempfile
from pathlib import Path

from docs.images.terminal_picture import save
from fieldkit.answer import no_progress
from fieldkit.demo.signal_model import demo_survey
from fieldkit.demo.station import Demo
from fieldkit.i18n import choose_language
from fieldkit.ui.acquire.demo import DemoWorkspace
from fieldkit.ui.acquire.workspace import AcquisitionWorkspace
from fieldkit.ui.planning.page import PlanningWorkspace
from fieldkit.ui.review.pages import ReviewWorkspace, run_qc_on_files
from tests.ui.terminal import Terminal, terminal

FOLDER = Path(__file__).parent
SAMPLE_DAY = FOLDER.parents[1] / "sample_sessions" / "ore"
LARGE, SMALL = (110, 30), (80, 24)
PICKETS_WALKED = 56


async def shoot(screen: Terminal, name: str) -> None:
    await asyncio.sleep(1)  # A new screen first shows the station's latest message.
    screen.app.show_message("")
    await asyncio.sleep(1)
    save(screen.lines(), screen.app.size.width, FOLDER / f"{name}.png")


async def acquiring() -> None:
    with Demo() as demo:
        async with terminal(DemoWorkspace(demo), LARGE) as screen:
            await screen.switch_on()
            for _ in range(PICKETS_WALKED // 8):
                demo.walk(pickets=8)
                await screen.until(lambda: not demo.walking)
            await screen.press("f2")
            await screen.until("At the picket")
            await screen.press("enter")
            await screen.until("Enter Accept")
        async with terminal(AcquisitionWorkspace(demo.station), LARGE) as screen:
            await shoot(screen, "receiver")
        choose_language("ru")
        async with terminal(AcquisitionWorkspace(demo.station), SMALL) as screen:
            await screen.press("f3", "f8")
            await shoot(screen, "transmitter-ru")
            await screen.press("f8")
        choose_language("en")
        async with terminal(AcquisitionWorkspace(demo.station), (110, 34)) as screen:
            await screen.press("f3")
            await shoot(screen, "transmitter")


async def planning() -> None:
    async with terminal(PlanningWorkspace(demo_survey()), LARGE) as screen:
        await screen.until("above the noise")
        await screen.until(lambda: "…" not in screen.text)
        await shoot(screen, "planning")


async def review() -> None:
    async with terminal(
        ReviewWorkspace(run_qc_on_files([SAMPLE_DAY], None, no_progress)), LARGE
    ) as screen:
        await screen.press("down")
        await shoot(screen, "review")
        await screen.press("f3")
        await shoot(screen, "review-map")


async def main() -> None:
    choose_language("en")
    for screens in (acquiring, planning, review):
        await screens()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ["FIELDKIT_HOME"] = home  # ignore the user's saved theme and ports
        asyncio.run(main())
