"""Verdicts, moved pickets and the list of readings, for a live receiver and a watched folder."""

from dataclasses import replace

import numpy as np
import pytest

from devices.messages import TransmitterRecord
from fieldkit.acquire.reading_list import reading_summaries
from fieldkit.files.measurements.sounding import Sounding
from fieldkit.files.measurements.tsikl import write_tsikl
from fieldkit.files.measurements.usf.write import write_usf
from fieldkit.qc import summary
from fieldkit.qc.result import run_qc
from fieldkit.session.merge import restack_positions
from tests.acquire.rig import BRISK, SURVEY, Rig, decay_v

TIMES_S = np.geomspace(1e-3, 3e-2, 16)
QUESTION = "No signal: is the transmitter on?"


class Live:
    def __init__(self, rig):
        self._rig, self._scale = rig, 1.0
        self.controller = rig.receiver(lambda settings, _time_s: self._scale * decay_v(settings))[1]

    def measure(self, scale=1.0):
        """Returns the view with the verdict, before Accept."""
        self._scale = scale
        if self._rig.do(self.controller, "start").question:
            self.controller.confirm()
        self._rig.until(lambda: self.controller.view().verdict)
        return self.controller.view()

    def accept(self):
        self._rig.do(self.controller, "accept")


class Watched:
    def __init__(self, rig):
        self._rig, self._folder, self._saved = rig, rig.path.with_suffix(".saved"), 0
        self._folder.mkdir()
        self.controller = rig.station.watch(self._folder)

    def measure(self, scale=1.0):
        self._saved += 1
        noise = np.random.default_rng(self._saved).normal(size=len(TIMES_S))
        volts = scale * 1e-4 * (TIMES_S / 1e-3) ** -1.0 + 1e-7 * noise * (TIMES_S / 1e-3) ** -0.5
        name, before = str(self._saved), self.controller.view().reading
        used = np.ones(len(volts), bool)
        sounding = Sounding(name, TIMES_S, volts, np.nan * volts, used, current_a=80, area_m2=1e4)
        (self._folder / f"{self._saved}.txt").write_bytes(write_tsikl(sounding, "Site"))
        self._rig.until(
            lambda: (view := self.controller.view()).reading is not before and view.verdict
        )
        return self.controller.view()

    def accept(self):
        """A file is kept at once."""


@pytest.fixture(params=[Live, Watched])
def route(request):
    return request.param


def test_noise_beside_a_signal_is_named_and_listed_after_a_restart(tmp_path, route):
    with Rig(tmp_path) as rig:
        gps, crew = rig.gps((1000, 100)), route(rig)
        assert crew.measure().verdict == "accept"
        crew.accept()
        rig.go(gps, (1000, 300))
        view = crew.measure(0)
        assert view.verdict == "remeasure" and view.reasons[0].startswith(QUESTION)
        assert f"B z. {QUESTION}" in rig.said()
        crew.accept()
        rig.reopen()
        latest, first = reading_summaries(rig.station.session)
        assert (first.setup.picket, first.grade, first.reasons) == ("A", "accept", ())
        assert (latest.setup.picket, latest.grade) == ("B", "remeasure")
        assert latest.reasons == view.reasons


def test_noise_where_the_plan_predicts_a_signal_is_named(tmp_path, route):
    wire = "[[wire]]\npath = [[700, -500], [700, 500]]\ncurrent_a = 80\n"
    survey = SURVEY.replace("[ced]\nradius_m = 500\ncurrent_a = 80\n", wire)
    with Rig(tmp_path, survey=survey, planning=True) as rig:
        crew = route(rig)
        crew.measure(0)
        rig.hear(f"{QUESTION} The plan predicts a signal here.")
        rig.until(lambda: crew.controller.view().verdict == "remeasure")


def test_a_quiet_picket_raises_no_alarm(tmp_path, route):
    with Rig(tmp_path) as rig:
        assert route(rig).measure(0).verdict == "accept"
        assert QUESTION not in rig.said()


def test_a_moved_picket_is_followed_and_satisfies_qc(tmp_path, route):
    with Rig(tmp_path, operator="Operator") as rig:
        gps, crew = rig.gps((1000, 100)), route(rig)
        crew.measure(3)
        crew.accept()
        rig.go(gps, (1090, 100))
        assert not rig.do(crew.controller, "choose", "A").guidance.arrived
        assert rig.do(crew.controller, "move_picket_here", "A", "a fence").guidance.arrived
        assert crew.measure().verdict == "accept"
        crew.accept()
        rig.reopen()
        assert rig.station.view().route.tasks[0].at == pytest.approx((1090, 100), abs=6)
    judged = run_qc(restack_positions([rig.path])[0])
    before, after = map(judged.verdict, judged.curves)
    assert before.grade == after.grade == "accept"
    assert "moved" not in [remark.rule for remark in before.remarks]
    (remark,) = (remark for remark in after.remarks if remark.rule == "moved")
    assert remark.value == pytest.approx(90, abs=6) and "by Operator: a fence" in remark.text
    assert "A was moved in the field: “a fence”." in summary.notes_table(judged.day).rows[0]


