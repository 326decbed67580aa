import json

import numpy as np
import pytest

from fieldkit.exchange.pulses import pulse_of
from fieldkit.files.measurements.sounding import LoopConfiguration
from fieldkit.plan.host.arrays import array_geometry
from fieldkit.plan.host.options import HostFitOptions
from fieldkit.session.reading import Status
from fieldkit.session.store import Session
from planning import Pulse
from planning.host.decay import Decay
from tests.files import samples


def kept(day):
    with Session(day) as session:
        return [reading for reading in session.readings() if reading.status == Status.KEPT]


def test_a_folder_is_read_by_content_and_one_bad_file_stops_nothing(fieldkit, saved, day):
    for number, text in enumerate(
        (samples.USF, samples.TEMFAST, samples.tsikl(), samples.READINGS)
    ):
        folder = saved(f"in/{number}.tem", text).parent
    saved("in/bad.tem", samples.tsikl(first_mv="?"))
    saved("in/readme.txt", "Weather: rain")
    outcome = fieldkit("import", folder, "--into", day, "--json")
    told = json.loads(outcome.out)
    assert (outcome.code, told["readings"], len(told["passed_over"])) == (2, 6, 1)
    assert [file["format"] for file in told["files"]] == ["usf", "temfast", "tsikl", "csv"]
    assert "bad.tem, line 9" in outcome.err
    with Session(day) as session:
        assert session.file(session.setups()[0].original) == samples.USF.encode()


def test_no_session_is_made_from_nothing(fieldkit, saved, day):
    outcome = fieldkit("import", saved("a.csv", ""), "missing.usf", "--into", day)
    assert (outcome.code, outcome.err.count("\n"), day.exists()) == (2, 2, False)


def test_an_input_named_as_the_session_is_left_alone(fieldkit, saved):
    path = saved("a.csv", samples.READINGS)
    assert fieldkit("import", path, "--into", path).code == 2
    assert path.read_text(encoding="utf-8") == samples.READINGS


def test_nothing_is_added_twice(fieldkit, saved, day):
    first = saved("a.csv", samples.READINGS)
    again = saved("b.csv", samples.READINGS.replace(",", ";").replace(".", ","), "cp1251")
    longer = saved("c.csv", samples.READINGS + "P3,1,0,0,z,0.001,1,,,\n")
    told = [
        fieldkit("import", f, "--into", day, "--json").json for f in (first, first, again, longer)
    ]
    assert [(t["readings"], t["known"]) for t in told] == [(3, 0), (0, 3), (0, 3), (1, 3)]


def test_a_copy_under_another_picket_or_visit_is_left_for_control(fieldkit, saved, day):
    for n, row in enumerate(("A,1", "A,2", "B,1")):
        path = saved(f"{n}.csv", f"picket,reading,time_s,voltage_v\n{row},0.001,0.5\n")
        fieldkit("import", path, "--into", day)
    assert [(r.setup.picket, r.setup.visit) for r in kept(day)] == [("A", 1), ("A", 2), ("B", 1)]


def test_visits_count_on_across_files(fieldkit, saved, day):
    fieldkit("import", saved("a.csv", samples.READINGS), "--into", day)
    other = saved("b.csv", samples.READINGS.replace("0.00125", "0.00127"))
    assert "replaced by free ones" in fieldkit("import", other, "--into", day).out
    assert [r.setup.visit for r in kept(day) if r.setup.picket == "П1"] == [1, 2, 3]


def test_an_option_mends_a_wrong_guess_reversibly(fieldkit, saved, day):
    path = saved("a.usf", samples.USF)
    assert "taken as percent" in fieldkit("import", path, "--into", day).out
    for errors, expected in (("absolute", 280), ("percent", 2.8e-6), ("absolute", 280)):
        fieldkit("import", path, "--into", day, "--errors", errors)
        (reading,) = kept(day)
        assert (reading.error_v[1], reading.setup.visit) == (pytest.approx(expected), 1)


def test_a_loop_sounding_keeps_its_array_pulse_and_place(fieldkit, saved, day):
    fieldkit("import", saved("a.usf", samples.USF), "--into", day, "--utc-offset", 3)
    (reading,) = kept(day)
    array = LoopConfiguration.stored_in(reading.setup.details)
    assert (array.loop_m, array.turns, array.low_pass) == ((40, 30), 2, ((450000, 1),))
    assert reading.setup.pulse == Pulse.trapezoids(0.01, 0.01, 0, 5e-6)
    assert reading.setup.time_s % 86400 == 6.5 * 3600
    assert reading.position.easting_m == pytest.approx(500000)  # on zone 39's meridian


