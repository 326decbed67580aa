import csv
import math

import gpxpy
import numpy as np
import pytest

from fieldkit.errors import InputError
from fieldkit.files.places import Places, Shape, read_places, write_gpx
from fieldkit.forward.residual import keep_out_zone
from fieldkit.plan.layout.answer import built_answer
from fieldkit.plan.layout.built import electrodes_in
from fieldkit.plan.layout.grid import picket_grid
from fieldkit.plan.layout.save import save_built
from fieldkit.survey.load import load_survey, parse_survey
from fieldkit.survey.to_model import ced_of

CENTRE = np.array([600_000.0, 6_150_000.0])
SURVEY = """\
name = "North <field> $1$"  # a remark to keep
crs = "EPSG:32639"
[[layer]]
resistivity_ohm_m = 20
[ced]
centre = [600000, 6150000]
radius_m = 500
current_a = 80
azimuth_deg = 10
[gates]
times_s = [0.003, 0.01, 0.03]
[[picket]]
name = "1"
at = [601100, 6150300]
[[picket]]
name = "<b>"
at = [600900, 6149500]
[[target]]
centre = [601100, 6150000]
size_m = [300, 300, 100]
top_m = 200
resistivity_ohm_m = 1
[[keep_out]]
path = [[601300, 6150200], [601600, 6150200], [601600, 6150500], [601300, 6150500]]
margin_m = 60
"""
LOCAL = "[[layer]]\nresistivity_ohm_m = 20\n[ced]\nradius_m = 500\ncurrent_a = 80\n"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "survey.toml").write_text(SURVEY, encoding="utf-8")
    return tmp_path / "survey.toml"


def staked(survey, **errors):
    """Every electrode a few decimetres off, and some by the (east, north) given as e3=..."""
    ced = ced_of(survey)
    points = np.vstack([ced.centre, ced.ends]) + np.random.default_rng(1).normal(0, 0.3, (9, 2))
    return {n: tuple(point + errors.get(f"e{n}", 0)) for n, point in enumerate(points)}


def marks(named):
    return Places(tuple(Shape(name, np.array([at])) for name, at in named), degrees=False)


def test_the_grid_surrounds_the_target_and_keeps_out():
    survey = parse_survey(SURVEY + "[tolerance]\nclean_from_s = 0.03\n[noise]\ncoil_v = 3e-4\n")
    grid = picket_grid(survey, 50)
    points = np.array([picket.at for picket in grid.pickets])
    assert all(grid.left_out[reason] for reason in ("residual", "keep_out"))
    assert not keep_out_zone(survey).contains(points).any()
    assert np.hypot(*(points - CENTRE).T).min() > 500
    outside = np.maximum(np.abs(points - (601450, 6150350)) - 150, 0)
    assert 60 <= np.hypot(*outside.T).min() < 100
    assert np.ptp(points[:, 1]) >= 1300
    assert not ((points - (601100, 6150000)) % 50).any()


def test_a_new_grid_is_saved_with_the_owners_comments(fieldkit, path, tmp_path):
    path.write_text(SURVEY + "[noise]\ncoil_v = 1e-2\n", encoding="utf-8")
    told = fieldkit("plan", "layout", path, "--step", 200, "--out", tmp_path / "new.toml", "--json")
    new = load_survey(tmp_path / "new.toml")
    stakes = [stake for stake in told.json["stakes"] if stake["kind"] == "picket"]
    assert len(stakes) > 40
    assert [(p.name, *p.at) for p in new.pickets] == [
        (stake["name"], stake["easting_m"], stake["northing_m"]) for stake in stakes
    ]
    assert "# a remark to keep" in new.document.text


def test_the_surveys_elevation_grid_is_never_written_over(fieldkit, path, tmp_path):
    path.write_text(SURVEY + '[relief]\nfile = "ground.grd"\n', encoding="utf-8")
    (grid := tmp_path / "ground.grd").write_bytes(b"heights")
    outcome = fieldkit("plan", "layout", path, "--out", grid)
    assert outcome.code == 2 and "ground.grd" in outcome.err and grid.read_bytes() == b"heights"


def test_stake_files_agree_and_give_true_azimuths(fieldkit, path, tmp_path):
    files = [tmp_path / f"stakes.{kind}" for kind in ("gpx", "kml", "csv", "html")]
    assert fieldkit("plan", "layout", path, *(f"--stakes={file}" for file in files)).code == 0
    rows = list(csv.DictReader(files[2].read_text(encoding="utf-8").splitlines()))
    degrees = [[float(row["longitude"]), float(row["latitude"])] for row in rows]
    waypoints = gpxpy.parse(files[0].read_text(encoding="utf-8")).waypoints
    assert [[w.longitude, w.latitude] for w in waypoints] == degrees
    assert [p.xy[0].tolist() for p in read_places(files[1].read_bytes(), "a").points] == degrees
    # East of the zone's meridian, grid north lies east of true north by Δλ sin φ.
    convergence = (degrees[0][0] - 51) * math.sin(math.radians(degrees[0][1]))
    assert (rows[2]["name"], float(rows[2]["grid_azimuth_deg"])) == ("E2", 55)
    assert float(rows[2]["true_azimuth_deg"]) == pytest.approx(55 + convergence, abs=0.005)
    sheet = files[3].read_text(encoding="utf-8")
    assert f"<td>55.00°</td><td>{55 + convergence:.2f}°</td><td>500.0</td>" in sheet
    assert "&lt;b&gt;" in sheet
    assert "<b>" not in sheet


