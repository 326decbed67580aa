import subprocess
import sys

from devices.simulators.clock import Clock
from devices.simulators.receiver import SimulatedReceiver
from fieldkit.acquire.block_store import BlockStore
from fieldkit.session.store import Session
from tests.acquire.rig import ENDLESS, SURVEY, Rig, decay_v

CREW = """
import sys
from fieldkit.acquire.ports import Ports
from fieldkit.acquire.station import Station
from fieldkit.survey.load import load_survey

survey, into, port = sys.argv[1:]
with Station(load_survey(survey), into, Ports(receivers=(port,)), planning=False) as station:
    (post,) = station.receivers
    while station.view().route.remaining:
        station.wait(lambda view: False, 0.02)
        view = post.view()
        if view.reading:
            print(view.reading.setup.uid, view.reading.blocks, flush=True)
        if post.idle and view.link.state == "up" and view == post.view():
            {"ready": post.start, "stacked": post.accept}.get(view.phase, str)()
"""


def test_after_kill_9_recording_resumes_and_no_picket_is_recorded_twice(tmp_path):
    survey, path = tmp_path / "survey.toml", tmp_path / "day.fks"
    survey.write_text(SURVEY + "[stacking]\ntime_limit_s = 30\ntarget_error = 1e-4\n", "utf-8")
    with SimulatedReceiver(Clock(15), decay_v) as simulator:
        command = [sys.executable, "-c", CREW, survey, path, simulator.port]
        for lines in (3, 25, 60):
            with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as crew:
                shown = [line for line, _ in zip(crew.stdout, range(lines), strict=False)]
                crew.kill()
            with Session(path) as session:
                for uid, blocks in (map(int, line.split()) for line in shown):
                    assert session.block_counts()[uid] >= blocks
        subprocess.run(command, check=True, capture_output=True, timeout=200)
        with Session(path) as session:
            readings = [(r.setup.picket, r.status, r.blocks) for r in session.readings()]
        assert readings == [(name, "kept", 25) for name in "ABC"]
        assert simulator.acknowledged == 75


def test_a_reading_left_open_long_ago_waits_for_the_operator(tmp_path):
    with Rig(tmp_path, ENDLESS) as rig:
        simulator, controller = rig.receiver()
        controller.start()
        rig.blocks(controller, 3)
        rig.reopen()
        simulator.reboot()
        rig.clock.speed, later_s = 1e4, rig.clock.now() + 3600
        rig.until(lambda: rig.clock.now() > later_s)
        rig.clock.speed = 40
        controller = rig.attach(simulator)
        assert "interrupted" in rig.stacked(controller).status
        assert rig.do(controller, "accept").task.picket == "B"


def test_a_reopened_file_knows_what_is_done(tmp_path):
    with Rig(tmp_path) as rig:
        simulator, controller = rig.receiver()
        rig.record(controller)
        rig.reopen()
        assert rig.attach(simulator).view().task.picket == "B"
        rig.until(lambda: ("A", "z") in rig.station.view().route.readings)


def test_a_gap_in_the_blocks_is_made_up_and_costs_no_later_block(tmp_path, monkeypatch):
    """As after a salvage, or with an instrument that cannot send a block again."""
    store = BlockStore.store
    monkeypatch.setattr(BlockStore, "store", lambda runs, b: b.sequence == 2 or store(runs, b))
    with Rig(tmp_path) as rig:
        simulator, controller = rig.receiver()
        controller.start()
        setup = rig.stacked(controller).reading.setup
        assert rig.station.session.blocks(setup).sequence.tolist() == [0, 1, *range(3, 11)]
        monkeypatch.undo()
        rig.reopen()
        controller = rig.attach(simulator)
        rig.stacked(controller)
        rig.do(controller, "start")
        assert rig.stacked(controller).reading.blocks == 20 == simulator.acknowledged - 1
