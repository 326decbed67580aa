import pytest

from fieldkit.acquire.route import Route, planned_tasks
from fieldkit.acquire.task_list import listed_tasks
from fieldkit.errors import InputError
from fieldkit.files.places import Places, Shape, write_gpx
from fieldkit.session.reading import Reading, Setup
from fieldkit.survey.load import parse_survey
from planning import Gates
from tests.acquire.rig import SURVEY, Rig

LIST = """picket,easting_m,northing_m,kind,components,why
C,1000,500,remeasure,z phi,Too noisy
Новый,1100.5,200,infill,z,The signal changes fast
A,1000,100,repeat,z,Control
"""


def test_a_grid_is_walked_up_and_down_its_profiles():
    grid = "[[grid]]\ncentre = [0, 0]\nprofiles = 2\npickets = 4\n"
    survey = parse_survey(grid + "profile_step_m = 80\npicket_step_m = 100\n")
    route, task, walked = Route(survey, planned_tasks(survey)), None, []
    while task := route.advance(1, task):
        walked.append(task.picket)
        route.keep(Reading(Setup(task.picket, "z", Gates([1e-3])), None, None, None))
    assert " ".join(walked) == "P1-1 P1-2 P1-3 P1-4 P2-4 P2-3 P2-2 P2-1"


def test_tomorrows_list_is_walked_in_its_order_even_in_a_file_that_has_its_pickets(tmp_path):
    (path := tmp_path / "tomorrow.csv").write_text(LIST, encoding="utf-8")
    with Rig(tmp_path) as rig:
        rig.record(rig.receiver()[1])
    with Rig(tmp_path, tomorrow=path) as rig:
        simulator, controller = rig.receiver()
        assert controller.view().task.why == "Too noisy"
        assert [rig.record(controller).setup.component for _ in "12"] == ["z", "phi"]
        rig.reopen()
        controller = rig.attach(simulator)
        assert rig.record(controller).position.at == (1100.5, 200)
        assert rig.record(controller).setup.visit == 2
        assert controller.view().task is None


def test_a_list_saved_by_a_russian_spreadsheet_is_the_same(tmp_path):
    survey, clean, saved = parse_survey(SURVEY), tmp_path / "a.csv", tmp_path / "b.csv"
    clean.write_text(LIST, encoding="utf-8")
    text = "Завтра\n\n" + LIST.replace(",", ";").replace("1100.5", "1100,5")
    saved.write_text(text, encoding="cp1251")
    assert listed_tasks(saved, survey) == listed_tasks(clean, survey)
    clean.write_text(LIST.replace("z phi", "w"), encoding="utf-8")
    with pytest.raises(InputError, match="C has the component"):
        listed_tasks(clean, survey)


def test_a_gpx_list_gives_components_and_reasons(tmp_path):
    survey, path = parse_survey(SURVEY), tmp_path / "tomorrow.gpx"
    at = survey.frame.unproject([[1000, 500]])
    marks = Shape("C", at, note="phi r: Too noisy: 4 µV"), Shape("D", at, note="by the road")
    path.write_bytes(write_gpx(Places(marks), "Tomorrow"))
    tasks, _mark = listed_tasks(path, survey)
    assert [(*task.key, task.why) for task in tasks] == [
        ("C", "phi", "Too noisy: 4 µV"),
        ("C", "r", "Too noisy: 4 µV"),
        ("D", "z", "by the road"),
    ]
    assert tasks[0].at == pytest.approx((1000, 500), abs=0.1)
