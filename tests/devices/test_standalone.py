import numpy as np
import pytest

from devices.link import LinkState
from devices.messages import Output
from fieldkit.acquire.ports import Ports
from fieldkit.acquire.snapshots import Phase
from fieldkit.acquire.station import Station
from fieldkit.demo.standalone import Standalone
from fieldkit.errors import InputError
from fieldkit.survey.load import parse_survey
from tests.devices.bench import until
from tests.faults.field import SURVEY

# A short ray gives a strong signal.
GROUND = "[[layer]]\nresistivity_ohm_m = 20\n[[ced.ray]]\nnumber = 1\nend = [500000, 6100050]\n"
TEXT = SURVEY.format(side=2, limit_s=10) + GROUND


def test_two_laptops_share_one_simulated_field(tmp_path):
    survey = parse_survey(TEXT, "survey.toml")
    with (
        Standalone(survey, receivers=1, speed=20) as field,
        Station(survey, tmp_path / "t.fks", Ports(field.transmitter.port), planning=False) as base,
        Station(
            survey,
            tmp_path / "r.fks",
            Ports(None, (field.receivers[0].port,), field.gps.port),
            planning=False,
        ) as crew,
    ):
        (post,) = crew.receivers

        def record():
            """The signal in standard errors."""
            until(lambda: (seen := post.view()).guidance.arrived and seen.link.synced)
            post.start()
            until(lambda: post.view().phase is Phase.STACKED)
            reading, task = post.view().reading, post.task
            post.accept()
            until(lambda: post.task != task)
            assert post.task.picket in field.obey("\n")
            return np.median(np.abs(reading.voltage_v) / reading.error_v)

        assert record() < 2
        until(lambda: base.transmitter.link.state is LinkState.UP)
        base.transmitter.arm()
        base.transmitter.start()
        until(lambda: base.view().transmitter.output is Output.RUNNING)
        assert record() > 10

        field.obey("cable 1")
        until(lambda: post.link.state is LinkState.LOST)
        field.obey("MEND")
        until(lambda: post.link.state is LinkState.UP)
        assert "go NAME" in field.obey("cable 2")
        with pytest.raises(InputError, match="no picket"):
            field.obey("go nowhere")


def test_the_command_prints_its_ports(fieldkit, tmp_path):
    path = tmp_path / "survey.toml"
    path.write_text(TEXT, encoding="utf-8")
    words = ("devices", "simulate", path, "--seconds", 0.01, "--receivers")
    ports = fieldkit(*words, 2, "--json").json
    every = {ports["transmitter"], ports["gps"], *ports["receivers"]}
    assert len(every) == 4 and all(port.startswith("socket://127.0.0.1:") for port in every)
    refused = fieldkit(*words, 6)
    assert refused.code == 2 and "1 to 5" in refused.err
