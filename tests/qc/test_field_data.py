"""Public loop soundings: real repeats, a real line, and faults planted in them."""

from dataclasses import replace

import pytest

from fieldkit.exchange.importing.import_files import import_files
from fieldkit.qc.result import run_qc
from fieldkit.session.merge import restack_positions


def imported(public_data, tmp_path, folder):
    import_files(sorted((public_data / "tem" / folder).glob("*.usf")), tmp_path / "day.fks")
    return restack_positions([tmp_path / "day.fks"])[0]


def failed_rules(day, index=0, factor=1.0):
    readings = list(day.readings)
    readings[index] = replace(readings[index], voltage_v=factor * readings[index].voltage_v)
    result = run_qc(replace(day, readings=tuple(readings)))
    found = ((index, result.verdict(curve)) for index, curve in enumerate(result.curves))
    return {index: verdict.reasons[0].rule for index, verdict in found if verdict.reasons}


def test_real_repeats_agree_until_one_is_scaled(public_data, tmp_path):
    day = imported(public_data, tmp_path, "xochimilco-terratem")
    assert failed_rules(day) == {}
    error = next(finding for finding in run_qc(day).findings if finding.check == "repeat_error")
    assert error.value < 0.015
    third = next(index for index, reading in enumerate(day.readings) if reading.setup.visit == 3)
    assert list(failed_rules(day, third, 1.4)) == [third]


@pytest.mark.parametrize(("factor", "found"), [(1, {}), (-1, {12: "polarity"}), (4, {12: "gain"})])
def test_a_real_line(public_data, tmp_path, factor, found):
    assert failed_rules(imported(public_data, tmp_path, "integrate-stem"), 12, factor) == found
