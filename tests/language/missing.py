"""Print catalogue entries for the messages under the given paths that have no Russian yet."""

import ast
import sys
from functools import cache
from pathlib import Path

import polib

PROJECT = Path(__file__).parents[2]
PACKAGES = [PROJECT / name for name in ("planning", "devices", "fieldkit")]
MARKERS = {"_", "N_", "ngettext", "ModelError", "Caveat", "OutOfRange", "DeviceError", "Notice"}


def marked_calls(paths):
    """Every call whose first argument is a message, with its file."""
    return _marked_calls(tuple(paths))


@cache
def _marked_calls(paths):
    files = [f for path in paths for f in (sorted(path.rglob("*.py")) if path.is_dir() else [path])]
    trees = {file: ast.parse(file.read_text(encoding="utf-8")) for file in files}
    markers = MARKERS | {
        node.name
        for tree in trees.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.ClassDef) and MARKERS & {ast.unparse(base) for base in node.bases}
    }
    return [
        (file, node)
        for file, tree in trees.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and node.args and getattr(node.func, "id", "") in markers
    ]


def messages(paths):
    found = []
    for _, call in marked_calls(paths):
        first = call.args[0]
        choices = [first.body, first.orelse] if isinstance(first, ast.IfExp) else [first]
        found += [c.value for c in choices if isinstance(c, ast.Constant) and c.value]
    return list(dict.fromkeys(found))


def plurals(paths):
    """The English plural of each message that has one, by its singular."""
    calls = [call for _, call in marked_calls(paths) if call.func.id == "ngettext"]
    return {call.args[0].value: call.args[1].value for call in calls}


def translations(entry):
    return list(entry.msgstr_plural.values()) or [entry.msgstr]


def entries():
    folder = PROJECT / "fieldkit" / "locale" / "ru"
    return [e for file in sorted(folder.glob("*.po")) for e in polib.pofile(str(file))]


def untranslated(paths):
    done = {(e.msgid, e.msgid_plural) for e in entries() if all(translations(e))}
    plural = plurals(paths)
    return [text for text in messages(paths) if (text, plural.get(text, "")) not in done]


if __name__ == "__main__":
    chosen = [Path(path) for path in sys.argv[1:]] or PACKAGES
    for message in untranslated(chosen):
        entry = polib.POEntry(msgid=message)
        if plural := plurals(chosen).get(message):
            entry.msgid_plural, entry.msgstr_plural = plural, dict.fromkeys(range(3), "")
        print(entry.__unicode__(wrapwidth=0))
