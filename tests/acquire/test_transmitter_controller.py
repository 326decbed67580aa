from dataclasses import replace

import numpy as np
import pytest

from devices.errors import DeviceError
from devices.messages import Alarm, TransmitterRecord
from fieldkit.acquire.currents.history import HISTORY_ROWS, ThinnedHistory
from fieldkit.acquire.settings import transmitter_settings
from fieldkit.survey.load import parse_survey
from tests.acquire.rig import ENDLESS, SURVEY, Rig


def test_it_starts_only_when_armed_and_is_logged(tmp_path):
    with Rig(tmp_path) as rig:
        simulator, controller = rig.transmitter(current_errors=[0.008] + [0] * 7)
        controller.start()
        rig.hear("not armed")
        assert not any(simulator.currents_a())
        controller.arm()
        controller.start()
        rig.until(
            lambda: rig.station.view().currents.history and rig.station.view().currents.deviations
        )
        view = rig.station.view().currents
        assert controller.view().may_be_live
        assert view.deviations[0] == pytest.approx(0.008, abs=0.003)
        assert view.resistances_ohm[1] == pytest.approx(21.5, rel=0.06)
        rig.station.stop_transmitter()
        rig.hear("is stopped")
        assert not any(simulator.currents_a()) and "gone off" not in rig.said()
        log = rig.station.session.current_log()
        assert log.currents_a[log.running].sum(axis=1) == pytest.approx(80, rel=0.01)


def test_stop_cancels_what_was_asked_before_it(tmp_path):
    with Rig(tmp_path) as rig:
        simulator, controller = rig.transmitter()
        for _ in range(5):
            controller.arm()
            controller.start()
            controller.stop()
        controller.note("last")
        rig.until(lambda: rig.station.session.notes() and "is stopped" in rig.said())
        rig.station.close()
        assert not any(simulator.currents_a())


def test_settings_are_refused_by_name(tmp_path):
    with Rig(tmp_path) as rig:
        simulator, controller = rig.transmitter()
        with pytest.raises(DeviceError, match=r"current_a.*200"):
            controller.configure(200, 500, 0.05, 0.05)
        controller.configure(40, 500, 0.05, 0.055)
        rig.hear("With off_s = 0.07")
        assert "not the survey's" in rig.said() and not any(simulator.currents_a())


@pytest.mark.parametrize(("worst_ohm", "range_v"), [(5, 250), (25, 500), (45, 750)])
def test_the_voltage_range_suits_the_worst_electrode(worst_ohm, range_v):
    text = SURVEY.replace("electrode_ohm = 20", f"electrodes_ohm = {[5] * 7 + [worst_ohm]}")
    assert transmitter_settings(parse_survey(text)).voltage_range_v == range_v


def test_a_pulse_set_by_hand_replaces_one_that_cannot_be_sent(tmp_path):
    with Rig(tmp_path, survey=SURVEY.replace("on_s = 0.05", "on_s = 40")) as rig:
        _, controller = rig.transmitter()
        controller.configure(40, 500, 0.05, 0.05)
        rig.hear("not the survey's")
        assert "[pulse]" not in rig.said()


def test_alarms_ring_and_nothing_restarts_it(tmp_path):
    with Rig(tmp_path, ENDLESS, speed=10) as rig:
        (simulator, controller), (_, receiver) = rig.running_transmitter(), rig.receiver()
        receiver.start()
        rig.blocks(receiver, 2)
        simulator.lose_stabilisation(3)
        rig.hear("Out of stabilisation: ray 3")
        simulator.raise_alarm(Alarm.INSULATION)
        rig.hear("Paused until the transmitter")
        rig.hear("Insulation fault")
        assert rig.station.view().messages[-1].level == "alarm"
        simulator.mend()
        rig.until(lambda: not controller.view().alarms)
        rig.do(receiver, "discard")
        rig.do(receiver, "start")
        assert "Arm and start it" in rig.said()
        rig.reopen()
        controller = rig.station.attach_transmitter(simulator.port)
        rig.until(lambda: controller.view().output == "off")


def test_closing_leaves_it_running_and_no_sync_is_asked_about(tmp_path):
    with Rig(tmp_path) as rig:
        simulator, controller = rig.transmitter()
        simulator.lose_sync()
        rig.until(lambda: controller.view().link.synced is False)
        controller.arm()
        rig.until(lambda: controller.view().question)
        controller.confirm()
        controller.start()
        rig.until(lambda: controller.view().output == "running")
        assert [note.kind for note in rig.station.session.notes()] == ["sync_override"]
        rig.station.close()
        assert any(simulator.currents_a())


def test_the_history_stays_small_and_keeps_a_short_fault():
    even = (10.0,) * 8
    record = TransmitterRecord(1, 0, 0, 1, True, True, even, even, even, (), (), (), 1e6, (), ())
    history = ThinnedHistory()
    for second in range(5000):
        currents = (8.0, *even[1:]) if second == 777 else even
        history.add(replace(record, start_s=second, currents_a=currents))
    view = history.view
    assert len(view.times_s) <= HISTORY_ROWS and view.times_s[0] == 0 and view.times_s[-1] > 4950
    assert np.min(view.deviations) == pytest.approx(-0.2)
