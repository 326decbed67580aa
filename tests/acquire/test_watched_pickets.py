"""Watched files reach the right picket and component, as an operator would try it."""

from datetime import datetime

import numpy as np
import pytest

from fieldkit.files.measurements.sounding import Sounding
from fieldkit.files.measurements.tsikl import write_tsikl
from fieldkit.qc.predicted import PredictedSignals
from fieldkit.qc.result import run_qc
from fieldkit.session.corrections.correction import Correction, correction_note
from fieldkit.session.merge import restack_positions
from tests.acquire.rig import SURVEY, Rig

TIMES_S = np.geomspace(1e-3, 3e-2, 16)
PLAN = SURVEY.replace('"A"', '"P1-1"').replace('"B"', '"P1-2"').replace('"C"', '"P2-2"')
AT = {"P1-1": (1000, 100), "P1-2": (1000, 300), "P2-2": (1000, 500)}
TWO_COMPONENTS = '[sensor]\ncomponents = ["z", "phi"]\n'


def tsikl(profile, picket, scale=1.0, day=None, volts=None):
    volts = scale * 1e-4 * (TIMES_S / 1e-3) ** -1.5 if volts is None else volts
    arrays = TIMES_S, volts, np.nan * volts, np.isfinite(volts)
    sounding = Sounding(picket, *arrays, current_a=80, area_m2=1e4, profile=profile, taken_at=day)
    return write_tsikl(sounding, "Site")


class Crew(Rig):
    def __init__(self, folder, at, extra=""):
        super().__init__(folder, extra, PLAN)
        self.folder = folder / "saved"
        self.folder.mkdir()
        self.antenna = self.gps(at)
        self.controller = self.station.watch(self.folder)

    def save(self, name, data):
        before = self.controller.view().reading
        (self.folder / name).write_bytes(data)
        self.until(
            lambda: self.controller.view().reading is not before and self.controller.view().verdict
        )
        return self.controller.view().reading

    def stand_at(self, at):
        """Long enough for three points of the track."""
        self.go(self.antenna, at)
        count = len(self.station.session.track())
        self.until(lambda: len(self.station.session.track()) >= count + 3)

    def kept(self):
        return [row[:2] for row in self.stored() if row[3] == "kept"]

    def rules(self):
        result = run_qc(restack_positions([self.path])[0], modelled=PredictedSignals())
        return [[reason.rule for reason in result.verdict(c).reasons] for c in result.curves]


def test_a_bad_reading_stays_the_task_until_it_is_measured_again(tmp_path):
    with Crew(tmp_path, AT["P1-1"], TWO_COMPONENTS) as crew:
        crew.save("1.txt", tsikl("1", "1", volts=np.zeros(16)))
        assert crew.controller.view().verdict == "remeasure" and crew.controller.task.key == (
            "P1-1",
            "z",
        )
        crew.save("2.txt", tsikl("1", "1"))
        assert crew.controller.task.key == ("P1-1", "phi")
        phi = crew.save("3.txt", tsikl("1", "1", 0.5)).setup
        assert crew.kept() == [("P1-1", "z"), ("P1-1", "z"), ("P1-1", "phi")]
        assert phi.details["since_s"] < phi.time_s and not crew.controller.questions
        assert "3.txt is kept as P1-1 phi." in crew.said()
        assert "renamed" not in crew.said() and "--component" not in crew.said()


def test_a_wrong_header_is_unconfirmed_until_answered_even_after_a_restart(tmp_path):
    with Crew(tmp_path, AT["P2-2"]) as crew:
        reading = crew.save("a.txt", tsikl("1", "2"))
        assert (reading.setup.picket, reading.position.at) == ("P1-2", None)
        assert "that is the picket recorded" not in crew.said()
        reading = crew.save("a.txt", tsikl("1", "2", 1.1))
        assert "unconfirmed" in crew.rules()[0]
        crew.reopen()
        controller = crew.station.watch(crew.folder)
        (question,) = controller.questions
        answer = question.alternatives[0]
        assert (answer.picket, answer.on_the_spot) == ("P2-2", True)
        crew.do(controller, "move", question.reading, answer.picket, answer.component, True)
        assert not controller.questions and "unconfirmed" not in crew.rules()[0]
        assert crew.station.view().route.done == {("P2-2", "z")}
        assert crew.stored()[1:] == [("P1-2", "z", 1, "discarded"), ("P2-2", "z", 1, "kept")]
        (exported,) = restack_positions([crew.path])[0].in_stored_order
        assert exported.position.at == pytest.approx(AT["P2-2"], abs=6) and exported.setup.time_s
        assert exported.voltage_v == pytest.approx(reading.voltage_v)


def test_an_unplanned_picket_keeps_its_name_and_is_asked_about_once(tmp_path):
    with Crew(tmp_path, (1255, 300), TWO_COMPONENTS) as crew:
        reading = crew.save("a.txt", tsikl("9", "9"))
        assert "not in the plan" in crew.controller.questions[0].text
        crew.do(crew.controller, "confirm", reading.setup.uid)
        crew.save("b_phi.txt", tsikl("9", "9", 0.5))
        assert crew.kept() == [("9-9", "z"), ("9-9", "phi")] and not crew.controller.questions
        assert reading.position.at == pytest.approx((1255, 300), abs=6)


