"""Translation of the text that users read. The source is in English; Russian uses gettext."""

import gettext
import io
import locale
import os
import sys
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, Protocol, SupportsInt, TypeGuard

CATALOGUES = Path(__file__).parent / "locale"

_PLURAL_FORMS = {
    "ru": "nplurals=3; plural=n%10==1 && n%100!=11 ? 0 : "
    "n%10>=2 && n%10<=4 && (n%100<10 || n%100>=20) ? 1 : 2;"
}

_chosen = "en"


class Phrase(Protocol):
    """An untranslated template and its values, as `planning` and `devices` return messages."""

    @property
    def template(self) -> str: ...

    @property
    def values(self) -> Mapping[str, Any]: ...


def is_phrase(value: object) -> TypeGuard[Phrase]:
    """`isinstance` with a protocol would take longer than the rest of a translation."""
    return hasattr(value, "template") and hasattr(value, "values")


def _(template: str, /, **values: Any) -> str:
    """Translate a message and fill in its named fields."""
    text = _catalogue(_chosen).gettext(template) if template else ""
    return _fill_in(text, values) if values else text


def ngettext(singular: str, plural: str, count: SupportsInt, /, **values: Any) -> str:
    """Translate a message whose wording depends on a number, which fills the field `{count}`."""
    text = _catalogue(_chosen).ngettext(singular, plural, int(count))
    return _fill_in(text, {"count": int(count), **values})


def _fill_in(text: str, values: Mapping[str, Any]) -> str:
    return text.format(
        **{key: translate(value) if is_phrase(value) else value for key, value in values.items()}
    )


def N_(template: str) -> str:
    """Mark a constant for the catalogue; `_` translates it when it is shown."""
    return template


def translate(message: object) -> str:
    """The text of an error, caveat or notice in the user's language."""
    if is_phrase(message):
        return _(message.template, **message.values)
    return str(message)


def choose_language(language: str | None = None) -> None:
    """Use `language`, or the system's own when it is None."""
    global _chosen
    _chosen = language or _system_language()


def chosen_language() -> str:
    return _chosen


def _system_language() -> str:
    names = ("FIELDKIT_LANG", "LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG")
    name = next((os.environ[name] for name in names if os.environ.get(name)), "")
    if not name and sys.platform == "win32":
        name = locale.getlocale()[0] or ""  # "Russian_Russia"
    return "ru" if name.lower().startswith("ru") else "en"


@cache
def _catalogue(language: str) -> gettext.NullTranslations:
    """Compile the .po files on first use, so that there is no .mo file to get out of date."""
    sources = sorted((CATALOGUES / language).glob("*.po"))
    if not sources:
        return gettext.NullTranslations()
    import polib

    merged = polib.POFile()
    merged.metadata = {
        "Content-Type": "text/plain; charset=utf-8",
        "Plural-Forms": _PLURAL_FORMS[language],
    }
    for source in sources:
        merged.extend(polib.pofile(str(source), encoding="utf-8"))
    return gettext.GNUTranslations(io.BytesIO(merged.to_binary()))
