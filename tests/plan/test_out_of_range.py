"""No quick model is used silently beyond its range, and no user is sent to a missing option."""

import re

import numpy as np
import pytest

from fieldkit.acquire.live.interference import contaminated_in_plan
from fieldkit.acquire.route import planned_tasks
from fieldkit.answer import Answer, no_progress, warning_text
from fieldkit.i18n import choose_language
from fieldkit.plan.out_of_range import is_out_of_range, solver_commands
from fieldkit.survey.load import load_survey
from fieldkit.ui.dialogs import _lines_of
from fieldkit.ui.planning.layers import DEPTH
from planning import Caveat
from planning.messages import OutOfRange
from tests.plan.test_ground import LINE, RELIEF, TARGET, X, Y, survey

OPTION = "--solver 3d"
STRONG = TARGET.format(east=900, rho=1)
PIPE = "[[pipeline]]\npath = [[3000, -200], [3000, 200]]\n"


def one_gate(path):
    text = path.read_text(encoding="utf-8").replace("0.002, 0.01, 0.05, 0.3", "0.01")
    path.write_text(text, encoding="utf-8")
    return path


def test_a_command_without_the_option_names_those_that_have_it(fieldkit, tmp_path):
    path = one_gate(survey(tmp_path, more=2 * STRONG.replace('name = "ore"', "") + PIPE))
    *_, caveat, line = fieldkit("plan", "pipeline", path, "--json").json["warnings"]
    assert "Targets 1 and 2 overlap" in caveat
    named = re.findall(r"plan \w+|qc", line)
    assert len(named) == 7
    for words in named:
        assert fieldkit(*words.split(), "absent", "--solver=3d").err.startswith("absent")


def test_a_caveat_is_out_of_range_by_its_flag_and_not_by_its_text():
    plain = Caveat("It is {out_of_range}: --solver 3d.", out_of_range="a value")
    assert str(plain) == warning_text(plain) == "It is a value: --solver 3d."
    assert not is_out_of_range([plain, str(plain)])
    steep = OutOfRange("Too steep.")
    assert is_out_of_range([plain, steep]) and str(steep) == "Too steep."
    assert warning_text(steep) == "Too steep. Use --solver 3d."


@pytest.mark.parametrize("language", ["en", "ru"])
def test_the_screens_name_the_commands_once(language):
    choose_language(language)
    caveats = [OutOfRange("Too steep.")]

    def count(answer):
        return str(_lines_of(answer, 200)).count("plan depth")

    assert count(Answer("", [], warnings=caveats)) == 1
    assert count(Answer("", [], warnings=[*caveats, *solver_commands(caveats)])) == 1
    assert count(Answer("", ["Holes were bridged."])) == 0


def test_the_depth_map_and_the_spoilt_marks_tell_of_steep_ground(tmp_path):
    steep = load_survey(one_gate(survey(tmp_path, 0.4 * X, RELIEF + STRONG, at=(900, 400))))
    caveats = " ".join(map(warning_text, DEPTH.work(steep, "z", no_progress).caveats))
    assert "too steep" in caveats and caveats.count("times better") == 1
    (mark,) = contaminated_in_plan(steep, planned_tasks(steep))[0].values()
    assert "out of its range" in mark


def test_the_depth_tells_of_the_targets_own_layer_and_of_lines_not_shown(fieldkit, tmp_path):
    deep = TARGET.format(east=900, rho=4).replace("top_m = 100", "top_m = 1500")
    lines = "".join(LINE.replace("MN", f"L{number}") for number in range(12))
    exact = "[tolerance]\ncurrent_share = 0\nposition_m = 0\n"
    path = one_gate(survey(tmp_path, more=deep + lines + exact, at=(900, 150)))
    shown = " ".join(fieldkit("plan", "depth", path).out.split())
    assert float(re.search(r"detectable to a depth of (\d+) m", shown)[1]) < 250
    assert "beyond the first-order model's range" in shown
    assert "solved exactly with its top at" in shown and "shows 10 of 12 rows" in shown


def test_the_depth_tells_when_only_a_wider_ced_would_reach_steep_ground(fieldkit, tmp_path):
    ridge = 150 * np.exp(-(((X - 750) / 100) ** 2))
    path = one_gate(
        survey(tmp_path, ridge, RELIEF + TARGET.format(east=-900, rho=15), at=(-900, 150))
    )
    (told,) = (w for w in fieldkit("plan", "depth", path, "--json").json["warnings"] if OPTION in w)
    assert told.startswith("Radius") and "relief model is out of its range" in told


def test_the_search_names_a_row_on_steep_ground_that_is_not_the_best(fieldkit, tmp_path):
    knoll = 150 * np.exp(-((X + 500) ** 2 + Y**2) / 150**2)
    search = "[place]\ncandidates = 20\nradii_m = [300]\nwithin_m = 600\n"
    more = RELIEF + TARGET.format(east=900, rho=15) + search
    path = one_gate(survey(tmp_path, knoll, more, at=(900, 150)))
    *_, rows, commands = fieldkit("plan", "place", path, "--json").json["warnings"]
    assert "out of their range for these rows: Now." in rows and "plan relief" in commands
