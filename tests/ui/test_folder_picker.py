from fieldkit.ui.pickers import FilePicker
from fieldkit.ui.start import start_workspace
from tests.ui.terminal import terminal


async def test_a_second_enter_chooses_the_folder_that_was_opened(tmp_path):
    (tmp_path / "saved").mkdir()
    chosen = []
    async with terminal(start_workspace()) as screen:
        screen.app.open(FilePicker("Folder", (), chosen.append, start=tmp_path, whole_folder="use"))
        await screen.until("saved/")
        await screen.press("enter")
        await screen.until("Select a line")
        await screen.press(*"saved", "enter", "enter")
        await screen.until_no_dialog()
    assert chosen == [(tmp_path / "saved").resolve()]
