import numpy as np
import pytest

from fieldkit.acquire.route import planned_tasks
from fieldkit.acquire.settings import AcquisitionSettings
from fieldkit.demo.signal_model import SignalModel, demo_survey
from fieldkit.demo.station import Demo
from fieldkit.files.measurements.usf import read_usf
from fieldkit.forward.model import predict
from fieldkit.forward.noise import noise_v
from fieldkit.session.store import Session
from tests.session.days import record


def test_headless_records_the_models_signal_and_goes_on_in_the_same_file(tmp_path, fieldkit):
    day = tmp_path / "day.fks"
    assert "P1-2" in fieldkit("demo", "--headless", "--pickets", 2, "--into", day).out
    assert fieldkit("demo", "--headless", "--pickets", 1, "--into", day, "--json").json["simulated"]
    with Session(day) as session:
        survey, readings, log = session.survey(), list(session.readings()), session.current_log()
        ends_s = [session.blocks(r.setup).start_s[-1] for r in readings]
    assert [(r.setup.picket, r.status) for r in readings] == [(f"P1-{n}", "kept") for n in "123"]
    assert ends_s == sorted(ends_s) and ends_s[-1] < (log.start_s + log.duration_s).max()
    for reading, picket, planned_v in zip(
        readings, survey.pickets, predict(survey).volts(), strict=False
    ):
        assert reading.position.at == pytest.approx(picket.at, abs=3) and reading.setup.simulated
        strong = slice(8, 13)
        assert (
            np.abs(reading.voltage_v - planned_v)[strong].max()
            < 0.5 * np.abs(planned_v[strong]).max()
        )


def test_the_anomaly_stands_out_two_signed_beside_the_target():
    survey = demo_survey()
    world, settings = SignalModel(survey, coarse=True), AcquisitionSettings.of(survey).settings("z")
    tasks = planned_tasks(survey)
    at_10_ms = np.array([world.signal_v(task, settings)[10] for task in tasks])
    assert len(tasks) == 100 and min(at_10_ms.max(), -at_10_ms.min()) > 20 * noise_v(survey)[10]
    between = np.mean([tasks[at_10_ms.argmax()].at, tasks[at_10_ms.argmin()].at], axis=0)
    assert between == pytest.approx(survey.targets[0].centre, abs=130)
    assert not world.signal_v(tasks[0], settings, [0.0] * 8).any()


def test_the_crew_waits_for_the_operator_and_walks_through_faults():
    def said(words):
        return station.wait(lambda view: any(words in m.text for m in view.messages), 120)

    with Demo(planning=False) as demo:
        station = demo.station
        demo.walk()
        assert said("waits for you") and not any(demo.instruments.transmitter.currents_a())
        station.transmitter.arm()
        station.transmitter.start()
        assert station.wait(lambda view: view.route.done, 120)
        for name, words in (("ray", "ray 3"), ("cable", "is lost"), ("gps", "no position")):
            demo.cause(name)
            assert said(words)
        demo.clear_faults()
        done = len(station.view().route.done)
        assert station.wait(lambda view: len(view.route.done) > done + 1, 120)
        kept = [r.setup.picket for r in station.session.readings() if r.status == "kept"]
        assert len(kept) == len(set(kept)) and not station.view().transmitter.alarms


def test_a_real_sounding_and_a_real_gps_log_come_through(public_data, tmp_path, fieldkit):
    usf, log = public_data / "tem/xochimilco-terratem/VIV1.usf", public_data / "nmea/ch-4711.log"
    day = tmp_path / "day.fks"
    assert (
        fieldkit("demo", "--headless", "--replay", usf, "--gps-log", log, "--into", day).code == 0
    )
    truth = read_usf(usf.read_bytes(), "VIV1").soundings[0]
    with Session(day) as session:
        (reading,) = session.readings()
    misses = np.abs(reading.voltage_v - truth.voltage_v) / reading.error_v
    assert reading.times_s == pytest.approx(truth.times_s)
    assert np.mean(misses < 2) > 0.8 and misses.max() < 5 and np.median(misses) > 0.2
    here = reading.position.longitude_deg, reading.position.latitude_deg
    assert here == pytest.approx((37.41, 55.71), abs=0.01)


def test_bad_requests_are_refused_and_real_data_is_never_joined(tmp_path, fieldkit):
    with Session(real := tmp_path / "real.fks", write=True) as session:
        record(session, "A")
    (junk := tmp_path / "junk.usf").write_text("hello\n")
    before, new = real.read_bytes(), tmp_path / "new.fks"
    for words, options in (
        ("file of its own", ["--into", real]),
        ("1 to 100", ["--into", new, "--pickets", 0]),
        ("junk.usf", ["--into", new, "--replay", junk]),
        ("no NMEA", ["--into", new, "--gps-log", junk]),
        ("--into", []),
    ):
        refused = fieldkit("demo", "--headless", *options)
        assert refused.code == 2 and words in refused.err
    assert real.read_bytes() == before and not new.exists()


def test_a_lost_link_names_its_instrument():
    with Demo(planning=False) as demo:
        station = demo.station
        assert station.wait(lambda v: v.transmitter.output and v.receivers[0].link.serial, 120)
        demo.cause("link")
        demo.cause("cable")
        assert station.wait(
            lambda v: v.transmitter.link.problem and v.receivers[0].link.problem, 60
        )
        view = station.view()
        assert view.transmitter.link.problem.startswith("Transmitter: ")
        assert view.receivers[0].link.problem.startswith("Receiver 1: ")
        assert station.wait(lambda v: any("Transmitter: " in m.text for m in v.messages), 60)
        demo.clear_faults()
        assert station.wait(lambda view: view.transmitter.output, 60)
