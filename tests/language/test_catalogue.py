import ast
import re
from collections import defaultdict
from string import Formatter

import pytest

from devices.errors import DeviceError, Notice
from fieldkit import units
from fieldkit.i18n import choose_language, chosen_language, ngettext, translate
from tests.language.missing import (
    PACKAGES,
    entries,
    marked_calls,
    messages,
    translations,
    untranslated,
)


def fields(text):
    return {(name, spec) for _, name, spec, _ in Formatter().parse(text) if name is not None}


def needed_fields(call):
    is_plural = call.func.id == "ngettext"
    text = "".join(argument.value for argument in call.args[: 1 + is_plural])
    names = {re.split(r"\W", name)[0] for name, _ in fields(text)}
    return names - {"count"} if is_plural else names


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
        and not needed_fields(call) <= given
    ]
    assert wrong == []


def test_translations_keep_their_fields():
    wrong = [
        entry.msgid
        for entry in entries()
        if any(
            fields(text) != fields(entry.msgid_plural or entry.msgid)
            for text in translations(entry)
        )
    ]
    assert wrong == []


def test_a_plural_message_has_the_three_russian_forms():
    assert {len(translations(entry)) for entry in entries() if entry.msgid_plural} == {3}


@pytest.mark.parametrize(
    ("language", "count", "expected"),
    [
        ("en", 1, "1 block"),
        ("en", 0, "0 blocks"),
        ("ru", 21, "21 блок"),
        ("ru", 3, "3 блока"),
        ("ru", 11, "11 блоков"),
    ],
)
def test_a_count_chooses_the_plural_form(language, count, expected):
    choose_language(language)
    assert ngettext("{count} block", "{count} blocks", count) == expected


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
    assert translate(DeviceError("{unit}!", unit=Notice("mV"))) == "мВ!"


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
        (lambda: units.significant(12345.0), "12300"),
    ],
)
def test_quantities_read_as_on_a_screen(text, expected):
    assert text() == expected