def test_a_batch_takes_positions_and_times_from_the_track(tmp_path):
    with Crew(tmp_path, AT["P1-1"]) as crew:
        crew.stand_at(AT["P1-1"])
        crew.stand_at(AT["P1-2"])
        crew.go(crew.antenna, (3000, 0))
        left_s = crew.station.journal.now()[0]
        for number, header in enumerate(("11", "12", "22"), 1):
            (crew.folder / f"{header}.txt").write_bytes(tsikl(*header, number))
        crew.until(lambda: len(crew.stored()) == 3 and "not given the present" in crew.said())
        found = {r.setup.picket: r for r in crew.station.session.readings()}
        for name in ("P1-1", "P1-2"):
            assert found[name].position.at == pytest.approx(AT[name], abs=6)
        first, second = found["P1-1"].setup, found["P1-2"].setup
        assert first.details["since_s"] < first.time_s < second.details["since_s"]
        assert second.time_s < left_s and "from the GPS track" in crew.said()
        assert (found["P2-2"].position.at, found["P2-2"].setup.time_s) == (None, None)


def test_a_wrong_date_is_asked_about_once(tmp_path):
    day = datetime(2013, 11, 10)
    with Crew(tmp_path, AT["P1-1"]) as crew:
        reading = crew.save("a.txt", tsikl("1", "1", day=day))
        assert (reading.position.at, reading.setup.time_s) == (None, None)
        assert "2013-11-10" in crew.controller.questions[0].text
        assert crew.do(
            crew.controller, "move", reading.setup.uid, "P1-1", "z", True
        ).reading.setup.time_s
        crew.go(crew.antenna, AT["P1-2"])
        assert crew.save("b.txt", tsikl("1", "2", 0.9, day)).setup.time_s
        assert not crew.controller.questions


def test_a_file_saved_again_follows_its_move_and_keeps_its_position_and_time(tmp_path):
    with Crew(tmp_path, AT["P1-1"], TWO_COMPONENTS) as crew:
        first = crew.save("a.txt", tsikl("1", "1"))
        crew.do(crew.controller, "move", first.setup.uid, "p1-1", "phi")
        assert crew.controller.task.key == ("P1-1", "z")
        crew.go(crew.antenna, AT["P1-2"])
        again = crew.save("a.txt", tsikl("1", "1", 1.1))
        assert crew.kept() == [("P1-1", "phi")]
        assert (again.position, again.setup.time_s) == (first.position, first.setup.time_s)


def test_moving_a_file_restores_the_reading_that_it_had_replaced(tmp_path):
    with Crew(tmp_path, AT["P1-1"], TWO_COMPONENTS) as crew:
        crew.save("last.txt", tsikl("1", "1"))
        crew.save("last.txt", tsikl("1", "1", 0.5))
        (question,) = crew.controller.questions
        assert question.alternatives[0].component == "phi"
        crew.do(crew.controller, "move", question.reading, "P1-1", "phi", True)
        assert crew.kept() == [("P1-1", "z"), ("P1-1", "phi")]
        assert crew.station.view().route.done == set(crew.kept())


def test_pure_noise_saved_without_a_position_is_recognised(tmp_path):
    with Crew(tmp_path, AT["P1-1"]) as crew:
        crew.save("1.txt", tsikl("1", "1"))
        noise_v = np.random.default_rng(1).normal(0, 2e-9, 16)
        assert crew.save("2.txt", tsikl("1", "2", volts=noise_v)).position.at is None
        assert crew.controller.view().reasons[0].startswith("No signal: is the transmitter on?")


def test_moving_an_old_file_leaves_the_unmeasured_task(tmp_path):
    with Crew(tmp_path, AT["P1-1"], TWO_COMPONENTS) as crew:
        crew.save("1.txt", tsikl("1", "1"))
        old = crew.save("2_z.txt", tsikl("1", "2", 0.9))
        assert old.position.at is None and crew.controller.task.key == ("P1-1", "phi")
        crew.do(crew.controller, "move", old.setup.uid, "P2-2", "z")
        crew.until(lambda: crew.controller.view().verdict)
        assert ("P2-2", "z") in crew.kept() and crew.controller.task.key == ("P1-1", "phi")


def test_an_unreadable_file_is_reported_as_not_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("fieldkit.exchange.importing.watch.REPORT_AFTER_S", 0.5)
    with Crew(tmp_path, AT["P1-1"]) as crew:
        lines = tsikl("1", "1").splitlines()
        (crew.folder / "bad.txt").write_bytes(b"\n".join([*lines[:-1], b"2 abc\n"]))
        crew.hear("Nothing from this file is kept.")
        assert "bad.txt" in crew.said() and not crew.kept()


def test_a_corrected_reading_is_not_moved_without_its_correction(tmp_path):
    with Crew(tmp_path, AT["P1-1"]) as crew:
        reading = crew.save("a.txt", tsikl("1", "1"))
        note = correction_note(Correction(flip=True), [reading], "why", crew.station.survey.frame)
        crew.station.session.add_note(note)
        crew.do(crew.controller, "move", reading.setup.uid, "P1-2", "z")
        assert crew.kept() == [("P1-1", "z")]
        assert "lose its corrections" in crew.station.view().messages[-1].text
