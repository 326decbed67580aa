import shutil

import numpy as np
import pytest

from fieldkit.errors import InputError
from fieldkit.qc.result import run_qc
from fieldkit.session.merge import restack_positions, write_merged
from fieldkit.session.reading import Status
from fieldkit.session.records import Note
from fieldkit.session.store import Session
from tests.qc.recorded import DECAY_V, START_S, record, write_log, write_readings


def only_verdict(*paths):
    judged = run_qc(restack_positions(paths)[0])
    (curve,) = judged.curves
    return curve, judged.verdict(curve)


def rules(reasons):
    return [reason.rule for reason in reasons]


def test_blocks_are_normalised_by_the_current_that_flowed(tmp_path):
    shares = np.repeat([0.5, 1.0], 5)
    readings = write_readings(tmp_path / "r.fks", {"uid": 1, "signals": np.outer(shares, DECAY_V)})
    log = write_log(tmp_path / "t.fks", [record(n, [10 * s] * 8) for n, s in enumerate(shares)])
    (reading,) = restack_positions([readings, log])[0].readings
    assert reading.setup.current_a == pytest.approx(60)
    assert reading.voltage_v[:5] / 60 == pytest.approx(DECAY_V[:5] / 80, rel=1e-3)
    assert reading.error_v[0] < 1e-4 * DECAY_V[0]


def test_a_block_that_straddles_records_gets_their_mean(tmp_path):
    one = {"uid": 1, "start_s": START_S + 0.25, "signals": DECAY_V[None]}
    log = write_log(tmp_path / "t.fks", [record(0, [10] * 8), record(1, [14] * 8)])
    (reading,) = restack_positions([write_readings(tmp_path / "r.fks", one), log])[0].readings
    assert reading.setup.current_a == pytest.approx(88)


@pytest.mark.parametrize(
    ("lost", "grade"), [(4, "accept"), (7, "review"), (10, "remeasure")], ids=str
)
def test_blocks_without_stabilisation_are_left_out(tmp_path, lost, grade):
    signals = np.outer(1 + 0.5 * (np.arange(10) < lost), DECAY_V)
    readings = write_readings(tmp_path / "r.fks", {"uid": 1, "signals": signals})
    log = write_log(tmp_path / "t.fks", [record(n, unstable=(3,) * (n < lost)) for n in range(10)])
    curve, verdict = only_verdict(readings, log)
    assert verdict.grade == grade
    assert f"Ray 3 was out of stabilisation in {lost} of 10" in str(verdict)
    if lost < 10:
        assert curve.reading.blocks == 10 - lost
        assert curve.values_v[0] == pytest.approx(DECAY_V[0], rel=1e-3)


def test_a_reading_while_the_transmitter_was_off(tmp_path):
    readings = write_readings(tmp_path / "r.fks", {"uid": 1})
    log = write_log(tmp_path / "t.fks", [record(n, [0] * 8, running=False) for n in range(10)])
    verdict = only_verdict(readings, log)[1]
    assert verdict.grade == "remeasure"
    assert "transmitter was off" in verdict.reasons[0].text


def test_a_reading_with_no_transmitter_record_says_so(tmp_path):
    readings = write_readings(tmp_path / "r.fks", {"uid": 1, "start_s": START_S + 100})
    curve, verdict = only_verdict(readings)
    assert (verdict.grade, rules(verdict.remarks)) == ("accept", ["transmitter"])
    assert curve.reading.setup.current_a == 80
    verdict = only_verdict(readings, write_log(tmp_path / "t.fks", [record(0), record(200)]))[1]
    assert (verdict.grade, rules(verdict.reasons)) == ("review", ["transmitter"])


def test_unbalanced_rays_are_named_but_a_trim_is_no_fault(tmp_path):
    readings, uneven = write_readings(tmp_path / "r.fks", {"uid": 1}), (10,) * 5 + (10.3, 10, 10)
    log = write_log(tmp_path / "t.fks", [record(n, uneven) for n in range(10)])
    (reason,) = only_verdict(readings, log)[1].reasons
    assert "ray 6 was off by +3.0% (limit 2.0%)" in reason.text
    log = write_log(tmp_path / "u.fks", [record(n, uneven, targets_a=uneven) for n in range(10)])
    assert only_verdict(readings, log)[1].grade == "accept"


@pytest.mark.parametrize(
    ("mishap", "rule"), [({"unsynced": range(10)}, "sync"), ({"saturated_gates": 3}, "saturation")]
)
def test_the_receivers_own_flags(tmp_path, mishap, rule):
    verdict = only_verdict(write_readings(tmp_path / "r.fks", {"uid": 1, **mishap}))[1]
    assert (verdict.grade, rules(verdict.reasons)) == ("remeasure", [rule])


@pytest.fixture
def laptops(tmp_path):
    folder = tmp_path / "day [1]"
    folder.mkdir()
    write_readings(
        folder / "a.fks", {"uid": 1, "start_s": START_S + 50}, {"uid": 2, "picket": "P10"}
    )
    write_readings(folder / "b.FKS", {"uid": 3}, {"uid": 4, "status": Status.DISCARDED})
    write_readings(folder / "c.fks", {"uid": 5, "picket": "P2"}, {"uid": 6, "is_noise": True})
    for name in ("a.fks", "b.FKS"):
        with Session(folder / name, write=True) as session:
            session.add_note(Note(text=f"from {name}"))
    return folder


def outline(day):
    return [(r.setup.picket, r.setup.visit, r.setup.uid, r.blocks) for r in day.readings]


def test_merging_is_safe_to_repeat_and_changes_no_input(laptops, tmp_path):
    before = {file: file.read_bytes() for file in laptops.iterdir()}
    (day,) = restack_positions([laptops])
    assert outline(day) == [("P1", 1, 3, 10), ("P1", 2, 1, 10), ("P2", 1, 5, 10), ("P10", 1, 2, 10)]
    assert (day.discarded, len(day.noise_records)) == (1, 1)
    for _ in range(2):
        write_merged(day, tmp_path / "all.fks")
    (again,) = restack_positions([tmp_path / "all.fks", laptops / "*.*", laptops / "a.fks"])
    assert outline(again) == outline(restack_positions([tmp_path / "all.fks"])[0]) == outline(day)
    assert [note.text for note in again.notes if note.text] == ["from a.fks", "from b.FKS"]
    assert {file: file.read_bytes() for file in laptops.iterdir()} == before
    with pytest.raises(InputError, match="one of the files being merged"):
        write_merged(day, laptops / "a.fks")


def test_a_backup_taken_in_mid_reading_adds_nothing(tmp_path):
    write_readings(tmp_path / "day.fks", {"uid": 1, "signals": np.tile(DECAY_V, (4, 1))})
    shutil.copy(tmp_path / "day.fks", tmp_path / "backup.fks")
    write_readings(tmp_path / "day.fks", {"uid": 1})
    assert outline(restack_positions([tmp_path])[0]) == [("P1", 1, 1, 10)]


@pytest.mark.parametrize(
    ("name", "words"), [("", "no session file"), ("*.fks", "pattern"), ("x.fks", "no such")]
)
def test_nothing_to_merge_is_refused(tmp_path, name, words):
    with pytest.raises(InputError, match=words):
        restack_positions([tmp_path / name])
