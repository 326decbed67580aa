import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fieldkit.errors import InputError
from fieldkit.survey.crs import Frame
from fieldkit.survey.load import load_survey, parse_survey

PLAIN = """\
name = "Участок Северный"

[[layer]]
resistivity_ohm_m = 20.5
thickness_m = 100

[[layer]]
resistivity_ohm_m = inf

[ced]
centre = [0, 0]
radius_m = 500
current_a = 80

[[picket]]
name = "Пикет 1"
at = [700.5, -20.25]
"""
PLACED = """\
crs = "EPSG:28413"
[ced]
centre = [13600000, 6120000]
radius_m = 500
current_a = 80
"""


def refusal(text, **more):
    with pytest.raises(InputError) as error:
        parse_survey(text, "a.toml", **more)
    return str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1251", "cp866"])
def test_any_encoding_gives_the_same_survey(tmp_path, encoding):
    (path := tmp_path / "съёмка 1.toml").write_bytes(PLAIN.replace("\n", "\r\n").encode(encoding))
    assert load_survey(path).model_dump() == parse_survey(PLAIN).model_dump()


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("20.5", "20,5"),
        ("20.5", '"20,5"'),
        ("[700.5, -20.25]", "[700,5; −20,25]"),
        ("[ced]\ncentre", "[CED]\nCentre"),
        ("[[picket]]", "[picket]"),
        ('name = "Уч', 'Survey of the north\n\nname = "Уч'),
    ],
)
def test_what_has_one_reading_is_understood(clean, typed):
    assert clean in PLAIN
    assert (
        parse_survey(PLAIN.replace(clean, typed)).model_dump() == parse_survey(PLAIN).model_dump()
    )


@pytest.mark.parametrize(
    ("clean", "typed", "words"),
    [
        ("radius_m", "radius", ["line 12", "did you mean radius_m"]),
        ("thickness_m", "thicknes_m", ["line 5", "layer 1", "did you mean thickness_m"]),
        ("[ced]", "[cde]", ["line 10", "did you mean ced"]),
        ("= 500", "= -500", ["line 12", "radius_m", "-500", "1 to 20000"]),
        ("= 500", "= nan", ["line 12", "not a number"]),
        ("= 500", "= true", ["line 12", "not a number"]),
        ("= 500", "= 500 m", ["line 12", "500 m"]),
        ("current_a = 80", "", ["line 10", "current_a", "missing"]),
        ("= 80", "= 80\nrays = 7.5", ["line 14", "whole number from 2 to 64"]),
        ("= 80", "= 80\n[[ced.ray]]\nnumber = 9", ["no ray 9"]),
        ("[700.5, -20.25]", "[700.5, -20.25, 3]", ["line 17", "picket 1", "decimal points"]),
        ("thickness_m = 100", "", ["[[layer]] 1", "thickness_m is missing"]),
        ("20.5", "inf", ["[[layer]] 1", "only for the last of several"]),
        ("-20.25]", '0]\n[[picket]]\nname = "Пикет 1"\nat = [1, 900]', ["Пикет 1", "twice"]),
        ("-20.25]", "0]\n[gates]\ntimes_s = [0.2, 0.1]", ["0.1 follows 0.2"]),
        (
            "-20.25]",
            "0]\n[gates]\nlast_s = 1\n[pulse]\non_s = 1\noff_s = 0.5",
            ["after the off-time"],
        ),
        ("name =", "format = 2\nname =", ["newer fieldkit"]),
    ],
)
def test_a_mistake_is_named_with_its_place(clean, typed, words):
    message = refusal(PLAIN.replace(clean, typed, 1))
    assert all(word in message for word in ["a.toml", *words]), message


def test_a_grid_runs_along_its_azimuth():
    grid = """[[grid]]
    centre = [1000, 0]
    profiles = 2
    pickets = 3
    profile_step_m = 100
    picket_step_m = 50
    azimuth_deg = 90"""
    places = {picket.name: picket.at for picket in parse_survey(grid).pickets}
    assert (len(places), places["P1-1"], places["P2-3"]) == (6, (950, 50), (1050, -50))


