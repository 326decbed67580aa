"""A table in a dialog has the same layout as on the command line."""

import pytest
from rich.console import Console

from fieldkit.answer import Table
from fieldkit.ui.tables import in_columns, table_lines


@pytest.mark.parametrize("width", [20, 40, 104])
@pytest.mark.parametrize(
    "text",
    ["Switch the transmitter off, from any screen.", "Выключить генератор. " * 4, "停止" * 30],
)
def test_two_columns_are_laid_out_as_rich_does(width, text):
    table = Table("", ("Key", "Use"), [("F12", text.strip()), ("PgUp/PgDn", "[b]Go"), ("a", "")])
    console = Console(width=width, legacy_windows=False)
    by_rich = console.render_lines(in_columns(table), pad=False)
    expected = ["".join(segment.text for segment in line).rstrip() for line in by_rich]
    assert [line.rstrip() for line in table_lines(table, width)] == expected
