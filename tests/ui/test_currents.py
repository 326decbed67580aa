"""The transmitter's screen with no transmitter link."""

import re

import pytest

from fieldkit.session.currents.sources import CurrentSource, current_record
from fieldkit.ui.acquire.workspace import AcquisitionWorkspace
from tests.ui.terminal import terminal

NOON_S = 1_722_427_200.0


@pytest.fixture
def station(field, tmp_path):
    folder = tmp_path / "watched"
    folder.mkdir()
    field.station.watch(folder)
    field.station.journal.now = lambda: (NOON_S, False)
    return field.station


def stored(station):
    return station.session.current_log().currents_a.tolist()


async def test_ammeter_values_are_questioned_shown_and_corrected(station):
    async with terminal(AcquisitionWorkspace(station)) as screen:
        await screen.press("f3", "e")
        await screen.until("laptop's clock")
        for value in ("5", "5", "48", "5", "5", "5", "5", "5"):
            await screen.press(*value, "enter")
        await screen.until("median of 5 A: ray 3")
        assert not stored(station)
        await screen.press("enter")
        await screen.until(lambda: station.ammeters.entries)
        await screen.press("x", "1")
        await screen.until("Ray 8, A")
        await screen.press("down", "down", *"4,8", "enter")
        await screen.until("ray 3 by +0.20 A to 5.00 A")
        assert "Values from: typed ammeter values" in screen.text
        assert stored(station) == [[5, 5, 4.8, 5, 5, 5, 5, 5]]
        station.journal.now = lambda: (NOON_S + 4000, False)
        await screen.until("OUT OF DATE")
        assert "by hand" not in screen.text


@pytest.mark.parametrize(
    ("source", "currents_a", "options", "words"),
    [
        ("meter", [5] * 5 + [4], {}, "6 currents for the survey's 8"),
        ("meter", [5] * 23 + [4], {}, "worst of 24 rays"),
        ("meter", [0] * 8, {"running": False}, "may still be live"),
        ("meter", [5] * 5 + [0, 5, 5], {}, "No current in ray 6: the wire may be broken"),
        ("meter", [5] * 8, {}, "at its own panel"),
        ("total_log", [39.5], {}, "total 39.5 A"),
        ("status_log", [], {"supply_v": (221, 219, 220)}, "Supply 221/219/220 V"),
        ("status_log", [], {"stabilised": False}, "shows a loss of stabilisation"),
    ],
)
async def test_whatever_a_source_gives_is_shown(station, source, currents_a, options, words):
    station.currents.add(current_record(CurrentSource(source), NOON_S, 1, currents_a, **options))
    async with terminal(AcquisitionWorkspace(station)) as screen:
        await screen.press("f3")
        await screen.until(words)
        assert not re.search(r"\b(nan|off|stopped)\b", screen.text, re.IGNORECASE)
        await screen.press("h")
        await screen.until("Values from: ")


async def test_an_imbalance_rings_on_another_screen(station):
    async with terminal(AcquisitionWorkspace(station)) as screen:
        await screen.press("f4")
        station.currents.add(current_record(CurrentSource.METER, NOON_S, 1, [5] * 7 + [4]))
        await screen.until("out of balance")
        assert screen.bells


async def test_old_supply_values_are_marked(station):
    log = CurrentSource.STATUS_LOG
    station.currents.add(current_record(log, NOON_S, 1, [], supply_v=(221, 219, 220)))
    async with terminal(AcquisitionWorkspace(station)) as screen:
        await screen.press("f3")
        await screen.until("Supply 221")
        assert "OUT OF DATE" not in screen.text
        station.journal.now = lambda: (NOON_S + 4000, False)
        await screen.until("OUT OF DATE · Supply 221")
