import pytest

from fieldkit.session.store import Session
from tests.faults.kills import kill_repeatedly
from tests.faults.mishaps import MISHAPS, Shift, endure


@pytest.mark.parametrize("mishap", MISHAPS)
def test_nothing_is_lost_or_doubled(mishap, tmp_path):
    audit = endure(mishap, tmp_path)
    assert audit.acknowledged >= 8
    assert (audit.lost, audit.twice, audit.pickets) == (0, 0, 1)


def test_kills_at_random_moments(tmp_path):
    outcome = kill_repeatedly(tmp_path, kills=8)
    assert outcome.audit.pickets >= 2
    assert (outcome.audit.lost, outcome.audit.twice, outcome.unfinished) == (0, 0, 0)


def test_the_audit_finds_a_program_that_acknowledges_without_storing(tmp_path, monkeypatch):
    with Shift(tmp_path) as shift:
        shift.begin()
        monkeypatch.setattr(Session, "add_block", lambda *_: True)
        enough = shift.receiver.acknowledged + 5
        assert shift.station.wait(lambda _: shift.receiver.acknowledged >= enough, 60)
    assert shift.audit().lost >= 3
