import pytest

from fieldkit.acquire.station import Station
from fieldkit.session import backup
from fieldkit.session.store import Session
from fieldkit.survey.load import parse_survey
from tests.session.days import record


@pytest.fixture
def stick(tmp_path):
    (folder := tmp_path / "флешка").mkdir()
    return folder


def test_a_later_backup_replaces_its_own_earlier_one_and_no_other(tmp_path, stick, fieldkit):
    with Session(day := tmp_path / "day.fks", write=True) as session:
        record(session, "A")
        assert fieldkit("backup", day, "--to", stick, "--json").json["blocks"] == 20
        record(session, "B")
        assert "verified" in fieldkit("backup", day, "--to", stick).out
    (other := tmp_path / "other").mkdir()
    with Session(other / "day.fks", write=True) as session:
        record(session, "C")
        assert backup.back_up(session, stick).path.name == "day-2.fks"
    assert sorted(path.name for path in stick.iterdir()) == ["day-2.fks", "day.fks"]
    with Session(stick / "day.fks") as copy:
        assert sum(copy.block_counts().values()) == 40


def test_a_copy_that_does_not_read_back_leaves_the_earlier_one(
    tmp_path, stick, fieldkit, monkeypatch
):
    with Session(day := tmp_path / "day.fks", write=True) as session:
        record(session, "A")
        earlier = backup.back_up(session, stick).path.read_bytes()
        record(session, "B")
    monkeypatch.setattr(backup.shutil, "copyfileobj", lambda a, b: b.write(a.read()[:-1] + b"?"))
    refused = fieldkit("backup", day, "--to", stick)
    assert refused.code == 2 and "differs from the original" in refused.err
    assert [path.read_bytes() for path in stick.iterdir()] == [earlier]


def test_one_key_finds_the_stick(tmp_path, stick, monkeypatch):
    def last_said(words):
        return station.wait(lambda view: view.messages and words in view.messages[-1].text, 60)

    with Station(parse_survey(""), tmp_path / "day.fks", planning=False) as station:
        monkeypatch.setattr(backup, "sticks", list)
        station.backup()
        assert last_said("No USB stick")
        station.backup(tmp_path)
        assert last_said("own folder")
        monkeypatch.setattr(backup, "sticks", lambda: [stick])
        station.backup()
        assert last_said("verified") and (stick / "day.fks").exists()
