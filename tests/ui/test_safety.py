"""What the screens do about an armed, unknown or disconnected transmitter."""

import re
import threading

import pytest
from textual import events

from devices.messages import Output
from fieldkit.ui.acquire import start_sequence
from fieldkit.ui.acquire.workspace import AcquisitionWorkspace
from fieldkit.ui.start import start_workspace
from tests.ui.terminal import terminal


@pytest.fixture
def workspace(field, monkeypatch):
    monkeypatch.setattr(start_sequence, "PAUSE_S", 0.1)
    field.clock.speed = 1
    field.station.attach_transmitter(field.transmitter.port)
    assert field.station.wait(lambda view: view.transmitter.output is Output.OFF, 60)
    return AcquisitionWorkspace(field.station, field.station.close)


async def test_armed_shows_on_every_screen_and_a_key_disarms(field, workspace):
    async with terminal(workspace) as screen:
        await screen.arm()
        for page in workspace.pages:
            screen.app.show_page(page)
            await screen.until(lambda page=page: page.is_current and "Tx ✓ ARMED" in screen.text)
        await screen.press("f3")
        await screen.until("Disarmed by a key")
        await screen.until("Tx ✓ off")


async def test_stopped_is_not_shown_under_live(field, workspace):
    async with terminal(workspace) as screen:
        await screen.press("f12")
        await screen.until("is stopped")
        await screen.switch_on()
        assert "stopped" not in screen.text


async def test_it_starts_without_sync_only_after_the_question(field, workspace):
    field.transmitter.lose_sync()
    async with terminal(workspace) as screen:
        await screen.until("Sync ×")
        await screen.arm()
        await screen.until("no GPS sync")
        await screen.press("2")
        await screen.until("Press → to start")
        await screen.press("right")
        await screen.until("LIVE")


def test_stop_cancels_an_arm_without_sync_while_the_session_is_locked(
    field, workspace, monkeypatch
):
    station, controller = field.station, field.station.transmitter
    field.transmitter.lose_sync()
    assert station.wait(lambda view: view.transmitter.link.synced is False, 60)
    controller.arm()
    assert station.wait(lambda view: view.transmitter.question, 60)
    writing, note, arms = threading.Event(), station.journal.note, []
    monkeypatch.setattr(station.journal, "note", lambda *words: (writing.set(), note(*words)))
    monkeypatch.setattr(controller.link, "arm", lambda: arms.append(1))
    with station.session.transaction():
        controller.confirm()
        assert writing.wait(60)
        controller.stop()
    assert station.wait(lambda _view: controller.idle, 60)
    assert not arms


@pytest.mark.parametrize("is_linked", [True, False])
async def test_the_start_screen_warns_of_a_running_transmitter(field, workspace, is_linked):
    async with terminal(start_workspace()) as screen:
        screen.app.call_later(screen.app.push_workspace, workspace)
        await screen.until("F12 STOP")
        await screen.switch_on()
        await screen.press("q", "3")
        await screen.until("may still be running")
        await screen.until_no_dialog()
        field.transmitter.unplug(not is_linked)
        acknowledged = field.transmitter.acknowledged
        await screen.press("f12")
        await screen.until("confirmed the stop")
        assert any(field.transmitter.currents_a()) is not is_linked
        assert field.transmitter.acknowledged == acknowledged
        if not is_linked:
            await screen.press("enter")
        await screen.until(lambda: ("may still be running" in screen.text) is not is_linked)


async def test_pasted_escape_sequences_do_not_reach_the_terminal(field, workspace):
    async with terminal(workspace) as screen:
        await screen.press("n")
        await screen.until("Text")
        screen.app.post_message(events.Paste("gas\nmain\x1b[2J"))
        await screen.until("gas main")
        assert "\x1b" not in screen.text


async def test_the_clock_runs_on_an_idle_screen(field, workspace):
    async with terminal(workspace) as screen:
        await screen.until("F12 STOP")
        first = re.search(r"\d\d:\d\d:\d\d", screen.text)[0]
        await screen.until(lambda: first not in screen.text.splitlines()[0])
