"""The simulators of the current meter and of the receiver's own program."""

import numpy as np
import pytest

from fieldkit.acquire.ports import Ports
from fieldkit.acquire.station import Station
from fieldkit.demo import standalone
from fieldkit.demo.signal_model import CURRENT_ERRORS
from fieldkit.demo.standalone import Standalone
from fieldkit.errors import InputError
from fieldkit.exchange.importing.formats import parse
from fieldkit.survey.load import parse_survey
from tests.devices.bench import until
from tests.devices.test_standalone import TEXT


@pytest.mark.parametrize(
    ("total_a", "meter"),
    [
        (80, 'protocol = "modbus"\nregisters = 4\nnumber_type = "int16"\nscale = 0.001'),
        (4, 'protocol = "text"\ncolumns = 2\nreading = "rms"\nscale = 2\noffset = 0.1'),
    ],
    ids=["modbus", "text, below the current of a GTE-10S"],
)
def test_a_station_reads_the_ray_currents_from_the_simulated_meter(tmp_path, total_a, meter):
    text = TEXT.replace("current_a = 80", f"current_a = {total_a}")
    survey = parse_survey(f"{text}[meter]\n{meter}\n", "survey.toml")
    with Standalone(survey, receivers=1, speed=5) as field:
        assert ("Another transmitter" in field.obey("on")) == (total_a < 8)
        assert f"--meter {field.meter.port}" in field.answer().body[1]
        ports = Ports(gps=field.source_gps.port, meter=field.meter.port)
        with Station(survey, tmp_path / "t.fks", ports, planning=False) as base:
            until(lambda: list(base.session.transmitter_records()))
            record = next(iter(base.session.transmitter_records()))
    expected_a = total_a / 8 * (1 + np.array(CURRENT_ERRORS))
    assert record.currents_a == pytest.approx(expected_a, rel=2e-4)


def test_the_program_saves_a_file_at_each_picket_and_keeps_a_repeat(tmp_path, monkeypatch):
    monkeypatch.setattr(standalone, "_PAUSE_AFTER_SAVING_S", 0)
    survey, folder = parse_survey(TEXT, "survey.toml"), tmp_path / "saved"
    with Standalone(survey, receivers=1, speed=100, save_into=folder) as field:
        assert f"--watch {folder}" in field.answer().body[2].replace('"', "")
        field.obey("save")
        field.obey("on")
        assert "4 files were saved" in field.obey("save 9")
        with pytest.raises(InputError, match="a number of readings"):
            field.obey("save all")
    saved = {p.stem: parse(p.read_bytes(), p.name).content.soundings[0] for p in folder.iterdir()}
    assert {each.name for each in saved.values()} == {picket.name for picket in survey.pickets}
    assert all(each.simulated for each in saved.values())
    off, on = (np.abs(saved[f"P1-1_{number}_z"].voltage_v).mean() for number in (1, 2))
    assert on > 10 * off
