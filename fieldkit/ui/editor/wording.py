"""The editor's text for a table or key: its label, unit, allowed values and summary."""

import re
from collections.abc import Mapping
from typing import Any

from fieldkit.errors import InputError
from fieldkit.files.text import at_line
from fieldkit.i18n import _, chosen_language
from fieldkit.survey.editing.specs import KeySpec, TableSpec, ValueKind, table_specs
from fieldkit.survey.editing.typed import value_text
from fieldkit.ui.editor.labels import KEY_LABELS, TABLE_LABELS, UNITS, WORD_LABELS


def ordered_tables() -> list[TableSpec]:
    """The labelled tables in the labels' order, and then any others."""
    specs = table_specs()
    return [specs[name] for name in dict.fromkeys([*TABLE_LABELS, *specs]) if name in specs]


def table_label(table: TableSpec) -> str:
    return _(TABLE_LABELS[table.name]) if table.name in TABLE_LABELS else _in_words(table.name)


def key_label(table: TableSpec, name: str) -> str:
    label = KEY_LABELS.get(f"{table.name}.{name}") or KEY_LABELS.get(name)
    return _(label) if label else _in_words(name.removesuffix(_unit_ending(name)) or name)


def label_with_unit(table: TableSpec, key: KeySpec) -> str:
    return ", ".join(filter(None, [key_label(table, key.name), _unit(key)]))


def _in_words(name: str) -> str:
    return re.sub(r"[_.]", " ", name).capitalize()


def _unit_ending(name: str) -> str:
    return next((ending for ending in UNITS if name.endswith(ending)), "")


def _unit(key: KeySpec) -> str:
    return _(UNITS.get(_unit_ending(key.name), ""))


def choices_of(key: KeySpec) -> list[str]:
    """The values that the arrow keys step through."""
    words = [_("yes"), _("no")] if key.kind is ValueKind.YES_NO else list(key.words)
    if key.name == "components":
        return [*words, "z, phi", "z, r", "z, phi, r"]
    return words


def allowed_values(key: KeySpec) -> str:
    """What may be typed for a key, in one or two sentences."""
    sentences = []
    if key.kind is ValueKind.POINT:
        sentences.append(_("Easting and northing in metres, or degrees such as 55.2N 76.5E."))
    elif key.kind is ValueKind.FILE:
        sentences.append(_("Press F2 to pick the file from a list."))
    elif words := key.words or choices_of(key):
        explained = (f"{w} ({_(WORD_LABELS[w])})" if w in WORD_LABELS else w for w in words)
        sentences.append(_("Choose with ← →: {words}.", words=", ".join(explained)))
    elif key.limits:
        low, high = (f"{limit:.7g}" for limit in key.limits)
        sentences.append(_("From {low} to {high}.", low=low, high=high))
    level = key.depth + (key.kind in (ValueKind.POINT, ValueKind.FILE)) if key.depth else 0
    if level == 1:
        sentences.append(_("Separate values with spaces."))
    elif level == 2:
        sentences.append(_("Separate entries with semicolons."))
    elif level == 3:
        sentences.append(_("Separate points with semicolons, and outlines with |."))
    if default := value_text(key, key.default):
        sentences.append(_("If empty: {value}.", value=default))
    elif not key.required:
        sentences.append(_("May be empty."))
    return " ".join(sentences)


def row_summary(table: TableSpec, row: Mapping[str, Any]) -> str:
    """The row's values, with labels and units for numbers. Points are long, so they come last."""

    def described(key: KeySpec) -> str:
        text = value_text(key, row[key.name])
        if key.kind in (ValueKind.TEXT, ValueKind.FILE, ValueKind.WORD):
            return text
        unit = "" if key.name.endswith("_share") else _unit(key)
        return f"{key_label(table, key.name)} {text} {unit}".strip()

    keys = sorted(table.keys, key=lambda key: key.kind is ValueKind.POINT)
    return " · ".join(described(key) for key in keys if key.name in row)


def with_labels(message: str, table: TableSpec | None = None) -> str:
    """Replace the file's names of tables and keys in a message with the editor's labels."""
    specs = table_specs()

    def for_table(found: re.Match[str]) -> str:
        return f"“{table_label(specs[found[1]])}”" if found[1] in specs else found[0]

    def for_key(found: re.Match[str]) -> str:
        # In English, a key such as `rays` may be an ordinary word of the message.
        is_own = table and chosen_language() != "en" and found[0] in (k.name for k in table.keys)
        is_key = is_own or ("_" in found[0] and found[0] in KEY_LABELS)
        return f"“{key_label(table or specs[''], found[0])}”" if is_key else found[0]

    message = re.sub(r"\[\[?([a-z_.]+)\]\]?", for_table, message)
    return re.sub(r"\b[a-z]+(?:_[a-z0-9]+)*\b(?!\.\w)", for_key, message)


def survey_problem(error: InputError, survey_file: str) -> str:
    """An error of the whole survey, with labels in place of the file's name, line and keys."""
    if not error.place.startswith(survey_file):
        return str(error)
    line = re.search(r"\d+", error.place.removeprefix(survey_file))
    keys = error.place.removeprefix(at_line(survey_file, int(line[0]) if line else 0))
    steps = [step.partition(" ") for step in keys.removeprefix(survey_file).split(", ")]
    specs = table_specs()
    place = [
        f"{table_label(specs[name])} {number}".strip()
        if name in specs
        else key_label(specs[""], name)
        for name, _space, number in steps
        if name and (name in specs or name in KEY_LABELS)
    ]
    return ": ".join(filter(None, [", ".join(place), with_labels(error.message)]))
