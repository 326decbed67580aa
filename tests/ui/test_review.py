import numpy as np
import pytest

from fieldkit.answer import no_progress
from fieldkit.errors import InputError
from fieldkit.qc.verdicts import Grade
from fieldkit.session.reading import Position, Reading, Setup
from fieldkit.session.store import Session
from fieldkit.ui.review.pages import ReviewWorkspace, run_qc_on_files
from planning import Gates
from tests.ui.terminal import terminal


def write_day(path):
    """Five profiles over a two-signed anomaly; P3-4 is nothing but noise."""
    gates, random = Gates.windows(1e-3, 1e-1, 8), np.random.default_rng(1)
    with Session(path, write=True) as session:
        for profile, picket in np.ndindex(5, 6):
            name = f"P{profile + 1}-{picket + 1}"
            error_v = np.full(len(gates), 1e-2 if name == "P3-4" else 1e-8)
            voltage_v = (picket - 2.5) * 1e-7 / gates.times + random.normal(0, error_v)
            setup = Setup(name, "z", gates, current_a=40, sensor_area_m2=1e4)
            place = Position(800.0 + 100 * profile, 100.0 * picket)
            session.add_reading(Reading(setup, voltage_v, error_v, error_v < 0, place))
    return path


@pytest.fixture
def day_file(tmp_path):
    return write_day(tmp_path / "day.fks")


def test_a_day_without_readings_is_refused(tmp_path):
    Session(path := tmp_path / "empty.fks", write=True).close()
    with pytest.raises(InputError, match=r"empty\.fks: there are no readings"):
        ReviewWorkspace(run_qc_on_files([path], None, no_progress))


async def test_flags_and_overrides_last_and_are_taken_back(day_file):
    before = day_file.read_bytes()
    workspace = ReviewWorkspace(run_qc_on_files([day_file], None, no_progress))
    async with terminal(workspace) as screen:
        await screen.until("×  P3-4/1 z")
        assert screen.text.splitlines()[2].startswith("│×  P3-4")
        assert "40 A    high noise" in screen.text.splitlines()[3]
        await screen.press("v", "1", *"seen by eye", "enter")
        await screen.until("P3-4/1 z *")
        await screen.until_no_dialog()
        await screen.press("down", "x")
        await screen.until(" flagged")

    workspace = ReviewWorkspace(run_qc_on_files([day_file], None, no_progress))
    state = workspace.state
    noisy = next(reading for reading in state.result.curves if reading.picket == "P3-4")
    assert state.result.verdict(noisy).override.text == "seen by eye"
    assert sum(reading.flagged.sum() for reading in state.result.curves) == 1
    async with terminal(workspace) as screen:
        await screen.press("u")
        await screen.until("Undone")
        await screen.press("u")
        await screen.until("remeasure 1")
    assert state.result.verdict(noisy).grade is Grade.REMEASURE
    assert not any(reading.flagged.any() for reading in state.result.curves)
    assert day_file.read_bytes() == before


async def test_the_map_and_profile_follow_the_cursor_and_the_gate(day_file):
    workspace = ReviewWorkspace(run_qc_on_files([day_file], None, no_progress))
    async with terminal(workspace) as screen:
        await screen.press("f3", "right", "up")
        await screen.until("Profile P4")
        assert "P4-5/1 z" in screen.text
        await screen.press(*["pageup"] * 20)
        await screen.until("─ z, 1 ms")
        profile = "".join(line[46:] for line in screen.text.splitlines()[3:-4])
        assert (profile.count("●"), profile.count("○")) == (3, 3)


async def test_tomorrows_list_is_written_and_not_replaced_unasked(day_file):
    async with terminal(ReviewWorkspace(run_qc_on_files([day_file], None, no_progress))) as screen:
        await screen.press("w", "3", "enter")
        await screen.until("Saved as")
        assert "P3-4" in day_file.with_name("tomorrow.csv").read_text(encoding="utf-8-sig")
        await screen.press("w", "3", "enter")
        await screen.until("Replace this file?")
