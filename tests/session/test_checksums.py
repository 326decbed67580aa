import random
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from fieldkit.errors import InputError
from fieldkit.session import connection
from fieldkit.session.backup import back_up
from fieldkit.session.records import Event
from fieldkit.session.salvage import salvage
from fieldkit.session.schema import COLUMNS, TABLES, migrate
from fieldkit.session.store import Session
from tests.session.days import record

FORMAT_1 = Path(__file__).parent / "released" / "format-1.fks"
PAGE = 4096


@pytest.fixture
def day(tmp_path):
    with Session(path := tmp_path / "day.fks", write=True) as session:
        record(session, "ABC", blocks=8, gates=12)
        session.add_file("a.txt", b"text")
        session.add_event(Event("test"))
    return path


def tables_of(path):
    with Session(path) as session:
        return {table: list(session.raw_rows(table)) for table in TABLES}


def contents(path):
    """The tables, and all that is found through their indexes."""
    with Session(path) as session:
        found = [(r.voltage_v.tolist(), r.position, r.status) for r in session.readings()]
        found += [session.survey_digest(), session.block_counts()]
    return found, tables_of(path)


def flips(path, count, places):
    """Flip one bit of the file at a time."""
    data, chance = path.read_bytes(), random.Random(16)
    for place in chance.choices(places, k=count):
        damaged = bytearray(data)
        damaged[place] ^= 1 << chance.randrange(8)
        path.write_bytes(damaged)
        yield place


def used_bytes(path):
    return [place for place, byte in enumerate(path.read_bytes()) if byte]


def test_no_flipped_bit_changes_an_export_in_silence(day, fieldkit):
    export = ("export", day, "--format", "csv", "--out", out := day.with_suffix(".csv"))
    assert fieldkit(*export).code == 0
    whole, refusals = out.read_bytes(), 0
    for place in flips(day, 20, used_bytes(day)):
        outcome = fieldkit(*export)
        assert outcome.code in (0, 2) and out.read_bytes() == whole, place
        refusals += "salvage" in outcome.err
    assert refusals > 5


@pytest.mark.parametrize("where", ["anywhere", "page headers and cell pointers"])
def test_no_flipped_bit_changes_what_is_read(day, where):
    whole, refusals = contents(day), 0
    headers = [place for place in range(day.stat().st_size) if place % PAGE < 14]
    for place in flips(day, 100, used_bytes(day) if where == "anywhere" else headers):
        try:
            assert contents(day) == whole, place
        except InputError:
            refusals += 1
    assert refusals > 50


def test_salvage_keeps_no_changed_row_and_counts_the_lost_ones(day):
    whole = tables_of(day)
    volts = [day.read_bytes().index(row[7]) + 5 for row in whole["blocks"][-2:]]
    for number, _place in enumerate(flips(day, 4, volts)):
        done = salvage(day, day.with_name(f"{number}.fks"))
        assert set(tables_of(done.into)["blocks"]) < set(whole["blocks"])
        assert +done.lost == {"blocks": 1} and done.saved["blocks"] == len(whole["blocks"]) - 1


@pytest.mark.parametrize("place", [61, 70], ids=["format", "application id"])
def test_salvage_passes_a_flipped_bit_in_the_header(day, place):
    whole = tables_of(day)
    next(flips(day, 1, [place]))
    assert tables_of(salvage(day, day.with_name("new.fks")).into)["blocks"] == whole["blocks"]


def test_qc_backup_and_acquire_report_damage(day, fieldkit, tmp_path):
    # Some builds of SQLite leave old copies of a row in a page's free space, so all are changed.
    volts = tables_of(day)["blocks"][0][7]
    day.write_bytes(day.read_bytes().replace(volts, bytes([volts[0] ^ 1]) + volts[1:]))
    (survey := tmp_path / "survey.toml").write_text("[ced]\nradius_m = 500\ncurrent_a = 80\n")
    for command in (("qc", day), ("acquire", survey, "--into", day)):
        outcome = fieldkit(*command)
        assert outcome.code == 2 and "fieldkit salvage" in outcome.err
    (stick := tmp_path / "stick").mkdir()
    with Session(day) as session, pytest.raises(InputError, match=r"day\.fks: the file is damaged"):
        back_up(session, stick)


@pytest.fixture
def old(day):
    """A file of format 1 with rows in every table."""
    path = Path(shutil.copy(FORMAT_1, day.with_name("old.fks")))
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("ATTACH ? AS day", (str(day),))
        for table in TABLES:
            db.execute(f"INSERT OR IGNORE INTO {table} SELECT {COLUMNS[table]} FROM day.{table}")
    return path


def version_and_rows(path):
    with closing(sqlite3.connect(path)) as db:
        found = {t: db.execute(f"SELECT {COLUMNS[t]} FROM {t} ORDER BY rowid") for t in TABLES}
        found = {table: rows.fetchall() for table, rows in found.items()}
        return db.execute("PRAGMA user_version").fetchone()[0], found


def test_format_1_is_read_unchanged_and_migrated_whole(old):
    data, (version, whole) = old.read_bytes(), version_and_rows(old)
    assert version == 1 and all(whole.values())
    assert tables_of(old) == whole and old.read_bytes() == data
    salvaged = tables_of(salvage(old, old.with_name("new.fks")).into)
    Session(old, write=True).close()
    assert version_and_rows(old)[0] == 2
    for found in (salvaged, tables_of(old)):
        assert all(found[table][: len(rows)] == rows for table, rows in whole.items())
    with closing(sqlite3.connect(old)) as db, pytest.raises(sqlite3.Error, match="appended"):
        db.execute("UPDATE blocks SET pulses = 1")


def test_a_migration_that_is_killed_loses_nothing(old):
    data, whole = old.read_bytes(), tables_of(old)
    dying = """
import os, sqlite3, sys
from fieldkit.session.schema import migrate
db = sqlite3.connect(sys.argv[1], isolation_level=None)
db.execute("PRAGMA cache_size = 1")
db.set_trace_callback(lambda statement: "ALTER TABLE events" in statement and os._exit(9))
migrate(db, 1)"""
    assert subprocess.run([sys.executable, "-c", dying, old], check=False).returncode == 9
    assert old.read_bytes() != data and tables_of(old) == whole
    Session(old, write=True).close()
    assert tables_of(old)["blocks"] == whole["blocks"]


def test_a_migration_on_a_full_disk_loses_nothing(old, monkeypatch):
    def without_space(db, found):
        db.execute("PRAGMA max_page_count = 1")
        migrate(db, found)

    before = version_and_rows(old)
    monkeypatch.setattr(connection, "migrate", without_space)
    with pytest.raises(InputError, match="disk is full"):
        Session(old, write=True)
    assert version_and_rows(old) == before
