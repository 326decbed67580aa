"""The survey's tables and keys as a form needs them, read from the pydantic schema."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from fieldkit.survey.errors import table_class
from fieldkit.survey.schema import Survey
from fieldkit.survey.values import Coordinates, RangeValidator, WordValidator

_POINT_VALIDATOR = get_args(Coordinates)[1]


class ValueKind(Enum):
    TEXT = auto()
    FILE = auto()
    WORD = auto()
    YES_NO = auto()
    NUMBER = auto()
    INTEGER = auto()
    POINT = auto()


@dataclass(frozen=True)
class KeySpec:
    """A key. `depth` is 0 for one value of its kind, 1 for a list, and 2 for a list of lists."""

    name: str
    kind: ValueKind = ValueKind.TEXT
    depth: int = 0
    accepts_single: bool = False
    """Whether the schema has a single value as an alternative to the list."""
    limits: tuple[float, float] | None = None
    words: tuple[str, ...] = ()
    required: bool = False
    default: Any = None


@dataclass(frozen=True)
class TableSpec:
    """A table. The keys at the top of the file form the table whose `path` is empty."""

    path: tuple[str, ...]
    model: type[BaseModel]
    is_list: bool
    keys: tuple[KeySpec, ...]

    @property
    def name(self) -> str:
        return ".".join(self.path)


@cache
def table_specs() -> dict[str, TableSpec]:
    """Every table by its name, such as "ced.ray", in the schema's order."""
    return {table.name: table for table in _tables((), Survey, is_list=False)}


def _tables(path: tuple[str, ...], model: type[BaseModel], *, is_list: bool) -> Iterator[TableSpec]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    inner = {name: table_class(field.annotation) for name, field in fields.items()}
    keys = tuple(_key(name, field) for name, field in fields.items() if not inner[name])
    yield TableSpec(path, model, is_list, keys)
    for name, field in fields.items():
        if child := inner[name]:
            yield from _tables((*path, name), child, is_list=get_origin(field.annotation) is tuple)


def _key(name: str, field: FieldInfo) -> KeySpec:
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    key = KeySpec(name, required=field.is_required(), default=default)
    return _with_type(key, field.annotation, field.metadata)


def _with_type(key: KeySpec, annotation: Any, metadata: list[Any]) -> KeySpec:
    """Unwrap the annotation down to the type of a single value."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if _POINT_VALIDATOR in metadata:
        return replace(key, kind=ValueKind.POINT)
    if origin is Annotated:
        return _with_type(key, arguments[0], [*metadata, *arguments[1:]])
    if origin in (Union, UnionType):
        options = [_with_type(key, each, metadata) for each in arguments if each is not NoneType]
        deepest = max(options, key=lambda option: option.depth)
        return replace(deepest, accepts_single=any(o.depth < deepest.depth for o in options))
    if origin is tuple:
        items = [
            _with_type(replace(key, depth=key.depth + 1), each, [])
            for each in arguments
            if each is not Ellipsis
        ]
        return items[0] if len({i.limits for i in items}) == 1 else replace(items[0], limits=None)
    if origin is Literal:
        return replace(key, kind=ValueKind.WORD, words=arguments)
    for validator in metadata:
        if isinstance(validator, WordValidator):
            return replace(key, kind=ValueKind.WORD, words=validator.words)
        if isinstance(validator, RangeValidator):
            key = replace(key, limits=(validator.low, validator.high))
    kinds = {bool: ValueKind.YES_NO, int: ValueKind.INTEGER, float: ValueKind.NUMBER}
    text = ValueKind.FILE if key.name.split("_")[-1] == "file" else ValueKind.TEXT
    return replace(key, kind=kinds.get(annotation, text))
