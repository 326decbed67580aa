import shutil

import pytest

from fieldkit.errors import InputError
from fieldkit.exchange.importing import watch
from fieldkit.exchange.importing.importer import Importer
from fieldkit.exchange.importing.metadata import FieldContext
from fieldkit.session.reading import Position, Status
from fieldkit.session.store import Session
from fieldkit.survey.load import load_survey
from tests.files import samples

HERE = FieldContext("P1-1", Position(501101.0, 6150026.0, fixes=9), 1.7e9)
THERE = FieldContext("P1-2", Position(501101.0, 6150076.0, fixes=9), 1.7e9 + 600)


class Watcher:
    """Polls on a clock of its own."""

    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self.watch, self.now_s = watch.FolderWatch(folder), 0.0

    def during(self, seconds):
        news = []
        for _poll in range(round(seconds / watch.POLL_S)):
            self.now_s += watch.POLL_S
            news += self.watch.poll(self.now_s)
        return news


@pytest.fixture
def watcher(tmp_path):
    return Watcher(tmp_path / "in")


@pytest.fixture
def session(day, survey_file):
    with Session(day, write=True) as opened:
        opened.add_survey(load_survey(survey_file))
        yield opened


@pytest.fixture
def save_and_take(watcher, saved, session):
    def run(text, site):
        saved("in/last.txt", text)
        (arrival,) = watcher.during(2)
        return Importer(session).take(arrival.file, site)

    return run


def kept(session):
    return [reading for reading in session.readings() if reading.status == Status.KEPT]


@pytest.mark.parametrize("text", [samples.tsikl(), samples.tsikl().rstrip()])
def test_a_saved_file_arrives_once_within_two_seconds(watcher, saved, text):
    saved("in/a.txt", text)
    (arrival,) = watcher.during(1.75)
    assert (arrival.file.format.key, arrival.was_there, arrival.seen_s) == ("tsikl", False, 0.25)
    assert watcher.during(10) == []


def test_files_from_before_the_watch_are_marked(saved, tmp_path):
    saved("in/a.txt", samples.tsikl())
    saved("in/settings.ini", "[port]")
    assert [arrival.was_there for arrival in Watcher(tmp_path / "in").during(10)] == [True]


def test_a_half_written_file_is_waited_for(watcher, saved):
    for end in (0, 40, len(samples.USF) - 30):
        saved("in/a.usf", samples.USF[:end])
        assert watcher.during(3) == []
    saved("in/a.usf", samples.USF)
    (arrival,) = watcher.during(2)
    assert (arrival.file.data, arrival.seen_s) == (samples.USF.encode(), 0.25)


def test_a_file_that_stays_bad_is_told_once_and_may_be_mended(watcher, saved):
    saved("in/a.txt", samples.tsikl(first_mv="?"))
    (error,) = watcher.during(30)
    assert "line 9" in str(error)
    saved("in/a.txt", samples.tsikl())
    assert len(watcher.during(2)) == 1


def test_a_locked_file_is_read_when_it_is_let_go(watcher, saved, monkeypatch):
    def locked(path):
        raise InputError("in use by another process", place=path)

    saved("in/a.txt", samples.tsikl())
    with monkeypatch.context() as patch:
        patch.setattr(watch, "read_bytes", locked)
        assert [type(news) for news in watcher.during(30)] == [InputError]
    assert [type(news) for news in watcher.during(1)] == [watch.Arrival]


def test_a_folder_that_goes_and_comes_back(watcher, saved):
    shutil.rmtree(watcher.watch.folder)
    assert [type(news) for news in watcher.during(5)] == [InputError]
    saved("in/a.txt", samples.tsikl())
    assert [type(news) for news in watcher.during(2)] == [watch.Arrival]


def test_a_file_is_tied_to_where_and_when_it_was_taken(save_and_take, session):
    save_and_take(samples.tsikl("x", x=1, y=2), HERE)
    (reading,) = kept(session)
    assert (reading.setup.picket, reading.position, reading.setup.time_s) == (
        HERE.picket,
        HERE.position,
        HERE.time_s,
    )


def test_a_rewritten_file_replaces_its_reading(save_and_take, session):
    first = save_and_take(samples.tsikl("1", "1"), HERE)
    second = save_and_take(samples.tsikl("1", "1", first_mv=1.375), HERE)
    (reading,) = kept(session)
    assert second.replaced == (first.readings[0].setup.uid,)
    assert (reading.voltage_v[0], reading.setup.visit) == (1.375e-3, 1)
    assert (reading.position, reading.setup.time_s) == (HERE.position, HERE.time_s)


def test_one_file_name_used_for_every_picket_loses_none(save_and_take, session):
    save_and_take(samples.tsikl("x"), HERE)
    save_and_take(samples.tsikl("x", first_mv=1.375), THERE)
    assert [reading.setup.picket for reading in kept(session)] == ["P1-1", "P1-2"]


def test_a_file_that_grows_adds_only_its_new_sounding(save_and_take, session):
    save_and_take(samples.TEMFAST, HERE)
    save_and_take(samples.TEMFAST + samples.TEMFAST.replace("5.000e", "6.000e"), THERE)
    assert [reading.position for reading in kept(session)] == [HERE.position, THERE.position]
