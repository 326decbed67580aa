"""Writing results into a survey file, keeping its comments and its order."""

import math
import os
import re
from collections.abc import Mapping, MutableMapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import AoT, InlineTable, Null, Table

from fieldkit.files.outputs import check_output, forcing
from fieldkit.files.text import read_bytes, write_bytes
from fieldkit.survey.errors import Location
from fieldkit.survey.load import parse_survey
from fieldkit.survey.schema import Survey
from planning import Ced, Earth, Layer

Row = Mapping[str, Any]
"""Keys and their new values; None removes a key."""

# tomlkit drops a table together with its comments, so a table is marked and cut from the text.
_REMOVED = "removed-table"
_REMOVED_TABLE = re.compile(
    rf"^[ \t]*\[.*?\][ \t]*(#.*\n)?\n?((?:[ \t]*(?:#.*)?\n)*)[ \t]*{_REMOVED} = true\n", re.M
)
_BEFORE_FIRST_KEY = re.compile(r"\A(?:(?:[ \t]*(?:#.*)?\n)*(?=[ \t]*\w))?")


class TomlEdit:
    """TOML text with changes.

    A table is named as in the file, such as "ced.ray", or by a location, such as ("layer", 2).
    """

    def __init__(self, text: str) -> None:
        self._document = tomlkit.parse(text.rstrip("\n") + "\n")

    @property
    def text(self) -> str:
        return tomlkit.dumps(self._document)

    def set_keys(self, table: str | Location, row: Row) -> None:
        """Change keys of a table, which is made if it is missing. () is the top of the file."""
        if not table:
            self._add_top_keys(row)
        _fill(self._table(table.split(".") if isinstance(table, str) else table), row)

    def insert_row(self, table: str, index: int, row: Row) -> None:
        """Add a row to the `[[table]]` list, before the row that now has this index."""
        *parents, name = table.split(".")
        parent = self._table(parents)
        present = parent.get(_key_as_written(parent, name))
        if isinstance(present, Table | InlineTable):  # A single `[table]` becomes a list.
            rows = [present.unwrap()]
            rows.insert(index, dict(row))
            self.remove((*parents, name))
            self.set_rows(table, rows)
            return
        if not isinstance(present, list) or index >= len(present):
            self.set_rows(table, [row], keep=True)
            return
        fresh = tomlkit.table() if isinstance(present, AoT) else tomlkit.inline_table()
        _fill(fresh, row)
        if isinstance(fresh, Table):
            # The comments after the previous row describe the row that follows the new one.
            fresh.value.body.extend(_pop_trailing_lines(present[index - 1]) if index else [])
        present.insert(index, fresh)

    def remove(self, location: Location) -> None:
        """Remove a table or a row. The comments in and around it stay."""
        table, parent, last = self._table(location), self._table(location[:-1]), location[-1]
        if isinstance(table, Table) and not table.is_super_table():
            _mark_removed(table)
            self._cut_removed_tables()
        elif isinstance(last, str):
            del parent[_key_as_written(parent, last)]
        elif isinstance(parent, list):
            del parent[last]
        else:
            self.remove(location[:-1])

    def set_rows(self, table: str, rows: Sequence[Row], *, keep: bool = False) -> None:
        """Make the `[[table]]` list hold these rows, after its present ones if `keep`."""
        *parents, name = table.split(".")
        parent = self._table(parents)
        key = _key_as_written(parent, name)
        present = parent.get(key)
        if isinstance(present, AoT):
            _refill(present, rows, len(present) if keep else 0)
            self._cut_removed_tables()
            return
        earlier = [] if present is None or not keep else present.unwrap()
        parent.pop(key, None)
        if rows := [*([earlier] if isinstance(earlier, dict) else earlier), *rows]:
            dotted = {k.key.lower() for k, _item in self._document.body if k and k.is_dotted()}
            if isinstance(parent, InlineTable) or dotted.intersection(parents):
                parent[key] = tomlkit.array()
                parent[key].extend(
                    {k: _toml_value(v) for k, v in row.items() if v is not None} for row in rows
                )
                return
            fresh = tomlkit.aot()
            _refill(fresh, rows, 0)
            parent[key] = fresh

    def _cut_removed_tables(self) -> None:
        self._document = tomlkit.parse(_REMOVED_TABLE.sub(r"\1\2", self.text))

    def _add_top_keys(self, row: Row) -> None:
        """tomlkit would put new keys between the first table and the comments that describe it."""
        present = {key.lower() for key in self._document}
        if new := {k: _toml_value(v) for k, v in row.items() if v is not None and k not in present}:
            text = _BEFORE_FIRST_KEY.sub(lambda head: head[0] + tomlkit.dumps(new), self.text)
            self._document = tomlkit.parse(text)

    def _table(self, location: Location) -> MutableMapping[str, Any]:
        table: Any = self._document
        for step in location:
            if isinstance(step, int):  # A single `[table]` is accepted as a list of one.
                table = table[step] if isinstance(table, list) else table
                continue
            key = _key_as_written(table, step)
            if key not in table:
                table[key] = tomlkit.table()
            table = table[key]
        return table


