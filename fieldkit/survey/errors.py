"""Turning a validation error of a survey file into one message with a line number."""

import difflib
import re
from collections.abc import Mapping, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from fieldkit.errors import InputError
from fieldkit.files.text import at_line, shown
from fieldkit.i18n import _
from fieldkit.survey.document import SurveyDocument
from fieldkit.survey.schema import Survey

Location = Sequence[str | int]


def to_input_error(error: ValidationError, document: SurveyDocument) -> InputError:
    """Report the first error. Unknown keys come first: a misspelt key also makes one missing."""
    first = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    return InputError(message_of(first), place=place_of(first["loc"], document))


def message_of(error: Mapping[str, Any], model: type[BaseModel] = Survey) -> str:
    """The message for one of the errors that validating `model` gave."""
    match error["type"]:
        case "extra_forbidden":
            return _unknown_key(error["loc"], model)
        case "missing":
            return _("this key is missing")
        case "value_error":
            return str(error["ctx"]["error"])
        case "string_type":
            return _("{value} must be text in quotes", value=shown(error["input"]))
        case "model_type":
            return _("this must be one table, headed by its name in single square brackets")
        case _other:
            return _("{value} is not allowed here", value=shown(error["input"]))


def place_of(location: Location, document: SurveyDocument) -> str:
    """Describe a location, such as `a.toml, line 7, layer 2, thickness_m`."""
    line = _line_of(location, document.text)
    parts = [at_line(document.name, line) if line else document.name]
    for step in location:
        if isinstance(step, int):
            parts[-1] += f" {step + 1}"
        else:
            parts.append(step)
    return ", ".join(parts)


def _line_of(location: Location, text: str) -> int | None:
    """The line of the key or, if it is absent, of the innermost table that should hold it."""
    counts: dict[str, int] = {}
    table: tuple[str | int, ...] = ()
    best, depth = None, 0
    for number, line in enumerate(text.lower().splitlines(), 1):
        if header := re.match(r"\s*(\[\[?)\s*([^\W\d][\w.-]*)\s*\]", line):
            here = table = tuple(header[2].split("."))
            if header[1] == "[[":
                counts[header[2]] = counts.get(header[2], -1) + 1
                here = table = (*table, counts[header[2]])
        elif key := re.match(r"\s*([\w-]+)\s*=", line):
            here = (*table, key[1])
        else:
            continue
        shared = min(len(here), len(location))
        if shared > depth and here[:shared] == tuple(location[:shared]):
            best, depth = number, shared
    return best


def _unknown_key(location: Location, model: type[BaseModel]) -> str:
    for step in location[:-1]:
        if isinstance(step, str):
            model = table_class(_keys(model).get(step)) or model
    known = list(_keys(model))
    key = str(location[-1])
    close = [name for name in known if name.startswith(key + "_")]
    if close := close or difflib.get_close_matches(key, known, n=1):
        return _("unknown key; did you mean {key}?", key=close[0])
    return _("unknown key; allowed here: {keys}", keys=", ".join(known))


def _keys(model: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in model.model_fields.items()}


def table_class(annotation: Any) -> type[BaseModel] | None:
    if not get_args(annotation):
        return annotation if hasattr(annotation, "model_fields") else None
    return next(filter(None, map(table_class, get_args(annotation))), None)
