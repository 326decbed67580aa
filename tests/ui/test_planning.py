import numpy as np

from fieldkit.forward.model import predict
from fieldkit.survey.load import load_survey, parse_survey
from fieldkit.ui.planning.layers import LAYERS, QUESTIONS, RESIDUAL, LayerResult
from fieldkit.ui.planning.page import PlanningWorkspace
from tests.ui.conftest import SURVEY
from tests.ui.terminal import terminal

CAUSES = """
[[target]]
centre = [900, 200]
size_m = [100, 100, 50]
top_m = 60
resistivity_ohm_m = 3

[[pipeline]]
path = [[1500, -500], [1500, 900]]
"""


async def test_the_residual_follows_the_ced_and_saving_keeps_the_original(survey, survey_file):
    workspace = PlanningWorkspace(survey)
    page = workspace.first_page()
    async with terminal(workspace) as screen:
        await screen.until("▀")
        await screen.press("m", "right", "right", "up", "x", "v")
        await screen.until("CED at 100, 50 · radius 300 m · ray 1 at 2.5° · 42 A *")
        await screen.until(lambda: page.outcome(RESIDUAL))
        shown_v = page.outcome(RESIDUAL).values
        await screen.press("q")
        await screen.until("not saved")
        await screen.press("2", "enter")
        await screen.until(lambda: screen.app.return_code == 0)
    saved = load_survey(survey_file.with_name("участок 1-2.toml"))
    assert "The owner's comment" in saved.document.text
    assert survey_file.read_text(encoding="utf-8") == SURVEY
    expected_v = predict(saved).volts("source")
    np.testing.assert_allclose(shown_v, expected_v, atol=1e-4 * np.abs(expected_v).max())


async def test_slow_layers_fill_in_and_an_absent_one_says_what_it_needs():
    workspace = PlanningWorkspace(parse_survey(SURVEY + CAUSES, "s.toml"))
    page = workspace.first_page()
    async with terminal(workspace) as screen:
        await screen.press("2")
        await screen.until("has no [relief]")
        await screen.press("5")
        await screen.until("to a depth of")
        await screen.press("pagedown", "4")
        await screen.until("Target z, 1.47 ms")
        await screen.until(lambda: all(page.outcome(layer) for layer in LAYERS[2:]))
        assert all(isinstance(page.outcome(layer), LayerResult) for layer in LAYERS[2:])


async def test_an_impossible_radius_is_refused_and_undo_restores_the_file(survey):
    async with terminal(PlanningWorkspace(survey)) as screen:
        await screen.press("e", "down", "down")
        await screen.press(*"-5", "enter")
        await screen.until(lambda: "-5" in screen.text.split("Total current")[-1])
        await screen.press(*"400", "enter")
        await screen.until("radius 400 m")
        await screen.press("u")
        await screen.until("radius 300 m")


async def test_an_answer_is_read_in_full(survey):
    async with terminal(PlanningWorkspace(survey)) as screen:
        await screen.press("a", "2")
        await screen.until("Esc Close")
        assert "did not work" not in screen.text and "kW" in screen.text


def test_every_question_has_its_function():
    from pkgutil import resolve_name

    assert all(callable(resolve_name(name)) for name in QUESTIONS.values())
