import ast
import re
from collections import defaultdict
from string import Formatter

import pytest

from devices.errors import DeviceError, Notice
from fieldkit import units
from fieldkit.language import choose_language, chosen_language, tell
from tests.language.missing import PACKAGES, entries, marked_calls, messages, untranslated


def fields(text):
    return {(name, spec) for _, name, spec, _ in Formatter().parse(text) if name is not None}


def test_every_message_has_its_russian():
    assert untranslated(PACKAGES) == []


def test_no_message_is_put_together_before_it_is_translated():
    built = [
        f"{file.name}:{call.lineno}"
        for file, call in marked_calls(PACKAGES)
        if isinstance(call.args[0], ast.JoinedStr | ast.BinOp)
    ]
    assert built == []


def test_every_message_is_given_its_fields():
    wrong = [
        f"{file.name}:{call.lineno}"
        for file, call in marked_calls(PACKAGES)
        if isinstance(call.args[0], ast.Constant)
        and ast.unparse(call.func) != "N_"
        and None not in (given := {keyword.arg for keyword in call.keywords})
        and not {re.split(r"\W", name)[0] for name, _ in fields(call.args[0].value)} <= given
    ]
    assert wrong == []


def test_translations_keep_their_fields():
    assert [e.msgid for e in entries() if fields(e.msgid) != fields(e.msgstr)] == []


def test_the_catalogue_holds_each_message_once_and_no_other():
    found = defaultdict(list)
    for entry in entries():
        found[entry.msgid].append(entry.msgstr)
    assert {key: texts for key, texts in found.items() if len(texts) > 1} == {}
    assert set(found) - set(messages(PACKAGES)) == set()


@pytest.mark.parametrize(("setting", "language"), [("ru_RU.UTF-8", "ru"), ("fi_FI", "en")])
def test_the_locale_chooses_the_language(monkeypatch, setting, language):
    monkeypatch.delenv("FIELDKIT_LANG")
    monkeypatch.delenv("LANGUAGE", raising=False)
    monkeypatch.setenv("LC_ALL", setting)
    choose_language()
    assert chosen_language() == language


def test_the_option_works_at_the_end_of_the_line(fieldkit, tmp_path):
    outcome = fieldkit("plan", "response", tmp_path / "none.toml", "--lang", "ru")
    assert outcome.code == 2
    assert "такого файла" in outcome.err


def test_a_phrase_inside_a_phrase_is_translated():
    choose_language("ru")
    assert tell(DeviceError("{unit}!", unit=Notice("mV"))) == "мВ!"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (lambda: units.seconds(3e-5), "30 µs"),
        (lambda: units.seconds(0.99999e-3), "1 ms"),
        (lambda: units.seconds(5400), "1.5 h"),
        (lambda: units.volts(-4.21e-3), "-4.21 mV"),
        (lambda: units.volts(0), "0 V"),
        (lambda: units.volts(float("nan")), "–"),
        (lambda: units.metres(1500), "1.5 km"),
        (lambda: units.figure(12345.0), "12300"),
    ],
)
def test_quantities_read_as_on_a_screen(text, expected):
    assert text() == expected
