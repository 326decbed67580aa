import subprocess
import sys

import pytest

from fieldkit.ui.start import start_workspace
from tests.ui.terminal import terminal


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_start_screen_loads_no_heavy_library():
    code = "import sys, fieldkit.ui.start; print({'scipy', 'pydantic', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


async def test_a_survey_opens_in_the_editor_and_is_not_replaced_by_a_new_one(survey_file):
    async with terminal(start_workspace()) as screen:
        await screen.press("6", "enter")
        await screen.until("Parts of the survey")
        await screen.press("p")
        await screen.until("CED at")
        for wanted in ("Parts of the survey", "New survey"):
            await screen.press("q")
            await screen.until(wanted)
            await screen.until_no_dialog()
        await screen.press("5", "1", *survey_file.stem, "enter")
        await screen.until("exists")


async def test_acquiring_begins_from_files_picked_in_folders(survey_file, tmp_path):
    (folder := tmp_path / "camp").mkdir()
    survey_file.rename(folder / "s.toml")
    async with terminal(start_workspace()) as screen:
        await screen.press("3", "enter")
        await screen.until("s.toml")
        await screen.press("enter")
        await screen.until("Record into")
        await screen.press("enter")
        await screen.until("Connect a receiver")
        assert len(list(folder.glob("*.fks"))) == 1


async def test_a_bad_file_gets_a_message_and_the_program_goes_on(tmp_path):
    (tmp_path / "bad.toml").write_text("[ced]\nradius = 5\n", encoding="utf-8")
    async with terminal(start_workspace()) as screen:
        await screen.press("2", "enter")
        await screen.until("radius_m")
        await screen.press("escape", "4", "enter")
        await screen.until("did not work")
        assert "crash" not in screen.text


async def test_the_demo_leads_a_newcomer_to_the_first_pickets_and_a_fault():
    async with terminal(start_workspace()) as screen:
        await screen.press("enter")
        await screen.until("step 1")
        await screen.until("OFF")
        await screen.arm()
        await screen.until("step 2")
        await screen.until("Press → to start")
        await screen.press("right")
        await screen.until("step 3")
        await screen.until("would contaminate")
        await screen.press("t")
        await screen.until("Trim the rays")
        station = screen.app.workspace.station
        assert set(station.view().currents.trim) == {1.0}
        await screen.press("2")
        await screen.until(lambda: set(station.view().currents.trim) != {1.0})
        await screen.press("w")
        await screen.until("Usable")
        await screen.until("residual")
        await screen.until(lambda: station.view().route.done)
        await screen.press("f", "1")
        await screen.until("ALARM")
