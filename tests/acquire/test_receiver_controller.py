import numpy as np
import pytest

from devices.simulators.gps import SimulatedGps
from fieldkit.acquire.ports import Ports
from fieldkit.acquire.settings import AcquisitionSettings
from fieldkit.acquire.station import Station
from fieldkit.errors import InputError
from fieldkit.session.reading import Setup
from fieldkit.survey.load import parse_survey
from tests.acquire.rig import BRISK, ENDLESS, SURVEY, Rig, decay_v


def test_a_picket_takes_start_and_accept(tmp_path):
    with Rig(tmp_path) as rig:
        gps, (_, controller) = rig.gps((1004, 97)), rig.receiver()
        reading = rig.record(controller)
        truth = decay_v(AcquisitionSettings.of(rig.survey).settings("z"))
        assert np.all(np.abs(reading.voltage_v - truth) < 5 * reading.error_v)
        assert reading.setup.gain > 1 and reading.setup.simulated
        stored = rig.station.session.position(reading.setup)
        assert stored.fixes > 1 and stored.at == pytest.approx((1004, 97), abs=3)
        way = controller.view().guidance
        assert controller.view().task.picket == "B"
        assert way.distance_m == pytest.approx(203, abs=6) and not way.arrived
        assert abs((way.bearing_deg + 180) % 360 - 180) < 4
        rig.go(gps, (1000, 300))
        rig.record(controller)
        assert rig.stored() == [("A", "z", 1, "kept"), ("B", "z", 1, "kept")]
        assert len(rig.station.session.events("self_test")) == 1
        assert rig.station.neighbours(controller.view().task, 1)[0].setup.picket == "B"


def test_an_idle_station_gives_the_same_view(tmp_path):
    with Rig(tmp_path) as rig:
        _, controller = rig.receiver()
        rig.until(lambda: rig.station.view().disk.free_mb)
        before = rig.station.view()
        assert not rig.station.wait(lambda view: view.receivers is not before.receivers, 1.2)
        rig.do(controller, "skip")
        after = rig.station.view()
        assert after.changes > before.changes and after.route is before.route


def test_a_held_view_changes_only_after_its_release(tmp_path):
    with Rig(tmp_path) as rig:
        with rig.station.holding_view():
            held = rig.station.view()
            rig.station.journal.display("news")
            assert rig.station.view() is held
        assert "news" in [message.text for message in rig.station.view().messages]


def test_readings_share_their_gates():
    survey = parse_survey(SURVEY, "survey.toml")
    one, other = (Setup(name, "z", AcquisitionSettings.of(survey).gates) for name in "AB")
    assert one.gates is other.gates


def test_a_strong_signal_stops_at_the_target_and_more_can_be_stacked(tmp_path):
    with Rig(tmp_path, "[stacking]\ntime_limit_s = 600\n", speed=20) as rig:
        _, controller = rig.receiver(white_v=1e-8)
        controller.start()
        first = rig.stacked(controller)
        assert "target error" in first.status and first.reading.blocks < 400
        controller.start()
        rig.blocks(controller, first.reading.blocks + 5)
        kept = rig.do(controller, "accept").previous
        sequence = rig.station.session.blocks(kept.setup).sequence
        assert list(sequence) == list(range(kept.blocks))


def test_repeat_note_noise_and_control_repeat(tmp_path):
    with Rig(tmp_path, operator="Anna") as rig:
        _, controller = rig.receiver()
        controller.record_noise()
        rig.until(lambda: controller.view().noise and controller.view().phase == "ready")
        assert np.abs(controller.view().noise.voltage_v).max() < 1e-5
        assert controller.view().task.picket == "A"
        controller.start()
        rig.stacked(controller)
        controller.repeat()
        second = rig.stacked(controller).reading
        controller.note("wet [coil]")
        rig.do(controller, "accept")
        assert "already recorded" in rig.do(controller, "repeat").question
        controller.confirm()
        rig.stacked(controller)
        rig.do(controller, "accept")
        visits = [("A", "z", 1, "discarded"), ("A", "z", 2, "kept"), ("A", "z", 3, "kept")]
        assert rig.stored()[1:] == visits
        (note,) = (note for note in rig.station.session.notes() if note.kind == "note")
        assert (note.text, note.author, note.reading) == ("wet [coil]", "Anna", second.setup.uid)
        assert note.gps_time
        rig.do(controller, "discard")
        assert rig.station.view().route.readings["A", "z"].setup.uid == second.setup.uid


def test_recording_without_sync_needs_an_override_which_is_stored(tmp_path):
    with Rig(tmp_path) as rig:
        simulator, controller = rig.receiver()
        simulator.lose_sync()
        rig.until(lambda: controller.view().link.synced is False)
        rig.do(controller, "start")
        assert "sync" in rig.do(controller, "start").question
        assert not rig.station.session.setups()
        controller.confirm()
        rig.stacked(controller)
        assert rig.station.session.setups()[0].sync_overridden


def test_stacking_pauses_without_sync_and_goes_on_after_a_reboot(tmp_path):
    with Rig(tmp_path, ENDLESS, speed=10) as rig:
        simulator, controller = rig.receiver()
        controller.start()
        rig.blocks(controller, 3)
        simulator.lose_sync()
        rig.until(lambda: controller.view().phase == "paused")
        simulator.lose_sync(False)
        rig.blocks(controller, controller.view().reading.blocks + 6)
        simulator.reboot()
        rig.hear("restarted")
        rig.blocks(controller, controller.view().reading.blocks + 6)
        kept = rig.do(controller, "accept").previous
        assert rig.stored() == [("A", "z", 1, "kept")]
        assert list(rig.station.session.blocks(kept.setup).sequence) == list(range(kept.blocks))
        assert kept.blocks >= simulator.acknowledged


