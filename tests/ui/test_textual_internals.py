"""One test for each use of a private attribute of Textual, and a check that there are no others."""

import ast
from pathlib import Path

import pytest
from textual.app import App
from textual.screen import Screen
from textual.widgets import Input, Static

import fieldkit.ui
from fieldkit.ui.textual_internals import ErrorKeepingApp, mount_hidden
from fieldkit.ui.widgets import Label


@pytest.mark.parametrize("app_class", [App, ErrorKeepingApp])
def test_an_unhandled_exception_is_kept_instead_of_printed(app_class, capfd):
    class Faulty(app_class):
        def on_ready(self):
            raise ZeroDivisionError

    app = Faulty()
    app.run(headless=True)
    is_kept = app_class is ErrorKeepingApp
    assert app.return_code == 1
    assert isinstance(getattr(app, "failure", None), ZeroDivisionError) is is_kept
    assert ("ZeroDivisionError" in capfd.readouterr().err) is not is_kept


async def test_a_screen_is_mounted_without_being_shown():
    class Hidden(Screen):
        def compose(self):
            yield Label("text")

    async with App().run_test() as pilot:
        pilot.app.install_screen(screen := Hidden(), "hidden")
        await mount_hidden(pilot.app, screen)
        assert screen.query_one(Label).is_mounted
        assert screen not in pilot.app.screen_stack


async def test_a_label_grows_even_when_the_screen_is_laid_out_between_two_changes():
    label = Label("first")
    async with App().run_test(size=(20, 10)) as pilot:
        await pilot.app.mount(label)
        await pilot.pause()
        label.set_text("short")
        pilot.app.screen._clear_arrangement_cache()
        pilot.app.screen._refresh_layout()
        label.set_text("an alarm that is long enough to need three lines")
        await pilot.pause(0.1)
        assert label.size.height == 3


def test_no_other_module_uses_or_overwrites_a_private_attribute():
    names = {name for each in (App(), Screen(), Static(), Input) for name in dir(each)}
    private = {name for name in names if name.startswith("_") and not name.endswith("__")}
    users = {
        (path.name, name)
        for path in Path(fieldkit.ui.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute | ast.FunctionDef)
        and (name := node.attr if isinstance(node, ast.Attribute) else node.name) in private
    }
    users.remove(("signals.py", "_exit"))  # this is os._exit
    assert {file for file, _name in users} == {"textual_internals.py"}, users
