"""What holds on every screen: keys on any layout, help, Russian, and the plain theme."""

import pytest

from fieldkit.answer import no_progress
from fieldkit.i18n import choose_language
from fieldkit.ui.acquire.workspace import AcquisitionWorkspace
from fieldkit.ui.keys import action_of
from fieldkit.ui.review.pages import ReviewWorkspace, run_qc_on_files
from fieldkit.ui.start import start_workspace
from tests.ui.terminal import terminal
from tests.ui.test_review import write_day

CODE_PAGES = "".join(bytes(range(256)).decode(p, "ignore") for p in ("cp437", "cp1251", "cp1252"))
CONSOLE_GLYPHS = set(CODE_PAGES + "●○►◄↑↓→←−♦")
# Row by row, as printed on the keyboard.
RUSSIAN = dict(zip("qwertyuiopasdfghjklzxcvbnm", "йцукенгшщзфывапролдячсмить", strict=True))


@pytest.fixture(params=["start", "acquisition", "review"])
def open_workspace(request, tmp_path):
    def acquisition():
        field = request.getfixturevalue("field")
        field.station.attach_transmitter(field.transmitter.port)
        for simulator in (field.receiver, field.another_receiver("SIM-R2")):
            field.station.attach_receiver(simulator.port)
        return AcquisitionWorkspace(field.station)

    def review():
        return ReviewWorkspace(
            run_qc_on_files([write_day(tmp_path / "day.fks")], None, no_progress)
        )

    return {"start": start_workspace, "acquisition": acquisition, "review": review}[request.param]


async def each_page(screen):
    for page in screen.app.workspace.pages:
        yield page
        await screen.press("tab")


async def test_every_key_is_bound_once_and_works_on_any_layout(open_workspace):
    async with terminal(open_workspace()) as screen:
        app = screen.app
        async for page in each_page(screen):
            assert app.page is page
            keys = [*page.keys(), *app.workspace.keys(app), *app.keys()]
            presses = [press for each in keys for press in each.presses.items()]
            assert len(dict(presses)) == len(presses)
            for name, action in presses:
                if len(name) == 1 and not name.isdigit():
                    for sent in (name.upper(), RUSSIAN[name], RUSSIAN[name].upper()):
                        assert action_of(sent, keys) is action
            await screen.press("f1")
            await screen.until(f"Help: {page.NAME}")
            await screen.press("Й")


async def test_russian_in_the_plain_theme_fits_the_old_console(open_workspace, monkeypatch):
    monkeypatch.setenv("FIELDKIT_PLAIN", "1")
    choose_language("ru")
    async with terminal(open_workspace()) as screen:
        async for page in each_page(screen):
            await screen.until("Справка")
            if page.NAME == "Plan":
                await screen.until("выше шума")
            assert set(screen.text) <= CONSOLE_GLYPHS
            for segment in (segment for line in screen.lines() for segment in line):
                colours = (segment.style.color, segment.style.bgcolor) if segment.style else ()
                assert all(colour is None or colour.is_default for colour in colours)
            if isinstance(screen.app.workspace, AcquisitionWorkspace):
                assert "F12 СТОП" in screen.text.splitlines()[0]
            keys = [*page.keys(), *screen.app.workspace.keys(screen.app)]
            assert [each.label for each in keys if each.label not in screen.text] == []


async def test_the_sunlight_theme_is_black_on_white_and_a_tiny_window_is_survived(open_workspace):
    async with terminal(open_workspace(), size=(30, 12)) as screen:
        await screen.press("f8")
        async for _page in each_page(screen):
            await screen.until(
                lambda: (
                    "#ffffff"
                    in {
                        s.style.bgcolor.name
                        for line in screen.lines()
                        for s in line
                        if s.style and s.style.bgcolor
                    }
                )
            )


async def test_the_theme_is_remembered():
    for theme in ("night", "sunlight", "night"):
        async with terminal(start_workspace()) as screen:
            assert screen.app.theme == theme
            await screen.press("f8")
            await screen.until(lambda theme=theme: screen.app.theme != theme)
