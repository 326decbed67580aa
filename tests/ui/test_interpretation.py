import threading
from dataclasses import replace
from functools import partial

import pytest

from fieldkit.interpret import interpretation
from fieldkit.interpret.fit.pickets import SuggestedPicket
from fieldkit.interpret.fit.settings import FitSettings
from fieldkit.interpret.fit.study import study_fit
from fieldkit.interpret.image.study import compute_image
from fieldkit.qc.season.results import run_qc_by_position
from fieldkit.ui.review.pages import ReviewWorkspace
from tests.interpret.conftest import write_small_day
from tests.ui.terminal import terminal
from tests.ui.test_review import write_day


@pytest.fixture
def day(tmp_path):
    return write_small_day(tmp_path)


@pytest.fixture(autouse=True)
def quick_studies(monkeypatch):
    """A coarse image, and a fit that tries no body but suggests one picket."""

    def quick_fit(readings, progress):
        study = study_fit(readings, FitSettings(most_bodies=0), progress)
        picket = SuggestedPicket("FIT1", (1111.0, 222.0), readings.positions[0].ced, ("z",), 0.1)
        return replace(study, pickets=[picket])

    monkeypatch.setattr(interpretation, "study_fit", quick_fit)
    monkeypatch.setattr(interpretation, "compute_image", partial(compute_image, cells=500))


async def test_the_page_shows_each_view_and_adds_the_suggested_pickets(day):
    workspace = ReviewWorkspace(run_qc_by_position([day]))
    async with terminal(workspace) as screen:
        await screen.press("f4")
        await screen.until("Map 1 of 1")
        assert "X Flag" not in screen.text
        await screen.press("3")
        await screen.until("1 conductor")
        assert "qualitative" in screen.text
        await screen.press("2")
        await screen.until("Suggested: FIT1")
        await screen.press("a")
        await screen.until("On tomorrow's list: FIT1")
        await screen.press("w", "3", "enter")
        await screen.until("Saved as")
        assert "FIT1,1111" in (day.parent / "tomorrow.csv").read_text(encoding="utf-8-sig")
        await screen.press("f2", "x")
        await screen.until(" flagged")
        await screen.until_no_dialog()
        await screen.press("f4")
        await screen.until("Map 1 of 1")
        assert workspace.state.interpretation.image is None


async def test_escape_stops_the_work(day, monkeypatch):
    stopped = threading.Event()

    def endless(_readings, progress):
        try:
            while not stopped.wait(0.01):
                progress("Working", 0.5)
        finally:
            stopped.set()

    monkeypatch.setattr(interpretation, "compute_image", endless)
    async with terminal(ReviewWorkspace(run_qc_by_position([day]))) as screen:
        await screen.press("f4", "3")
        await screen.until("Working")
        await screen.press("escape")
        await screen.until(stopped.is_set)
        await screen.until("Map 1 of 1")


async def test_a_day_without_a_survey_says_why_it_has_no_slices(tmp_path):
    results = run_qc_by_position([write_day(tmp_path / "plain.fks")])
    async with terminal(ReviewWorkspace(results)) as screen:
        await screen.press("f4")
        await screen.until("There are no readings")


def test_the_report_has_the_fit_and_the_image_on_request(fieldkit, day, monkeypatch):
    monkeypatch.setattr("fieldkit.report.page._contents", lambda added_visits: [])
    report = day.parent / "report.html"
    assert fieldkit("qc", day, "--report", report, "--fit", "--image").code == 0
    html = report.read_text(encoding="utf-8")
    assert html.index("Contoured slices") < html.index("Fitted bodies") < html.index("3-D image")
    assert "Amplitudes are qualitative" in html
    assert "need --report" in fieldkit("qc", day, "--image").err


def test_the_report_is_written_even_if_no_image_can_be_computed(fieldkit, tmp_path, monkeypatch):
    monkeypatch.setattr("fieldkit.report.page._contents", lambda added_visits: [])
    day, report = write_day(tmp_path / "plain.fks"), tmp_path / "report.html"
    assert "Not computed: 3-D image" in fieldkit("qc", day, "--report", report, "--image").out
    assert "Not computed: 3-D image" in report.read_text(encoding="utf-8")
