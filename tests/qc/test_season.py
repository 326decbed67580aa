"""Two CED positions over the same pickets, with simulated anomalies of opposite sign."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import pytest

from fieldkit.acquire.station import Station
from fieldkit.acquire.task_list import listed_tasks
from fieldkit.errors import InputError
from fieldkit.exchange.importing.formats import parse
from fieldkit.exchange.importing.import_files import import_files
from fieldkit.exchange.importing.importer import Importer
from fieldkit.qc import decisions
from fieldkit.qc.result import decide
from fieldkit.qc.season.daily import daily_progress
from fieldkit.qc.season.results import run_qc_by_position
from fieldkit.qc.season.tomorrow import write_list
from fieldkit.report.page import write_report
from fieldkit.session.currents.sources import CurrentSource
from fieldkit.session.merge import merge_positions, restack_positions
from fieldkit.session.store import Session
from fieldkit.survey.ced_position import matching_label, same_position
from fieldkit.survey.load import load_survey, parse_survey
from fieldkit.ui.review.pages import ReviewWorkspace
from tests.qc.test_stacked_currents import stacked, steady
from tests.ui.terminal import terminal

DATA = Path(__file__).with_name("season")
A, B = "E0_N0", "E2200_N-350"
ORIGIN = "[origin]\nlatitude = 55\nlongitude = {}\n"
AS_BUILT = "[[ced.ray]]\nnumber = 3\nend = [560, 40]\n"


def ced(east=0, radius=500, azimuth=0, more="", before=""):
    table = f"centre = [{east}, 0]\nradius_m = {radius}\nazimuth_deg = {azimuth}\ncurrent_a = 80"
    pickets = "".join(f'[[picket]]\nname = "P{n}"\nat = [2000, {n}]\n' for n in (1, 2))
    return parse_survey(f"{before}[ced]\n{table}\n{more}{pickets}", "survey.toml")


def record(path, survey, readings=(), log=()):
    with Session(path, write=True) as session, session.transaction():
        digest = session.add_survey(survey) if survey else None
        for reading in readings:
            session.add_reading(replace(reading, setup=replace(reading.setup, survey=digest)))
        for each in log:
            session.add_transmitter_record(each)
    return path


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    folder = tmp_path_factory.mktemp("season")
    for name in "ab":
        for into in (f"{name}.fks", "both.fks"):
            import_files([DATA / f"{name}.csv"], folder / into, load_survey(DATA / f"{name}.toml"))
    return folder


@pytest.fixture
def small(tmp_path):
    """P1 is read under the first CED, and P2 a day later under the second."""
    path = record(tmp_path / "day.fks", ced(before=ORIGIN.format(80)), [stacked(300)])
    return record(path, ced(900, before=ORIGIN.format(80)), [stacked(86_700, uid=2)])


@pytest.mark.parametrize(
    ("change", "same"),
    [
        ({"more": AS_BUILT}, True),
        ({"east": 6}, True),
        ({"east": 30}, False),
        ({"radius": 400}, False),
        ({"azimuth": 22.5}, False),
        ({"azimuth": 359}, True),
        ({"more": "rays = 6\n"}, False),
    ],
)
def test_a_refinement_is_the_same_position_and_a_move_is_not(change, same):
    assert same_position(ced(), ced(**change)) == same


def test_equal_coordinates_from_different_origins_are_different_positions():
    assert not same_position(ced(before=ORIGIN.format(80)), ced(before=ORIGIN.format(80.02)))
    assert same_position(ced(before=ORIGIN.format(80)), ced(before=ORIGIN.format(80.00001)))


def test_verdicts_are_those_of_each_position_alone(season):
    def verdicts(*names):
        results = run_qc_by_position([season / name for name in names])
        return [(r.day.ced, c.label, r.verdict(c).grade) for r in results for c in r.curves]

    alone = verdicts("a.fks") + verdicts("b.fks")
    assert len(alone) == 324
    assert verdicts("b.fks", "a.fks") == verdicts("both.fks") == alone


def test_json_labels_each_reading_and_lists_several_positions(fieldkit, small):
    both, one = (fieldkit("qc", small, "--json", *more).json for more in ([], ["--ced", A]))
    assert [reading["ced"] for reading in both["readings"]] == [A, "E900_N0"]
    assert [position["centre"] for position in both["positions"]] == [[0, 0], [900, 0]]
    assert {visit["ced"] for visit in both["tomorrow"]} == {A, "E900_N0"}
    assert (sum(both["counts"].values()), sum(one["counts"].values())) == (2, 1)
    assert both.keys() - one.keys() == {"positions"}
    assert one["readings"] == both["readings"][:1]


@pytest.mark.parametrize("kind", ["xyz", "surfer", "tsikl"])
def test_a_folder_holds_the_files_of_each_position(fieldkit, season, tmp_path, kind):
    options = ["--format", kind, "--component", "z", *["--time", 0.01] * (kind != "tsikl")]
    fieldkit("export", season / "both.fks", *options, "--out", tmp_path / "both")
    expected = {}
    for name, label in (("a", A), ("b", B)):
        assert not fieldkit(
            "export", season / f"{name}.fks", *options, "--out", tmp_path / name
        ).code
        expected |= {f"{label}_{f.name}": f.read_bytes() for f in (tmp_path / name).iterdir()}
    assert {file.name: file.read_bytes() for file in (tmp_path / "both").iterdir()} == expected


def test_single_files_label_their_readings(fieldkit, small, tmp_path):
    for kind in ("csv", "geojson", "kml", "gpx", "usf"):
        assert not fieldkit("export", small, "--format", kind, "--out", tmp_path / f"o.{kind}").code
    rows = csv.DictReader((tmp_path / "o.csv").read_text("utf-8-sig").splitlines())
    assert {(row["picket"], row["ced"]) for row in rows} == {("P1", A), ("P2", "E900_N0")}
    features = json.loads((tmp_path / "o.geojson").read_text())["features"]
    assert [feature["properties"]["ced"] for feature in features] == [A, "E900_N0"]
    assert all("P2 [E900_N0]" in (tmp_path / name).read_text() for name in ("o.kml", "o.gpx"))
    assert {file.name for file in tmp_path.glob("*.usf")} == {"o_E0_N0.usf", "o_E900_N0.usf"}
    refused = fieldkit("import", tmp_path / "o.csv", "--into", tmp_path / "again.fks")
    assert refused.code == 2
    assert "several CED positions" in " ".join((refused.out + refused.err).split())


def test_a_later_refinement_applies_to_earlier_readings_of_its_position_only(tmp_path):
    path = record(tmp_path / "day.fks", ced(), [stacked(0)])
    record(path, ced(4, more=AS_BUILT))
    record(path, ced(radius=300), [stacked(900, uid=2)])
    record(path, ced(5000))
    first, second = merge_positions([path])
    assert (first.ced, first.centre, len(first.survey.ced.built)) == (A, (4, 0), 1)
    assert (second.ced, second.survey.ced.built) == ("E0_N0_R300_A0", ())
    assert matching_label(ced(4), [first.ced, second.ced]) == A
    assert matching_label(ced(radius=300), [first.ced, second.ced]) == second.ced


def test_a_given_survey_replaces_only_the_position_that_it_describes(small):
    first, second = merge_positions([small], ced(900, more=AS_BUILT))
    assert (len(first.survey.ced.built), len(second.survey.ced.built)) == (0, 1)
    assert "this position only" in second.warnings[0]
    with pytest.raises(InputError, match="none of the CED positions"):
        merge_positions([small], ced(400))
    (chosen,) = merge_positions([small], ced(400), ced="e0_n0")
    assert chosen.centre == (400, 0)
    assert "different source" in chosen.warnings[0]


def test_readings_without_a_survey_are_not_guessed_into_a_position(small, tmp_path):
    bare = record(tmp_path / "bare.fks", None, [stacked(600, uid=3)])
    *_known, unknown = merge_positions([small, bare])
    assert (unknown.ced, unknown.survey, len(unknown.readings)) == ("unknown", None, 1)
    assert "describes no CED" in unknown.warnings[0]


def test_two_transmitters_at_one_time_each_give_their_own_current(tmp_path):
    for uid, (east, ray_a) in enumerate([(0, 9), (900, 11)], 1):
        record(tmp_path / f"rx{uid}.fks", ced(east), [stacked(300, uid=uid)])
        record(tmp_path / f"tx{uid}.fks", ced(east), log=steady(CurrentSource.LOG, (ray_a,) * 8))
    currents = [p.readings[0].setup.current_a for p in restack_positions([tmp_path])]
    assert currents == pytest.approx([72, 88])
    (mismatched,) = restack_positions([tmp_path / "rx1.fks", tmp_path / "tx2.fks"])
    assert mismatched.readings[0].setup.current_a == 80
    assert "tx2.fks was not used" in mismatched.warnings[0]


def test_a_log_of_one_position_raises_no_clock_warning_at_the_other(small):
    record(small, None, log=steady(CurrentSource.LOG, (9,) * 8))
    first, second = restack_positions([small])
    assert first.readings[0].setup.current_a == pytest.approx(72)
    assert (second.log, second.warnings) == (None, ())


def test_a_subtraction_belongs_to_one_position_and_survives_a_refinement(tmp_path):
    path = record(tmp_path / "day.fks", ced(), [stacked(0)])
    record(path, ced(radius=300), [stacked(900, uid=2)])
    first, _second = run_qc_by_position([path])
    decide(first, decisions.subtract(first.day, ["residual"]))
    record(path, ced(4))
    assert list(map(decisions.subtracted, merge_positions([path]))) == [{"residual"}, set()]


@pytest.mark.parametrize("name", ["next.csv", "next.gpx"])
def test_a_crew_loads_only_its_own_part_of_tomorrows_list(small, tmp_path, name):
    write_list(run_qc_by_position([small]), path := tmp_path / name)
    for east, unread in ((0, "P2"), (903, "P1")):
        tasks, _id = listed_tasks(path, ced(east, before=ORIGIN.format(80)))
        assert {task.picket for task in tasks if "not yet read" in task.why} == {unread}
    with pytest.raises(InputError, match="other CED positions"):
        listed_tasks(path, ced(400, before=ORIGIN.format(80)))


def test_a_list_with_a_row_of_units_keeps_its_labels(tmp_path):
    path = tmp_path / "next.csv"
    path.write_text(f"picket,easting,northing,ced\n,m,m,\nP1,2000,1,{A}\nP2,2000,2,{B}\n")
    assert {task.picket for task in listed_tasks(path, ced())[0]} == {"P1"}


def test_the_report_shows_each_day_and_each_position(small, tmp_path):
    results = run_qc_by_position([small])
    first, second = daily_progress(results)
    assert first.date < second.date
    assert (second.ced, second.readings, second.done, second.planned) == ("E900_N0", 1, 1, 2)
    write_report(results, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(text in page for text in (first.date, "E0_N0: Summary", "E900_N0: Tomorrow"))


def test_reopening_with_the_ced_moved_starts_the_pickets_afresh(tmp_path):
    path = record(tmp_path / "day.fks", ced(), [stacked(0)])
    for survey, done in ((ced(900), set()), (ced(more=AS_BUILT), {("P1", "z")})):
        with Station(survey, path, planning=False) as station:
            assert station.view().route.done == done
            told = any("CED is now at E900_N0" in m.text for m in station.journal.messages)
            assert told == (not done)


def test_a_file_name_used_again_after_a_move_replaces_no_earlier_reading(tmp_path):
    def saved(volts):
        return parse(f"picket,time_s,voltage_v\nP1,0.01,{volts}\n".encode(), "P1.csv")

    with Session(tmp_path / "day.fks", write=True) as session:
        Importer(session, ced()).take(saved(1e-5))
        for survey, replaced in ((ced(more=AS_BUILT), 1), (ced(900), 0)):
            new, outdated = Importer(session, survey).changes(file := saved(-2e-5), file.content)
            assert (len(new), len(outdated)) == (1, replaced)


async def test_the_review_screen_shows_one_position_at_a_time(small):
    async with terminal(ReviewWorkspace(run_qc_by_position([small]))) as screen:
        await screen.until("CED E0_N0")
        assert "P2/1 z" not in screen.text
        await screen.press("p", "2")
        await screen.until("P2/1 z")
        assert "CED E900_N0" in screen.text
