"""The layout of an answer's table, shared by the UI and the command line."""

from rich import box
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
