"""What `plan depth` asks of the 3-D solver, and in which order."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from fieldkit.forward.relief import ReliefCause
from fieldkit.forward.targets import TargetCause
from fieldkit.forward.types import Contribution
from fieldkit.plan.depth.answer import depth_answer
from fieldkit.plan.out_of_range import is_out_of_range
from fieldkit.survey.load import load_survey
from tests.plan.test_ground import RELIEF, TARGET, X, survey


class ScaledSolver:
    """The quick models times known factors, with a record of what was asked."""

    def __init__(self, target=1.0, relief=1.0):
        self.events = []
        self.models = {
            "relief": self._scaled("relief", ReliefCause, relief),
            "target": self._scaled("target", TargetCause, target),
        }

    def announce(self, surveys, stations):
        self.events.append(("announce", [self._top(one) for one in surveys]))

    def _scaled(self, name, model, factor):
        def evaluate(setup, survey, receivers, progress):
            self.events.append((name, self._top(survey)))
            found = model(setup).solve(survey)(receivers, progress)
            return Contribution(factor * found.dbdt, factor * found.line_v)

        return lambda setup: SimpleNamespace(solve=lambda survey: partial(evaluate, setup, survey))

    def _top(self, survey):
        assert survey.relief, "the target must be lowered under the survey's relief"
        return survey.targets[0].top_m


def sloping(tmp_path, slope, top_m=100):
    path = survey(tmp_path, slope * X, RELIEF + TARGET.format(east=900, rho=1), at=(900, 150))
    text = path.read_text(encoding="utf-8").replace("0.002, 0.01, 0.05, 0.3", "0.01")
    text = text.replace("resistivity_ohm_m = 200", "resistivity_ohm_m = 20")
    text = text.replace("top_m = 100", f"top_m = {top_m}")
    rules = "[tolerance]\ncurrent_share = 0\nposition_m = 0\nrelief_share = 0.0001\n"
    path.write_text(text + rules, encoding="utf-8")
    return load_survey(path)


def test_every_top_is_announced_before_it_is_solved_under_the_relief(tmp_path):
    solver, notices = ScaledSolver(target=30.0), []
    answer = depth_answer(sloping(tmp_path, 0.01), solver=solver, notify=notices.append)
    (kind, first), *rest = solver.events
    assert kind == "announce" and len(first) == 3 and notices[0].startswith("Solving in 3-D")
    assert rest[:4] == [("relief", 100), *(("target", top) for top in first)]
    more = [top for _kind, top in rest[5::2]]
    assert more and rest[4:] == [e for t in more for e in (("announce", [t]), ("target", t))]
    assert len(notices) == 1 + len(more) and "still detectable" in notices[1]

    tops, found = answer.data["tops_tried_m"], answer.data["depths"]["magnetic_m"]
    assert tops == pytest.approx(first + more) and tops[-2] < found < tops[-1]
    assert any("the relief were solved together" in str(item) for item in answer.body)
    assert not is_out_of_range(answer.warnings)
    assert "other offsets are only a rough guide" in answer.warnings[-1]


def test_the_floor_takes_the_solvers_relief_and_no_top_is_sought_in_the_air(tmp_path):
    valley, notices = sloping(tmp_path, -0.2), []
    answer = depth_answer(valley, solver=ScaledSolver(relief=1e9), notify=notices.append)
    assert np.isnan(answer.data["depths"]["magnetic_m"]) and answer.data["limit"] == "relief"
    assert "not detectable at any of the depths that were solved" in answer.body[0]
    assert (
        answer.data["tops_tried_m"][:2] == pytest.approx([100, 180])
        and "not detectable at any" in notices[1]
    )
    assert "buried when its top is at 180 m" in answer.warnings[0]


def test_a_top_beside_the_targets_own_is_not_solved_too(tmp_path):
    first, second = ScaledSolver(), ScaledSolver()
    depth_answer(sloping(tmp_path, 0.01), solver=first)
    _own, upper, lower = first.events[0][1]
    depth_answer(sloping(tmp_path, 0.01, 0.95 * upper), solver=second)
    assert second.events[0][1] == pytest.approx([0.95 * upper, lower], rel=0.05)