def test_blocks_from_after_an_accept_out_of_reach_stay_out_of_the_reading(tmp_path):
    with Rig(tmp_path, ENDLESS, speed=10) as rig:
        simulator, controller = rig.receiver()
        controller.start()
        rig.blocks(controller, 3)
        simulator.unplug()
        rig.until(lambda: controller.view().phase == "paused")
        kept = rig.do(controller, "accept").previous
        simulator.unplug(False)
        rig.until(lambda: simulator.acknowledged > kept.blocks and controller.link.drain(0))
        session = rig.station.session
        assert session.reading(kept.setup).blocks == kept.blocks
        assert sum(session.block_counts().values()) == simulator.acknowledged


def test_the_place_picks_the_picket_and_a_far_one_is_asked_about(tmp_path):
    with Rig(tmp_path) as rig:
        _, (_, controller) = rig.gps((1000, 500)), rig.receiver()
        assert rig.record(controller).setup.picket == "C"
        assert "m from B" in rig.do(controller, "start").question
        assert rig.do(controller, "dismiss").question == ""


def test_walking_off_ends_the_stack_and_leaves_its_position(tmp_path):
    with Rig(tmp_path, ENDLESS, speed=20) as rig:
        gps, (_, controller) = rig.gps((1000, 100)), rig.receiver()
        controller.start()
        rig.blocks(controller, 3)
        rig.go(gps, (1000, 200))
        assert "left the picket" in rig.stacked(controller).status
        assert rig.do(controller, "accept").previous.position.at == pytest.approx(
            (1000, 100), abs=3
        )


def test_a_failed_self_test_is_asked_about(tmp_path):
    with Rig(tmp_path) as rig:
        simulator, controller = rig.receiver()
        simulator.fail_self_test()
        assert "self-test" in rig.do(controller, "start").question
        controller.confirm()
        assert rig.stacked(controller).reading.setup.details["overrides"] == ["self_test"]


def test_receivers_keep_their_components_and_lines_come_last(tmp_path):
    extra = (
        '[sensor]\ncomponents = ["z", "phi"]\n[[line]]\nname = "MN"\nm = [700, 0]\nn = [900, 0]\n'
    )
    with Rig(tmp_path, BRISK + extra) as rig:
        (_, flat), (_, on_edge) = rig.receiver(), rig.receiver()
        assert on_edge.view().guidance.coil_azimuth_deg == 354  # A bears 84° from the centre
        for controller in (flat, on_edge):
            controller.start()
        for controller in (on_edge, flat):
            rig.stacked(controller)
            rig.do(controller, "accept")
        assert [controller.view().task.key for controller in (flat, on_edge)] == [
            ("B", "z"),
            ("B", "phi"),
        ]
        flat.choose("mn")
        line = rig.record(flat)
        assert (line.setup.component, line.setup.sensor_area_m2) == ("line", None)
        assert line.position.at == (800, 0)


def test_a_receiver_at_another_picket_does_not_get_the_laptops_position(tmp_path):
    with Rig(tmp_path) as rig:
        rig.gps((1000, 100))
        (_, near), (_, far) = rig.receiver(), rig.receiver()
        assert rig.record(far).position.quality == "planned"
        assert far.view().previous.position.at == (1000, 300)
        assert rig.record(near).position.fixes
        assert (far.view().task.picket, near.view().task) == ("C", None)


def test_a_bare_survey_is_served(tmp_path):
    bare = "[ced]\nradius_m = 200\ncurrent_a = 4.48\n[gates]\ntimes_s = [1e-5, 1e-4, 1e-3]\n"
    with Rig(tmp_path, survey=bare) as rig:
        rig.station.attach_gps(rig.enter_context(SimulatedGps(rig.clock, (55, 52))).port)
        rig.until(lambda: rig.station.view().gps.latitude_deg)
        _, controller = rig.receiver()
        reading = rig.record(controller)
        assert (reading.setup.picket, controller.view().task.picket) == ("1", "2")
        assert reading.setup.current_a == 4.48 and reading.setup.pulse.repeat_s == 0.02
        assert reading.position.at is None
        assert reading.position.latitude_deg == pytest.approx(55, abs=1e-4)
        _, transmitter = rig.transmitter()
        assert "4.48" in transmitter.view().status and transmitter.view().settings is None


@pytest.mark.parametrize(
    ("ports", "change", "words"),
    [
        (Ports(receivers=tuple(f"COM{n}" for n in range(6))), "", "at most 5"),
        (Ports("COM1", ("COM1,baud=9600",)), "", "two instruments"),
        (Ports(receivers=("COM1",)), "per_decade = 100\n", "allows 4 to 80"),
    ],
)
def test_what_cannot_work_is_refused_before_a_file_is_made(tmp_path, ports, change, words):

    survey = parse_survey(SURVEY.replace("[gates]\n", "[gates]\n" + change))
    with pytest.raises(InputError, match=words):
        Station(survey, tmp_path / "day.fks", ports)
    assert not list(tmp_path.iterdir())