def test_a_handhelds_file_names_the_electrode_to_move(fieldkit, path, tmp_path):
    survey, gpx = load_survey(path), tmp_path / "back.gpx"
    fieldkit("plan", "layout", path, "--stakes", gpx)
    walked = list(staked(survey, e3=(40, 30)).values())[::-1]
    new = [Shape(f"{n + 1:03}", survey.frame.unproject([at])) for n, at in enumerate(walked)]
    gpx.write_bytes(write_gpx(Places((*read_places(gpx.read_bytes(), "a").points, *new)), "a"))
    told = fieldkit(
        "plan", "layout", path, "--as-built", gpx, "--out", tmp_path / "b.toml", "--json"
    )
    move = told.json["moves"][0]
    assert (told.json["good_enough"], move["electrode"]) == (False, 3)
    assert (move["distance_m"], move["azimuth_deg"]) == pytest.approx((50, 233), abs=4)
    assert sum(told.json["trim"]["currents_a"]) == pytest.approx(80)
    np.testing.assert_allclose(
        ced_of(load_survey(tmp_path / "b.toml")).ends[2], walked[5], atol=0.01
    )


def test_small_errors_and_a_turn_of_the_whole_ring_are_good_enough():
    survey = parse_survey(SURVEY)
    turned = parse_survey(SURVEY.replace("azimuth_deg = 10", "azimuth_deg = 15"))
    assert built_answer(survey, staked(survey)).data["good_enough"]
    assert built_answer(survey, staked(turned)).data["good_enough"]


def test_a_moved_centre_leaves_the_unmeasured_ends_where_they_are(path, tmp_path):
    survey = load_survey(path)
    saved = ced_of(save_built(survey, {0: (600020, 6150000)}, tmp_path / "new.toml"))
    assert saved.centre == (600020, 6150000)
    np.testing.assert_allclose(saved.ends, ced_of(survey).ends, atol=0.01)
    assert "E1, E2" in built_answer(survey, {0: (600020, 6150000)}).warnings[0]


def test_electrodes_from_russian_excel_in_degrees(fieldkit, path, tmp_path):
    survey = load_survey(path)
    at = staked(survey)[1]
    angles = [
        f"{int(d)}°{int(d % 1 * 60)}'{d * 3600 % 60:.4f}\"".replace(".", ",")
        for d in survey.frame.to_degrees(*at)
    ]
    file = tmp_path / "built.csv"
    file.write_bytes(f"КЭД\n\nЛУЧ;Долгота;Широта\n1;{';'.join(angles)}\n".encode("cp1251"))
    (built,) = fieldkit("plan", "layout", path, "--as-built", file, "--json").json["as_built"]
    assert (built["electrode"], built["at"]) == (1, pytest.approx(at, abs=0.01))


def test_a_name_reaches_farther_than_a_position():
    found = electrodes_in(marks([("луч 3", (280, 0)), ("car", (0, 280))]), "a", parse_survey(LOCAL))
    assert found.electrodes == {3: (280, 0)}


@pytest.mark.parametrize(
    ("named", "message"),
    [
        ([("a", (5, 500)), ("b", (-5, 500))], "could both be electrode 1"),
        ([("E1", (0, 5000))], "4.5 km from where"),
        ([("camp", (3000, 0))], "none of its points"),
        ([("E1", (500, 1)), ("E2", (354, 354)), ("E3", (1, 500)), ("E4", (-354, 354))], "swapped"),
    ],
)
def test_doubtful_electrodes_are_refused(named, message):
    with pytest.raises(InputError, match=message):
        electrodes_in(marks(named), "a", parse_survey(LOCAL))


def test_nothing_is_written_when_one_file_cannot_be(fieldkit, path, tmp_path):
    path.write_text(LOCAL, encoding="utf-8")
    table = tmp_path / "a.csv"
    outcome = fieldkit("plan", "layout", path, "--stakes", table, "--stakes", tmp_path / "a.gpx")
    assert (outcome.code, "crs" in outcome.err, table.exists()) == (2, True, False)
    table.write_text("name,x,y\nE1,3,500\n", encoding="utf-8")
    assert fieldkit("plan", "layout", path, "--as-built", table, "--stakes", table).code == 2
    assert fieldkit("plan", "layout", path, "--out", path).code == 2


def test_a_stray_waypoint_taken_for_an_electrode_is_warned_of(fieldkit, tmp_path):
    (tmp_path / "s.toml").write_text(LOCAL, encoding="utf-8")
    (tmp_path / "b.csv").write_text("name,x,y\nE0,1,1\nstake,2,503\ncar,480,70\n", encoding="utf-8")
    told = fieldkit(
        "plan", "layout", tmp_path / "s.toml", "--as-built", tmp_path / "b.csv", "--json"
    )
    (warning,) = (text for text in told.json["warnings"] if "by its position" in text)
    assert "car" in warning and "electrode 3" in warning
