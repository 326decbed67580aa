"""The session file's tables and format version; see docs/reference/session-format.md."""

import sqlite3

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

MIGRATIONS: tuple[tuple[str, ...], ...] = (
    (
        f"PRAGMA application_id = {APPLICATION_ID}",
        *(f"CREATE TABLE {name} ({columns})" for name, columns in _TABLES_1.items()),
        "CREATE INDEX positions_by_reading ON positions (reading)",
        *(
            f"CREATE TRIGGER {name}_no_{change.lower()} BEFORE {change} ON {name} "
            "BEGIN SELECT RAISE(ABORT, 'a session is only appended to'); END"
            for name in _TABLES_1
            for change in ("UPDATE", "DELETE")
        ),
    ),
)
"""Step n takes a file from format n to n + 1. A released step is never edited."""

SESSION_FORMAT = len(MIGRATIONS)


def migrate(connection: sqlite3.Connection, found: int) -> None:
    """Upgrade a file to the current format, in one transaction."""
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        for step in MIGRATIONS[found:]:
            for statement in step:
                connection.execute(statement)
        connection.execute(f"PRAGMA user_version = {SESSION_FORMAT}")