class SurveyEdit(TomlEdit):
    """A survey's text with changes."""

    def __init__(self, survey: Survey) -> None:
        super().__init__(survey.document.text)
        self._survey = survey

    def set_ced(self, ced: Ced) -> None:
        """Write the design and the rays as built, to the centimetre."""
        design = {
            "centre": _point(ced.centre),
            "radius_m": round(ced.radius_m, 2),
            "current_a": round(ced.current_a, 4),
            "rays": ced.rays,
            "azimuth_deg": round(ced.azimuth_deg % 360, 3),
        }
        before = self._survey.ced
        self.set_keys(
            "ced", {k: v for k, v in design.items() if getattr(before, k, None) != getattr(ced, k)}
        )
        rays = [
            {
                "number": ray.number,
                "end": ray.end and _point(ray.end),
                "via": [_point(bend) for bend in ray.via] or None,
                "current_a": ray.current_a and round(ray.current_a, 4),
            }
            for ray in ced.built
        ]
        self.set_rows("ced.ray", rays)

    def set_layers(self, earth: Earth) -> None:
        self.set_rows("layer", [_layer_row(layer) for layer in earth.layers])

    def save(self, path: Path, *, in_place: bool = False) -> Survey:
        """Write the file, if it reads back as a survey, and return that survey.

        Only `in_place` may replace the survey's own file. Whatever is replaced is first
        copied to a `.bak` file beside it.
        """
        source = self._survey.document
        with forcing() if in_place else nullcontext():
            check_output(path, self._survey.paths, self.text.encode())
        document = tomlkit.parse(self.text)
        files = dict(source.files)
        if source.folder is not None:
            files = {
                new: source.read(old)
                for old, new in _relocate_files(document, source.folder, path.parent)
            }
        text = tomlkit.dumps(document)
        saved = parse_survey(text, str(path), folder=path.parent, files=files)
        if path.is_file() and (old := read_bytes(path)) != text.encode():
            names = (Path(f"{path}.bak{number or ''}") for number in count())
            write_bytes(next(name for name in names if not name.exists()), old)
        write_bytes(path, text.encode())
        return saved


def _key_as_written(table: Mapping[str, Any], key: str) -> str:
    """The key in the letter case that the file has it in."""
    return next((present for present in table if present.lower() == key), key)


def _toml_value(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_toml_value(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() and value < 1e15 else value


def _fill(table: MutableMapping[str, Any], row: Row) -> None:
    ending = _pop_trailing_lines(table)
    for name, value in row.items():
        key = _key_as_written(table, name)
        if value is not None:
            table[key] = _toml_value(value)
        elif key in table:
            remark = getattr(getattr(table[key], "trivia", None), "comment", "")
            del table[key]
            if remark and isinstance(table, Table):
                table.add(tomlkit.comment(remark.lstrip("# ")))
    if isinstance(table, Table):
        table.value.body.extend(ending)


def _refill(tables: AoT, rows: Sequence[Row], first: int) -> None:
    """Rewrite the tables from `first` on. Surplus tables are removed, but not their comments."""
    for index, row in enumerate(rows, first):
        if index < len(tables):
            _fill(tables[index], {**{key.lower(): None for key in tables[index]}, **row})
            continue
        table = tomlkit.table()
        _fill(table, row)
        if tables:
            table.trivia.indent = "\n"
        table.value.body.extend(
            _pop_trailing_lines(tables[-1]) if tables else [(None, tomlkit.nl())]
        )
        tables.append(table)
    for table in tables[first + len(rows) :]:
        _mark_removed(table)


def _mark_removed(table: Table) -> None:
    _fill(table, {key.lower(): None for key in table})
    table[_REMOVED] = True


def _pop_trailing_lines(table: object) -> list[Any]:
    """Remove and return the lines after a table's last key.

    They are comments on the next table, so the caller puts them back after any new keys.
    """
    if not isinstance(table, Table):
        return []
    body = table.value.body
    end = max((i + 1 for i, (key, _item) in enumerate(body) if key is not None), default=0)
    while end < len(body) and isinstance(body[end][1], Null):
        end += 1
    ending = body[end:]
    del body[end:]
    return ending


def _point(point: Sequence[float]) -> list[float]:
    return [round(float(value), 2) for value in point]


def _layer_row(layer: Layer) -> Row:
    row = {key: float(f"{value:.4g}") for key, value in asdict(layer).items()}
    omitted = set() if layer.chargeability else {"chargeability", "tau_s", "c"}
    omitted |= {"thickness_m"} if math.isinf(layer.thickness_m) else set()
    omitted |= {"anisotropy"} if layer.anisotropy == 1 else set()
    return {key: value for key, value in row.items() if key not in omitted}


def _relocate_files(node: Any, old: Path, new: Path) -> list[tuple[str, str]]:
    """Rewrite the relative `file` keys for a survey in a new folder; return (old, new) names."""
    if isinstance(node, list):
        return [pair for item in node for pair in _relocate_files(item, old, new)]
    if not isinstance(node, Mapping):
        return []
    pairs = [pair for value in node.values() for pair in _relocate_files(value, old, new)]
    key = _key_as_written(node, "file")
    if isinstance(value := node.get(key), str | list):
        names = [str(name) for name in ([value] if isinstance(value, str) else value)]
        moved = [_relocated(name, old, new) for name in names]
        if moved != names:
            node[key] = moved[0] if isinstance(value, str) else moved  # type: ignore[index]
        pairs += zip(names, moved, strict=True)
    return pairs


def _relocated(name: str, old: Path, new: Path) -> str:
    if old.resolve() == new.resolve() or Path(name).is_absolute():
        return name
    target = (old / name).resolve()
    same_drive = target.drive == new.resolve().drive
    return Path(os.path.relpath(target, new.resolve()) if same_drive else target).as_posix()
