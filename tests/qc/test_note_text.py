from tests.interpret.conftest import write_small_day


def test_a_decision_is_told_apart_from_its_reason(fieldkit, tmp_path):
    day = write_small_day(tmp_path)
    (note,) = fieldkit("qc", day, "--subtract", "residual", "--json").json["notes"]
    assert note["text"] == "Subtracted: residual TE. Reason: chosen with the option --subtract"
