"""Enter is the harmless answer in every kind of dialog."""

import importlib
import inspect
import pkgutil
import re
from pathlib import Path
from types import SimpleNamespace

import pytest

import fieldkit.ui
from fieldkit.answer import Answer
from fieldkit.survey.editing.draft import Draft
from fieldkit.survey.editing.specs import table_specs
from fieldkit.survey.presets import preset_text
from fieldkit.ui.acquire.current_forms import AmmeterForm
from fieldkit.ui.dialogs import Choice, Dialog, Form, InputDialog, Menu, ProgressDialog, TextDialog
from fieldkit.ui.editor.form import TableForm
from fieldkit.ui.editor.row_edit import RowEdit
from fieldkit.ui.pickers import FilePicker, Picker
from fieldkit.ui.start import start_workspace
from fieldkit.ui.table_dialog import TableDialog
from tests.ui.terminal import terminal


def ammeter_form(act):
    ammeters = SimpleNamespace(rays=1, doubts=lambda *_values: [], enter=act)
    journal = SimpleNamespace(now=lambda: (1.8e9, True))
    return AmmeterForm(SimpleNamespace(ammeters=ammeters, journal=journal))


def table_form(act):
    draft = Draft(Path("survey.toml"), preset_text("kaustinen"))

    def accept(edited):
        if edited != draft:
            act()

    return TableForm("Title", RowEdit(draft, table_specs()["layer"], 0, is_new=False), accept, 40)


# For each class: a dialog that calls `act` when it is accepted, and the keys that accept it.
EXAMPLES = {
    Menu: (lambda act: Menu("Title", "", [Choice("Erase", act), Choice("No")]), ["1"]),
    Form: (lambda act: Form("Title", "", {"Current": "80"}, act), ["8", "0", "enter"]),
    AmmeterForm: (ammeter_form, ["9", "enter"]),
    TableForm: (table_form, ["9", "enter"]),
    Picker: (lambda act: Picker("Title", "", {"COM3": ""}, act), ["down", "enter"]),
    FilePicker: (lambda act: FilePicker("Title", (), act, whole_folder="here"), ["down", "enter"]),
    TextDialog: (lambda act: TextDialog(Answer("Title", ["Text"])), None),
    TableDialog: (lambda act: TableDialog("Title", ["Column"]), None),
    ProgressDialog: (lambda act: ProgressDialog("Title", cancellable=True), None),
}


def subclasses(parent):
    return {each for child in parent.__subclasses__() for each in (child, *subclasses(child))}


def test_every_class_that_handles_enter_itself_has_an_example():
    for module in pkgutil.walk_packages(fieldkit.ui.__path__, "fieldkit.ui."):
        importlib.import_module(module.name)
    handles_enter = re.compile(r'def submit|"([a-z0-9]+ )*enter[ "]')
    found = {each for each in subclasses(Dialog) if handles_enter.search(inspect.getsource(each))}
    assert Menu in found and found - {InputDialog} <= set(EXAMPLES)


@pytest.mark.parametrize("kind", EXAMPLES)
async def test_enter_alone_changes_nothing(kind):
    make, accepting_keys = EXAMPLES[kind]
    calls = []
    async with terminal(start_workspace()) as screen:
        for keys, expected in ((["enter"], 0), (accepting_keys, 1)):
            if keys is None:
                continue
            screen.app.open(make(lambda *values: calls.append(values)))
            await screen.until("╔")
            await screen.press(*keys, "escape")
            await screen.until_no_dialog()
            assert len(calls) == expected


async def test_enter_takes_a_first_choice_that_is_declared_harmless():
    calls = []
    async with terminal(start_workspace()) as screen:
        screen.app.open(Menu("Title", "", [Choice("Show", lambda: calls.append(1), True)]))
        await screen.press("enter")
        await screen.until(lambda: calls)
