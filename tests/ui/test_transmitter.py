import threading

import pytest

from devices.messages import Output
from fieldkit.acquire.ports import Ports
from fieldkit.acquire.station import Station
from fieldkit.survey.load import parse_survey
from fieldkit.ui.acquire import start_sequence
from fieldkit.ui.acquire.workspace import AcquisitionWorkspace
from tests.ui.terminal import terminal


@pytest.fixture
def workspace(field, monkeypatch):
    monkeypatch.setattr(start_sequence, "PAUSE_S", 0.1)
    field.clock.speed = 2
    field.station.attach_transmitter(field.transmitter.port)
    assert field.station.wait(lambda view: view.transmitter.output is Output.OFF, 60)
    return AcquisitionWorkspace(field.station)


def is_live(field):
    return any(field.transmitter.currents_a())


async def test_only_arm_and_then_start_switch_it_on(field, workspace):
    async with terminal(workspace) as screen:
        await screen.press("enter", "right")
        assert not is_live(field)
        await screen.switch_on()
        assert is_live(field)
        await screen.until("5.00")


async def test_stop_works_on_every_screen_and_in_every_dialog(field, workspace):
    stuck = threading.Event()
    places = (["f2"], ["f4"], ["f5", "e"], ["f1"], ["n", "x"], ["f9"], ["q"], ["f6"], [])
    async with terminal(workspace) as screen:
        for keys in places:
            await screen.switch_on()
            await screen.press(*keys)
            if not keys:
                screen.app.wait_for("A model", lambda progress: stuck.wait(), cancellable=False)
                await screen.until("A model")
            elif keys not in (["f2"], ["f4"]):
                await screen.until(lambda: screen.app.dialog)
            await screen.press("f12")
            await screen.until(lambda: not is_live(field))
            await screen.until(lambda: field.station.view().transmitter.output is Output.OFF)
            if keys:
                await screen.press("escape")
                await screen.until_no_dialog()
        stuck.set()


async def test_stop_does_not_wait_for_a_busy_session_file(field, workspace):
    held, stopped, waited = threading.Event(), threading.Event(), []

    def hold_the_file():
        with field.station.session.transaction():
            held.set()
            waited.append(stopped.wait(60))

    async with terminal(workspace) as screen:
        await screen.switch_on()
        holder = threading.Thread(target=hold_the_file)
        holder.start()
        await screen.until(held.is_set)
        await screen.press("l", "f12")
        await screen.until(lambda: not is_live(field))
        stopped.set()
        holder.join()
    assert waited == [True]


@pytest.mark.parametrize(("choice", "stays_live"), [("2", False), ("3", True)])
async def test_quitting_asks_about_a_running_transmitter(field, workspace, choice, stays_live):
    async with terminal(workspace) as screen:
        await screen.switch_on()
        await screen.press("ctrl+c")
        await screen.until("wires are live")
        await screen.press("enter")
        assert screen.app.return_code is None
        await screen.press("q", choice)
        await screen.until(lambda: screen.app.return_code == 0)
    assert is_live(field) is stays_live


async def test_settings_are_refused_by_name_and_take_a_decimal_comma(field, workspace):
    async with terminal(workspace) as screen:
        await screen.press("c", *"500", "enter")
        await screen.until("allows 8 to 160")
        await screen.press(*"62,5", "enter")
        await screen.until("62.5 A")
        assert not is_live(field)
        await screen.switch_on()
        assert sum(field.transmitter.currents_a()) == pytest.approx(62.5, rel=0.02)


async def test_a_ray_out_of_stabilisation_rings_and_shows_on_other_screens(field, workspace):
    async with terminal(workspace) as screen:
        await screen.switch_on()
        field.transmitter.lose_stabilisation(3)
        await screen.until("◄")
        assert next(line for line in screen.text.splitlines() if "◄" in line).startswith("│ 3 ")
        await screen.until(lambda: screen.bells)
        await screen.press("f4")
        await screen.until("ALARM")


async def test_a_crashed_screen_comes_back_over_the_running_station(field, workspace, monkeypatch):
    from fieldkit.ui import app

    banners = []

    def run(self, **_options):
        banners.append(self.banner())
        if len(banners) == 1:
            self.failure = ZeroDivisionError()
        assert self.workspace.station is field.station

    monkeypatch.setattr(app.FieldkitApp, "run", run)
    monkeypatch.setattr(app, "tune_process", lambda: None)
    app.run(workspace)
    assert "crash-" in banners[1][0][0]


async def test_a_drying_electrode_shows_beside_its_bar(field, workspace):
    def rises():
        return [int(line.split()[-3]) for line in screen.text.splitlines() if "■" in line]

    async with terminal(workspace) as screen:
        await screen.switch_on()
        await screen.until(lambda: field.station.view().currents.history and rises())
        wet = field.transmitter._loads_ohm()
        field.transmitter._loads_ohm = lambda: [*wet[:4], 1.3 * wet[4], *wet[5:]]
        await screen.until(lambda: rises()[4] > 25)
        assert sorted(rises())[-2] < 5


async def test_a_refused_survey_still_fills_in_the_settings(field, survey, tmp_path):
    weak = parse_survey(survey.document.text.replace("current_a = 40", "current_a = 4.5"))
    ports = Ports(transmitter=field.transmitter.port)
    with Station(weak, tmp_path / "weak.fks", ports, planning=False) as station:
        async with terminal(AcquisitionWorkspace(station)) as screen:
            await screen.until("by hand")
            await screen.press("c", "8", "enter")
            await screen.until("8 A · range 250 V · pulse 40 ms, pause 40 ms")