def test_pickets_come_from_a_file_relative_to_the_survey(tmp_path):
    (tmp_path / "lists").mkdir()
    table = "Имя;Широта;Долгота\nП1;55,2;76,58\n"
    (tmp_path / "lists" / "north.csv").write_bytes(table.encode("cp1251"))
    (tmp_path / "a.toml").write_text(PLACED + '[[picket_file]]\nfile = "lists\\north.csv"', "utf-8")
    survey = load_survey(tmp_path / "a.toml")
    assert survey.pickets[0].name == "П1"
    assert survey.frame.to_degrees(*survey.pickets[0].at) == pytest.approx((76.58, 55.2), abs=1e-7)


def test_a_point_may_be_two_angles_in_either_order():
    pickets = """[[picket]]
    name = 1
    at = ["55°12'N", "76°34'48\\"E"]
    [[picket]]
    name = 2
    at = ["76,58 в.д.", "55,2 с.ш."]"""
    survey = parse_survey(PLACED + pickets)
    for picket in survey.pickets:
        assert picket.at == pytest.approx(survey.frame.from_degrees(76.58, 55.2), abs=1e-3)


@pytest.mark.parametrize(
    ("at", "cause"),
    [("6120500, 13600500", "swapped"), ("14218000, 6128000", "another zone"), ("5, 5", "km from")],
)
def test_a_stray_picket_is_noticed(at, cause):
    message = refusal(f'{PLACED}[[picket]]\nname = "P"\nat = [{at}]')
    assert cause in message
    assert "line 8" in message


@pytest.mark.parametrize(
    ("clean", "typed", "cause"),
    [
        ("13600000, 6120000", "6120000, 13600000", "swapped"),
        ("28413", "28414", "check the zone"),
        ("28413", "4326", "not in metres"),
        ("28413", "99999999", "not a known CRS"),
    ],
)
def test_a_crs_that_does_not_fit_is_noticed(clean, typed, cause):
    assert cause in refusal(PLACED.replace(clean, typed))


def test_the_datum_shift_is_applied_and_pinned():
    from pyproj import Proj, Transformer

    frame = parse_survey(PLACED).frame
    point = frame.from_degrees(76.58, 55.2)
    peer = Transformer.from_crs(4326, 28413, always_xy=True).transform(76.58, 55.2)
    assert math.dist(point, peer) < 0.01
    assert math.dist(point, Proj(28413)(76.58, 55.2)) > 20
    assert Frame("EPSG:28413", pinned=frame.operation).from_degrees(76.58, 55.2) == point


def test_true_north_differs_from_grid_north_by_the_convergence():
    frame = parse_survey(PLACED).frame
    azimuth = frame.true_azimuth(10, frame.from_degrees(77, 55))
    assert azimuth == pytest.approx(10 + 2 * math.sin(math.radians(55)), abs=0.01)


def test_an_origin_ties_local_metres_to_gps():
    frame = parse_survey(PLAIN + "[origin]\nlatitude = 55\nlongitude = 80").frame
    assert frame.from_degrees(80, 55.01) == pytest.approx((0, 1113.2), abs=0.2)
    with pytest.raises(InputError, match="cannot be converted"):
        frame.from_degrees(80, 95)
    with pytest.raises(InputError, match="crs or origin"):
        parse_survey(PLAIN).frame.from_degrees(80, 55)


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(
    st.integers(0, len(PLAIN)), st.integers(0, 12), st.text('[]{}=",.;\n#-e019 ced\\', max_size=6)
)
def test_any_damage_gives_a_survey_or_our_own_error(start, length, text):
    try:
        survey = parse_survey(PLAIN[:start] + text + PLAIN[start + length :], "a.toml")
    except InputError as error:
        assert "a.toml" in str(error)
    else:
        assert all(layer.resistivity_ohm_m > 0 for layer in survey.layers)
