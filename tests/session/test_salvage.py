import random
import shutil
import sqlite3
from contextlib import closing

import pytest

from fieldkit.errors import InputError
from fieldkit.session.salvage import salvage
from fieldkit.session.schema import TABLES
from fieldkit.session.store import Session
from tests.session.days import record

PAGE = 4096


def rows_of(path):
    with Session(path) as session:
        list(session.readings())
        session.current_log()
        session.survey()
        return {table: set(session.raw_rows(table)) for table in TABLES if table != "events"}


@pytest.fixture(params=[40, 400], ids=["rows within a page", "rows across pages"])
def day(request, tmp_path):
    with Session(path := tmp_path / "день 1.fks", write=True) as session:
        record(session, "ABCDEF", gates=request.param)
    return path


def test_without_its_first_page_nothing_is_lost(day, fieldkit):
    whole = rows_of(day)
    day.write_bytes(damaged := bytes(PAGE) + day.read_bytes()[PAGE:])
    with pytest.raises(InputError, match="salvage"):
        Session(day)
    told = fieldkit("salvage", day, "--json").json
    assert rows_of(told["into"]) == whole and not any(told["lost"].values())
    assert day.read_bytes() == damaged
    assert "exists already" in fieldkit("salvage", day).err


def test_a_file_cut_short_gives_what_came_before_the_cut(day):
    whole, data = rows_of(day), day.read_bytes()
    day.write_bytes(data[: len(data) * 3 // 4 + 100])
    done = salvage(day, day.with_name("new.fks"))
    found = rows_of(done.into)
    assert done.cut_short and all(found[table] <= whole[table] for table in whole)
    assert len(found["blocks"]) > 0.5 * len(whole["blocks"])


@pytest.mark.parametrize("seed", range(4))
def test_ruined_pages_cost_only_their_own_rows(day, seed):
    whole, data, chance = rows_of(day), bytearray(day.read_bytes()), random.Random(seed)
    for page in chance.sample(range(1, len(data) // PAGE), 4):
        data[page * PAGE : (page + 1) * PAGE] = chance.choice([bytes, chance.randbytes])(PAGE)
    day.write_bytes(data)
    done = salvage(day, day.with_name("new.fks"))
    found = rows_of(done.into)
    assert all(found[table] <= whole[table] for table in whole)
    assert done.lost["blocks"] <= len(whole["blocks"] - found["blocks"]) <= 24


def test_a_copy_taken_across_writes_keeps_all_that_came_before(day):
    whole, before = rows_of(day), day.read_bytes()
    with Session(day, write=True) as session:
        record(session, "GH", seed=1)
    middle = len(before) // PAGE // 3 * PAGE
    (copy := day.with_name("copy.fks")).write_bytes(before[:middle] + day.read_bytes()[middle:])
    found = rows_of(salvage(copy, day.with_name("new.fks")).into)
    assert whole["blocks"] <= found["blocks"] <= rows_of(day)["blocks"]


def test_a_newer_file_and_other_files_are_refused(day, tmp_path, fieldkit):
    with closing(sqlite3.connect(shutil.copy(day, tmp_path / "newer.fks"))) as db:
        db.execute("PRAGMA user_version = 99")
    (tmp_path / "text.fks").write_text("hello " * 5000)
    (tmp_path / "empty.fks").touch()
    for name, words in (("newer", "newer fieldkit"), ("text", "nothing"), ("empty", "nothing")):
        refused = fieldkit("salvage", tmp_path / f"{name}.fks")
        assert refused.code == 2 and words in refused.err
    assert not list(tmp_path.glob("*salvaged*"))
