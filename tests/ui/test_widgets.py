from textual.app import App

from fieldkit.ui.widgets import Label


async def test_words_grow_even_when_the_screen_is_laid_out_between_two_changes():
    words = Label("first")
    async with App().run_test(size=(20, 10)) as pilot:
        await pilot.app.mount(words)
        await pilot.pause()
        words.set_text("short")
        pilot.app.screen._clear_arrangement_cache()
        pilot.app.screen._refresh_layout()
        words.set_text("an alarm that is long enough to need three lines")
        await pilot.pause(0.1)
        assert words.size.height == 3
