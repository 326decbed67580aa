"""The layout of an answer's table, shared by the UI and the command line."""

import textwrap

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from fieldkit.answer import Table
from fieldkit.ui.printable import printable


def in_columns(table: Table) -> RichTable:
    rich_table = RichTable(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
    )
    for column in table.columns:
        rich_table.add_column(Text(printable(column)), overflow="fold")
    for row in table.rows:
        rich_table.add_row(*(Text(printable(cell)) for cell in row))
    return rich_table


def table_lines(table: Table, width: int) -> list[str]:
    """The table as lines of text, at most `width` cells long."""
    if lines := _two_column_lines(table, width):
        return lines
    rendered = Console(width=width, legacy_windows=False).render_lines(in_columns(table), pad=False)
    return ["".join(segment.text for segment in line) for line in rendered]


def _two_column_lines(table: Table, width: int) -> list[str] | None:
    """The same layout for short labels beside text, as in the help and the log; otherwise None.

    Rich takes several times as long, which would delay the key that opens them.
    """
    rows = [[printable(cell) for cell in row] for row in (table.columns, *table.rows)]
    if any(len(row) != 2 for row in rows):
        return None
    indent, text = max(len(label) for label, _text in rows) + 2, "".join(map("".join, rows))
    if indent > width / 3 or "\n" in text or cell_len(text) != len(text):
        return None
    wrapper = textwrap.TextWrapper(width - indent, break_on_hyphens=False)
    header, *body = (
        [
            ("" if number else label).ljust(indent) + line
            for number, line in enumerate(wrapper.wrap(text) or [""])
        ]
        for label, text in rows
    )
    rule = "─" * min(indent + max(len(text) for _label, text in rows), width)
    return [*header, rule, *(line for lines in body for line in lines)]