def test_a_move_in_one_file_holds_for_a_reading_in_another(tmp_path, route):
    for name in "12":
        (tmp_path / name).mkdir()
    with Rig(tmp_path / "1") as first:
        first.gps((1090, 100))
        crew = route(first)
        first.do(crew.controller, "choose", "A")
        assert "from the planned picket" in " ".join(crew.measure().reasons)
        crew.accept()
    with Rig(tmp_path / "2") as second:
        second.gps((1090, 100))
        second.do(route(second).controller, "move_picket_here", "A", "a swamp")

    def rules(paths, survey=None):
        judged = run_qc(restack_positions(paths, survey)[0])
        return [reason.rule for reason in judged.verdict(judged.curves[0]).reasons]

    assert "position" in rules([first.path])
    assert "position" not in rules([first.path, second.path])
    (tmp_path / "3").mkdir()
    with Rig(tmp_path / "3", BRISK, SURVEY.replace("[1000, 100]", "[1000, -100]")) as other:
        assert "position" in rules([first.path, second.path], other.survey)


def test_moving_the_picket_corrects_the_verdict_on_the_screen(tmp_path, route):
    with Rig(tmp_path) as rig:
        rig.gps((1090, 100))
        crew = route(rig)
        rig.do(crew.controller, "choose", "A")
        assert crew.measure().verdict == "remeasure"
        crew.controller.move_picket_here("A", "a swamp")
        rig.until(lambda: crew.controller.view().verdict == "accept")


def test_a_picket_is_not_moved_without_a_position(tmp_path, route):
    with Rig(tmp_path) as rig:
        rig.do(route(rig).controller, "move_picket_here", "A", "a swamp")
        assert "without a GPS position" in rig.said() and not rig.station.session.notes()


def test_a_discard_is_logged(tmp_path, route):
    with Rig(tmp_path) as rig:
        crew = route(rig)
        crew.measure()
        rig.do(crew.controller, "discard")
        logged = [event.data["text"] for event in rig.station.session.events("message")]
        assert "The reading at A z is discarded." in logged
        assert reading_summaries(rig.station.session)[0].status == "discarded"


def test_a_noise_record_is_logged(tmp_path):
    with Rig(tmp_path) as rig:
        Live(rig).controller.record_noise()
        rig.hear("The noise record at A z is kept.")


def test_recording_an_unplanned_name_on_a_planned_picket_asks_first(tmp_path):
    with Rig(tmp_path) as rig:
        rig.gps((1000, 100))
        controller = Live(rig).controller
        controller.choose("AA")
        assert "standing at A, and AA is not in the plan" in rig.do(controller, "start").question


def test_a_watched_noise_record_is_logged(tmp_path):
    (folder := tmp_path / "saved").mkdir()
    volts = 1e-7 * np.cos(np.arange(len(TIMES_S)))
    record = Sounding("A", TIMES_S, volts, np.nan * volts, TIMES_S > 0, current_a=80, area_m2=1e4)
    with Rig(tmp_path) as rig:
        rig.station.watch(folder)
        (folder / "noise.usf").write_bytes(write_usf([replace(record, noise=True)]))
        rig.hear("The noise record at A z is kept.")


def test_the_verdict_and_the_list_use_the_currents_that_flowed(tmp_path, route):
    targets_a, currents_a = (10.0,) * 8, (10.0, 10.0, 8.0, *(10.0,) * 5)
    rays = targets_a, currents_a, (200.0,) * 8
    with Rig(tmp_path) as rig:
        rig.gps((1000, 100))
        start_s = rig.clock.now() - 3600
        record = TransmitterRecord(1, 0, start_s, 36000, True, True, *rays, (), (), (), 5e6, (), ())
        rig.station.session.add_transmitter_record(record)
        assert "ray 3 was off by -20.0%" in " ".join(route(rig).measure().reasons)
        (entry,) = reading_summaries(rig.station.session)
        assert (entry.grade, entry.current_a) == ("remeasure", pytest.approx(78))
