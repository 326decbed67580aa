import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from devices.messages import Alarm, Block, TransmitterRecord
from fieldkit import __version__
from fieldkit.errors import InputError
from fieldkit.session.reading import Position, Reading, Setup, Status
from fieldkit.session.records import Event, Note, in_force
from fieldkit.session.schema import SESSION_FORMAT
from fieldkit.session.store import Session
from fieldkit.survey.load import parse_survey
from planning import Gates, Pulse

GATES = Gates.windows(1e-3, 1e-2, 4)
DECAY = np.array([4.0, 2.0, -1.0, -0.5, 0.25])
RECORD = TransmitterRecord(
    boot_id=7,
    sequence=0,
    start_s=100.0,
    duration_s=1.0,
    synced=True,
    running=True,
    targets_a=(10.0,) * 8,
    currents_a=(10.0, 8.0, *(10.0,) * 6),
    voltages_v=(200.0,) * 8,
    supply_v=(220.0,) * 3,
    supply_a=(30.0,) * 3,
    supply_w=(6e3,) * 3,
    insulation_ohm=2e6,
    unstable_rays=(2,),
    alarms=(Alarm.STABILISATION,),
)


def block(setup, sequence):
    volts = np.array([DECAY, -DECAY, DECAY, -DECAY], dtype=np.float32) + 3
    return Block(setup.uid, sequence, 100.0 + sequence, 1.0, 8, True, DECAY > 3, volts)


def record_a_picket(session, name="P'; DROP TABLE blocks; --"):
    setup = Setup(name, "z", GATES, pulse=Pulse.trapezoids(0.02, 0.02), details={"a": [1, 2]})
    session.begin_reading(setup)
    for sequence in range(3):
        assert session.add_block(block(setup, sequence))
    return setup


@pytest.fixture
def path(tmp_path):
    return tmp_path / "день 1 #2%.fks"


def test_everything_comes_back_as_it_was_stored(path):
    with Session(path, write=True) as session:
        setup = record_a_picket(session)
        session.add_position(Position(1, 2), setup.uid)
        session.add_position(Position(3, 4, fixes=9), setup.uid)
        session.add_position(Position(5, 6))
        session.add_transmitter_record(RECORD)
        session.add_event(event := Event("self-test", {"passed": True}))
        session.add_note(note := Note(Status.KEPT, "ветер", reading=setup.uid))
    assert [file.name for file in path.parent.iterdir()] == [path.name]
    with Session(path) as session:
        (reading,) = session.readings()
        assert (reading.setup, reading.status, reading.blocks) == (setup, Status.KEPT, 3)
        assert reading.voltage_v.tolist() == DECAY.tolist()
        assert reading.masked.tolist() == [True, False, False, False, False]
        assert (reading.position.at, session.track()) == ((3, 4), [Position(5, 6)])
        assert list(session.transmitter_records()) == [RECORD]
        assert session.current_log().unstable[0].nonzero()[0].tolist() == [1]
        assert (session.notes(), session.events("self-test")) == ([note], [event])
        assert list(session.raw_rows("programs")) == [(__version__,)]


def test_an_imported_stack_keeps_its_missing_values(path):
    reading = Reading(Setup("P", "z", GATES), DECAY, DECAY * np.nan, DECAY < 0)
    with Session(path, write=True) as session:
        assert [session.add_reading(reading) for _ in range(2)] == [True, False]
        (back,) = session.readings()
    assert np.isnan(back.error_v).all()
    assert back.masked.tolist() == reading.masked.tolist()


def test_the_survey_is_stored_with_its_files(path):
    files = {"p.csv": b"name,easting,northing\nP1,700,800\n"}
    survey = parse_survey('[[picket_file]]\nfile = "p.csv"\n[relief]\nfile = "gone"', files=files)
    with Session(path, write=True) as session:
        first = session.add_survey(survey)
        session.add_survey(parse_survey('name = "later"'))
        assert session.survey().name == "later"
        assert session.survey(first).pickets[0].at == (700, 800)


def test_a_resent_block_is_stored_once_and_raw_data_cannot_change(path):
    with Session(path, write=True) as session:
        setup = record_a_picket(session)
        assert not session.add_block(block(setup, 2))
        assert session.block_counts() == {setup.uid: 3}
    with closing(sqlite3.connect(path)) as raw, pytest.raises(sqlite3.Error, match="appended"):
        raw.execute("DELETE FROM blocks")


def test_absorbing_twice_adds_once(path, tmp_path):
    with Session(path, write=True) as day, Session(tmp_path / "all.fks", write=True) as merged:
        day.add_survey(parse_survey('name = "a"'))
        setups = [record_a_picket(day), record_a_picket(merged)]
        day.add_note(Note(text="kept"))
        merged.merge_from(day)
        merged.merge_from(day)
        assert merged.block_counts() == {setup.uid: 3 for setup in setups}
        assert [note.text for note in merged.notes()] == ["kept"]


def test_an_undone_note_can_be_brought_back():
    note = Note(text="doubt")
    undo = Note("undo", undoes=note.uid)
    assert in_force([note, undo]) == []
    assert in_force([note, undo, Note("undo", undoes=undo.uid)]) == [note]


def test_a_second_writer_is_refused_and_a_reader_is_not(path):
    with Session(path, write=True) as session:
        record_a_picket(session)
        with pytest.raises(InputError, match="another fieldkit"):
            Session(path, write=True)
        with Session(path) as reader:
            assert len(reader.setups()) == 1
    Session(path, write=True).close()


@pytest.mark.parametrize("write", [False, True])
@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        (f"PRAGMA user_version = {SESSION_FORMAT + 1}", "newer fieldkit"),
        ("PRAGMA application_id = 5", "another program"),
        (None, "not a session file"),
    ],
)
def test_a_foreign_file_is_refused_untouched(path, write, statement, cause):
    if statement:
        Session(path, write=True).close()
        with closing(sqlite3.connect(path)) as raw:
            raw.execute(statement)
    else:
        path.write_bytes(b"picket,reading\n" * 50)
    before = path.read_bytes()
    with pytest.raises(InputError, match=cause):
        Session(path, write=write)
    assert path.read_bytes() == before


def test_a_file_killed_in_mid_write_is_read_without_being_changed(path):
    with Session(path, write=True) as session:
        setup = record_a_picket(session)
    dying = """
import os, sqlite3, sys
db = sqlite3.connect(sys.argv[1])
db.execute("PRAGMA cache_size = 1")
db.execute("INSERT INTO files VALUES ('a', 'b', zeroblob(1000000), 0)")
os._exit(9)"""
    subprocess.run([sys.executable, "-c", dying, path], check=False)
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    assert len(before) == 2
    with Session(path) as session:
        assert session.block_counts() == {setup.uid: 3}
        assert not session.has_file("a")
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before
