"""The session file's tables and format version; see docs/reference/session-format.md."""

import re
import sqlite3
from contextlib import closing
from functools import cache

from fieldkit.session.integrity.checksum import row_checksum

APPLICATION_ID = 0x464B5331  # "FKS1"

_TABLES_1 = {
    "programs": "version TEXT NOT NULL, UNIQUE (version)",
    "files": "digest TEXT NOT NULL, name TEXT NOT NULL, packed BLOB NOT NULL, UNIQUE (digest)",
    "surveys": """digest TEXT NOT NULL, name TEXT NOT NULL, text TEXT NOT NULL,
        files TEXT NOT NULL, operation TEXT""",
    "readings": "uid INTEGER NOT NULL, setup TEXT NOT NULL, UNIQUE (uid)",
    "blocks": """reading INTEGER NOT NULL, sequence INTEGER NOT NULL, start_s REAL NOT NULL,
        duration_s REAL NOT NULL, pulses INTEGER NOT NULL, synced INTEGER NOT NULL,
        saturated BLOB NOT NULL, volts BLOB NOT NULL, UNIQUE (reading, sequence)""",
    "stacks": """reading INTEGER NOT NULL, voltage_v BLOB NOT NULL, error_v BLOB NOT NULL,
        masked BLOB NOT NULL, UNIQUE (reading)""",
    "positions": "uid INTEGER NOT NULL, reading INTEGER, position TEXT NOT NULL, UNIQUE (uid)",
    "transmitter": """boot_id INTEGER NOT NULL, sequence INTEGER NOT NULL, start_s REAL NOT NULL,
        duration_s REAL NOT NULL, synced INTEGER NOT NULL, running INTEGER NOT NULL,
        rays BLOB NOT NULL, supply BLOB NOT NULL, insulation_ohm REAL, alarms TEXT NOT NULL,
        UNIQUE (boot_id, sequence)""",
    "notes": "uid INTEGER NOT NULL, note TEXT NOT NULL, UNIQUE (uid)",
    "events": "uid INTEGER NOT NULL, kind TEXT NOT NULL, event TEXT NOT NULL, UNIQUE (uid)",
}

TABLES = tuple(_TABLES_1)

COLUMNS = {
    name: ", ".join(re.findall(r"(\w+) (?:TEXT|BLOB|INTEGER|REAL)", columns))
    for name, columns in _TABLES_1.items()
}
"""Each table's columns without the checksum, as a list for SQL."""

FIRST_WITH_CHECKSUMS = 2


def _trigger(table: str, change: str) -> str:
    return (
        f"CREATE TRIGGER {table}_no_{change.lower()} BEFORE {change} ON {table} "
        "BEGIN SELECT RAISE(ABORT, 'a session is only appended to'); END"
    )


def _adding_checksums(table: str) -> tuple[str, ...]:
    return (
        f"ALTER TABLE {table} ADD COLUMN checksum INTEGER",
        f"DROP TRIGGER IF EXISTS {table}_no_update",
        f"UPDATE {table} SET checksum = row_checksum('{table}', rowid, {COLUMNS[table]})",
        _trigger(table, "UPDATE"),
    )


MIGRATIONS: tuple[tuple[str, ...], ...] = (
    (
        f"PRAGMA application_id = {APPLICATION_ID}",
        *(f"CREATE TABLE {name} ({columns})" for name, columns in _TABLES_1.items()),
        "CREATE INDEX positions_by_reading ON positions (reading)",
        *(_trigger(name, change) for name in _TABLES_1 for change in ("UPDATE", "DELETE")),
    ),
    (
        *(statement for name in _TABLES_1 for statement in _adding_checksums(name)),
        # Every table has an index, so that a row that is lost from either one is noticed.
        "CREATE INDEX surveys_by_digest ON surveys (digest)",
    ),
)
"""Step n takes a file from format n to n + 1. A released step is never edited."""

SESSION_FORMAT = len(MIGRATIONS)


def migrate(connection: sqlite3.Connection, found: int, wanted: int = SESSION_FORMAT) -> None:
    """Upgrade a file from one format to a later one, in one transaction."""
    connection.create_function(
        "row_checksum", -1, lambda table, rowid, *values: row_checksum(table, rowid, values)
    )
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        for step in MIGRATIONS[found:wanted]:
            for statement in step:
                connection.execute(statement)
        connection.execute(f"PRAGMA user_version = {wanted}")


@cache
def table_layouts(version: int) -> dict[str, list[tuple[object, ...]]]:
    """What `PRAGMA table_info` gives for each table of an undamaged file of this format."""
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as empty:
        migrate(empty, 0, version)
        return {table: empty.execute(f"PRAGMA table_info({table})").fetchall() for table in TABLES}