def test_a_drawn_pair_of_pulses_sets_the_period_whatever_the_frequency():
    pulse = ((-2e-3, 0), (-1e-3, 1), (0, 1), (1e-5, 0))
    earlier = tuple((time - 5e-3, -share) for time, share in pulse)
    found = pulse_of(LoopConfiguration(waveform=earlier + pulse, frequency_hz=200), 1e-3)
    assert (found.shares, found.repeat_s) == ((0, 1, 1, 0), pytest.approx(5e-3))


@pytest.mark.parametrize(
    ("picket", "profile", "xy"),
    [
        ("12", "3", (501300, 6150575)),
        ("р3-12", "", (501300, 6150575)),
        ("unnamed", "", (501300, 6150575)),
        ("12", "3", (6150575, 501300)),
    ],
)
def test_tsikl_is_tied_to_the_surveys_picket(
    fieldkit, saved, survey_file, day, picket, profile, xy
):
    path = saved("a.txt", samples.tsikl(picket, profile, *xy), "cp1251")
    told = fieldkit("import", path, "--into", day, "--survey", survey_file, "--component", "phi")
    (reading,) = kept(day)
    assert (reading.setup.picket, reading.setup.component) == ("P3-12", "phi")
    assert reading.position.at == (501300, 6150575)
    assert LoopConfiguration.stored_in(reading.setup.details) is None
    assert ("swapped" in told.out) == (xy[0] > xy[1])


def test_coordinates_from_another_zone_are_refused(fieldkit, saved, survey_file, day):
    path = saved("a.txt", samples.tsikl(x=880000, y=6167000))
    outcome = fieldkit("import", path, "--into", day, "--survey", survey_file)
    assert (outcome.code, kept(day)) == (2, [])
    assert "a.txt" in outcome.err
    assert "another zone" in outcome.err


def test_the_same_number_on_two_profiles_is_two_pickets(fieldkit, saved, day):
    files = [saved(f"{n}.txt", samples.tsikl("5", n, first_mv=n)) for n in (1, 2)]
    fieldkit("import", *files, "--into", day)
    assert [reading.setup.picket for reading in kept(day)] == ["1-5", "2-5"]


def test_a_pulse_file_goes_with_the_readings(fieldkit, saved, day):
    fieldkit(
        "import", saved("a.txt", samples.tsikl()), saved("z.imp", samples.PULSE), "--into", day
    )
    assert kept(day)[0].setup.pulse.times_s == pytest.approx((-0.1, -0.099, 0, 0.0005))


def test_a_current_log_becomes_the_transmitters_records(fieldkit, saved, day):
    for name, text in (("a", samples.CURRENTS), ("b", samples.CURRENTS + "\n")):
        fieldkit("import", saved(name, text), "--into", day)
    with Session(day) as session:
        log = session.current_log()
    assert log.duration_s.tolist() == [10, 10, 10, 10]
    assert log.running.tolist() == [True, True, True, False]
    np.testing.assert_allclose(log.currents_a[1] / log.targets_a[1], [1, 1, 1.01, 0.95])


def test_wildcards_are_expanded_as_the_windows_shell_does_not(fieldkit, saved, day):
    folder = saved("in/a.usf", samples.USF).parent
    saved("in/b.tem", samples.TEMFAST)
    assert len(fieldkit("import", folder / "*.usf", "--into", day, "--json").json["files"]) == 1


def test_apparent_resistivity_agrees_with_temfasts_own_column(fieldkit, public_data, tmp_path):
    def resistivities(reading):
        source, volts = array_geometry(reading, None, HostFitOptions()), reading.voltage_v
        setting = source.wires, source.receiver, reading.setup.gates, Pulse.step()
        decay = Decay(*setting, volts, reading.error_v)
        return np.sign(volts) * decay.apparent_resistivity(np.abs(volts))

    paths = sorted((public_data / "tem").glob("*/*_txt.tem"))
    assert len(paths) == 7
    for path in paths:
        rows = [line.split() for line in path.read_text(encoding="cp1251").splitlines()]
        stated = [float(r[4]) for r in rows if r and r[0].isdigit() and float(r[2]) != 0]
        fieldkit("import", path, "--into", day := tmp_path / f"{path.stem}.fks")
        ours = np.concatenate([resistivities(reading) for reading in kept(day)])
        assert np.median(np.abs(ours / stated - 1)) < 1e-3


def test_a_wildcard_may_stand_for_folders_and_skips_hidden_twins(fieldkit, saved, day, tmp_path):
    path = saved("crew [1]/a.csv", samples.READINGS)
    saved("crew [1]/._a.csv", "\x00\x05")
    told = fieldkit("import", tmp_path / "crew [?]" / "*.csv", "--into", day, "--json")
    assert (told.code, [file["file"] for file in told.json["files"]]) == (0, [str(path)])
