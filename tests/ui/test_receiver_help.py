"""The receiver screen's tables, questions and overlay, for a live receiver and a watched folder."""

from dataclasses import replace

import numpy as np
import pytest

from fieldkit.acquire.snapshots import Phase
from fieldkit.session.reading import Reading, Setup
from fieldkit.ui.acquire import stack
from fieldkit.ui.acquire.workspace import AcquisitionWorkspace
from fieldkit.ui.theme import Colour
from planning import Gates
from tests.ui.terminal import terminal

HEAD = "picket,reading,easting_m,northing_m,component,time_s,voltage_v,error_v,current_a"


class Crew:
    def __init__(self, field, folder):
        self.station, self.folder = field.station, folder
        self.station.attach_gps(field.gps.port)
        if folder:
            folder.mkdir()
            self.controller = self.station.watch(folder)
        else:
            self.controller = self.station.attach_receiver(field.receiver.port)
            assert self.station.wait(lambda view: view.receivers[0].link.synced, 60)
        assert self.station.wait(lambda view: view.gps.at, 60)

    async def measure(self, screen, component="z"):
        self.controller.choose("A1", component)
        await screen.until(lambda: self.controller.idle)
        if self.folder:
            rows = [f"A1,1,900,100,{component},{t / 1e3},{1e-4 / t},1e-7,40" for t in range(1, 21)]
            text = "\n".join([HEAD, *rows, ""])
            (self.folder / f"{component}.csv").write_text(text, encoding="utf-8")
        else:
            await screen.press("enter")
        await screen.until(f"─ A1 {component} ─")
        await screen.until(lambda: self.controller.view().verdict)

    async def accept(self, screen):
        if not self.folder:
            await screen.press("enter")
            await screen.until(lambda: self.controller.view().reading is None)


@pytest.fixture(params=["live", "watched"])
def crew(request, field, tmp_path):
    return Crew(field, tmp_path / "saved" if request.param == "watched" else None)


async def test_the_tables_show_the_verdict_and_the_gates(crew):
    async with terminal(AcquisitionWorkspace(crew.station)) as screen:
        await crew.measure(screen)
        verdict, gates = crew.controller.view().verdict, len(crew.controller.view().reading.times_s)
        await screen.until(f"  {verdict} ")
        await screen.press("п")
        await screen.until("Gates of A1 z")
        await screen.press("end")
        await screen.until(f"{gates}/{gates}")
        await screen.press("enter", "о")
        await screen.until(f"A1      z      40 A     {verdict}")
        await screen.press("g")
        await screen.until("Gates of A1 z")


async def test_the_overlay_keeps_to_the_plotted_component(crew):
    async with terminal(AcquisitionWorkspace(crew.station)) as screen:
        await crew.measure(screen)
        await crew.accept(screen)
        await crew.measure(screen, "phi")
        assert "⠒⠒" not in screen.text
        await screen.press("o")
        assert "⠒⠒" not in screen.text


async def test_a_mistyped_picket_asks_first(crew):
    async with terminal(AcquisitionWorkspace(crew.station)) as screen:
        await screen.press("p", *"A11", "enter")
        await screen.until("You are standing at A1, not at A11.")
        await screen.press("enter")
        await screen.until(lambda: screen.app.dialog is None and crew.controller.idle)
        assert crew.controller.task.picket == "A1"
        await screen.press("p", *"A11", "enter", "2")
        await screen.until(lambda: crew.controller.task.picket == "A11")


async def test_a_picket_is_moved_with_a_reason(crew, field):
    field.stand_at(980, 100)
    async with terminal(AcquisitionWorkspace(crew.station)) as screen:
        await screen.until(lambda: (crew.controller.view().guidance.distance_m or 0) > 60)
        await screen.press("р", "enter")
        assert not crew.station.session.notes()
        await screen.press("escape", "р", *"болото", "enter")
        await screen.until("At the picket")
        assert [note.text for note in crew.station.session.notes()] == ["болото"]


async def test_repeat_asks_and_the_bar_has_the_verdicts_colour(field):
    crew = Crew(field, None)
    async with terminal(AcquisitionWorkspace(crew.station)) as screen:
        await crew.measure(screen)
        view = crew.controller.view()
        for verdict in ("", "review", "remeasure", "accept"):
            bar = stack.progress_line(replace(view, verdict=verdict), crew.station.view())[0]
            assert (bar[1] == Colour.GOOD) == (verdict == "accept")
        await screen.press("r")
        await screen.until("Discard and record again")
        await screen.press("enter")
        await screen.until(lambda: screen.app.dialog is None and crew.controller.idle)
        assert (
            crew.controller.view().reading is view.reading
            and crew.controller.view().phase is Phase.STACKED
        )
        await screen.press("r", "2")
        await screen.until(lambda: len(crew.station.session.setups()) == 2)


async def test_a_long_day_scrolls_in_a_small_terminal(field):
    ones, gates = np.ones(3), Gates((1e-3, 2e-3, 3e-3))
    for number in range(1, 61):
        setup = Setup(f"[b]{number}", "z", gates, time_s=field.clock.now())
        field.station.session.add_reading(Reading(setup, ones, ones, ones < 0))
    field.station.attach_gps(field.gps.port)
    async with terminal(AcquisitionWorkspace(field.station)) as screen:
        await screen.press("j")
        await screen.until("[b]60 ")
        await screen.press("end", "up")
        await screen.until("59/60")
        assert screen.app.dialog.selected.setup.picket == "[b]2"
        assert "[b]60" not in screen.text
        assert all(words in screen.text for words in ("Verdict", "[b]2 z.", "Esc Close"))


async def test_an_unconfirmed_file_is_listed_and_confirmed_in_the_table(field, tmp_path):
    crew = Crew(field, tmp_path / "saved")
    rows = [f"A2,1,900,300,z,{t / 1e3},{1e-4 / t},1e-7,40" for t in range(1, 21)]
    async with terminal(AcquisitionWorkspace(crew.station)) as screen:
        (crew.folder / "a2.csv").write_text("\n".join([HEAD, *rows, ""]), encoding="utf-8")
        await screen.until("Decide later")
        await screen.press("enter", "j")
        await screen.until("Y Confirm")
        assert "unconfirmed  Its picket" in screen.text
        await screen.press("y")
        await screen.until(lambda: "Y Confirm" not in screen.text and not crew.controller.questions)
