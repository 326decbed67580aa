import math
from pathlib import Path

import numpy as np
import pytest

from fieldkit.errors import InputError
from fieldkit.survey.crs import Frame
from fieldkit.survey.editing.draft import Draft
from fieldkit.survey.editing.move import moved, zones_for
from fieldkit.survey.editing.new import write_preset
from fieldkit.survey.editing.specs import ValueKind, table_specs
from fieldkit.survey.editing.typed import TypedPosition, parse_position, parse_value, value_text
from fieldkit.survey.load import load_survey
from fieldkit.survey.presets import PRESETS, preset_text
from fieldkit.survey.to_model import lines_of, points_of

TABLES = table_specs()
EVERY_KIND_OF_POINT = """
# The owner's comment.
origin = {latitude = 55, longitude = 52}
picket = [{name = "A", at = ["55.01N", "52E"]}]
line = [{name = "MN", m = [300, 0], n = [400, 0]}]
keep_out = [{path = [[0, 900], [90, 900], [0, 990]], holes = [[[5, 905], [9, 905], [5, 909]]]}]
pipeline = [{path = [[-900, -900], [900, -800]]}, {file = "pipe.csv"}]

[CED]
radius_m = 200  # limited by the wire
current_a = 10

[target]
centre = [500, 0]
size_m = [10, 10, 10]
top_m = 5
resistivity_ohm_m = 1

[[CED.ray]]
number = 2
end = [140, 143]
via = [[70, 75]]
"""


def key_of(table, name):
    return next(key for key in TABLES[table].keys if key.name == name)


@pytest.mark.parametrize(
    ("text", "xy", "in_degrees"),
    [
        ("55.2N 76.5E", (76.5, 55.2), True),
        ("76.5E,55.2N", (76.5, 55.2), True),
        ("55,2 76,5", (76.5, 55.2), True),
        ("-33.5, -70.25", (-70.25, -33.5), True),
        ("55 12 00N 76 30 00E", (76.5, 55.2), True),
        ("S33°30' W70°15'", (-70.25, -33.5), True),
        ("55°12′ с.ш. 76°30′ в.д.", (76.5, 55.2), True),
        ("595400,6118100", (595400, 6118100), False),
        ("13 600 000,5; 6 120 000", (13600000.5, 6120000), False),
        ("50 m, 70 m", (50, 70), False),
    ],
)
def test_positions_are_read_as_people_type_them(text, xy, in_degrees):
    position = parse_position(text, small_is_degrees=True)
    assert (position.xy, position.in_degrees) == (pytest.approx(xy), in_degrees)


@pytest.mark.parametrize("text", ["", "55.2", "95N 10E", "55N 56N", "120, 55", "here", "1 " * 500])
def test_other_text_is_not_a_position(text):
    with pytest.raises(InputError, match="not a position"):
        parse_position(text, small_is_degrees=True)


@pytest.mark.parametrize(
    ("table", "name", "text", "value"),
    [
        ("target", "size_m", "300 x 30,5 x 190", [300, 30.5, 190]),
        ("target", "size_m", "300,30,190", [300, 30, 190]),
        ("gates", "times_s", "0,001 0,002", [0.001, 0.002]),
        ("layer", "resistivity_ohm_m", "inf", math.inf),
        ("sensor", "components", "Z, phi", ["z", "phi"]),
        ("transmitter", "ranges_v", "50 250; 150 500", [[50, 250], [150, 500]]),
        ("pipeline", "continued", "no", False),
        ("pipeline", "continued", "yes no", [True, False]),
        ("keep_out", "holes", "0 0; 1 0 | 5 5; 6 5", [[[0, 0], [1, 0]], [[5, 5], [6, 5]]]),
        ("relief", "file", "west hill.asc", "west hill.asc"),
        ("relief", "file", "a.asc; b, c.asc", ["a.asc", "b, c.asc"]),
    ],
)
def test_typed_values_are_stored_and_shown_again(table, name, text, value):
    key = key_of(table, name)
    assert parse_value(key, text, Frame()) == value
    assert parse_value(key, value_text(key, value), Frame()) == value


def test_the_schema_gives_each_key_its_kind_range_and_default():
    rays = key_of("ced", "rays")
    assert (rays.kind, rays.limits, rays.default) == (ValueKind.INTEGER, (2, 64), 8)
    assert key_of("meter", "register_type").words == ("input", "holding")
    assert (key_of("ced.ray", "via").kind, key_of("ced.ray", "via").depth) == (ValueKind.POINT, 1)
    plain = {k.name for t in TABLES.values() for k in t.keys if k.kind is ValueKind.TEXT}
    assert plain == {"name", "prefix", "crs", "crs_operation"}


def typed_points(survey):
    area, ray = survey.keep_outs[0], survey.ced.built[0]
    lists = [survey.pipelines[0].path, area.path, area.holes[0], ray.via, lines_of(survey)[0]]
    single = [survey.ced.centre, ray.end, survey.targets[0].centre, survey.pickets[0].at]
    return np.concatenate([*lists, single])


def test_moving_shifts_every_typed_point_and_names_the_files_that_stay(tmp_path):
    (tmp_path / "pipe.csv").write_text("latitude,longitude\n55.02,52\n55.02,52.01\n")
    draft = Draft(tmp_path / "s.toml", EVERY_KIND_OF_POINT)
    result = moved(draft, TypedPosition((52.01, 55.0), in_degrees=True), "EPSG:32639")
    before, after = draft.survey(), result.draft.survey()
    assert after.frame.to_degrees(*after.ced.centre) == pytest.approx((52.01, 55), abs=1e-6)
    assert typed_points(after) - after.ced.centre == pytest.approx(typed_points(before), abs=1e-3)
    assert after.frame.to_degrees(*after.pipelines[1].path[0]) == pytest.approx((52, 55.02))
    assert [warning.split()[0] for warning in result.warnings] == ["pipe.csv"]
    assert "# The owner's comment." in result.draft.text
    assert "# limited by the wire" in result.draft.text


@pytest.mark.parametrize("crs", ["EPSG:32601", "EPSG:3857", "EPSG:4326", "nonsense"])
def test_a_system_that_does_not_suit_the_position_is_refused(crs, tmp_path):
    with pytest.raises(InputError):
        write_preset("kargat", tmp_path / "s.toml", "55.2N 76.5E", crs)
    assert not list(tmp_path.iterdir())


def test_only_gauss_kruger_metres_show_their_zone():
    assert zones_for(TypedPosition((13_600_000, 6_120_000), False))[0].crs == "EPSG:28413"
    assert zones_for(TypedPosition((600_000, 6_120_000), False)) == []


@pytest.mark.parametrize("preset", PRESETS)
def test_new_at_brings_the_pickets_and_lines_along(preset, tmp_path, fieldkit):
    path = tmp_path / "s.toml"
    data = fieldkit("new", path, "--preset", preset, "--at", "55.2N 76.5E", "--json").json
    survey, local = load_survey(path), Draft(path, preset_text(preset)).survey()
    assert data["crs"] == survey.crs == "EPSG:32643"
    assert survey.frame.to_degrees(*data["centre"]) == pytest.approx((76.5, 55.2), abs=1e-6)
    for positions in (points_of, lines_of):
        assert positions(survey) - data["centre"] == pytest.approx(positions(local), abs=2e-3)


def comments(draft):
    return [line[line.index("#") :] for line in draft.text.splitlines() if "#" in line]


def test_rows_are_added_and_removed_without_losing_comments():
    draft, layers = Draft(Path("s.toml"), preset_text("kaustinen")), TABLES["layer"]
    for index in (1, 0):
        draft = draft.with_new_row(
            layers, index, {"resistivity_ohm_m": index + 1, "thickness_m": 9}
        )
    assert [layer.resistivity_ohm_m for layer in draft.survey().layers] == [1, 500, 2, 10000]
    draft = draft.without(layers, 3).without(layers, 0).without(TABLES["pulse"], 0)
    assert [layer.thickness_m for layer in draft.survey().layers] == [100, None]
    assert draft.survey().pulse is None
    assert sorted(comments(draft)) == sorted(comments(Draft(Path(), preset_text("kaustinen"))))


@pytest.mark.parametrize(
    "name", ["picket", "line", "target", "ced.ray", "pipeline", "origin", "ced"]
)
def test_tables_are_edited_in_every_spelling(name):
    draft, table = Draft(Path("s.toml"), EVERY_KIND_OF_POINT), TABLES[name]
    rows = draft.rows(table)
    assert draft.with_keys(table, 0, {"x": 1}).rows(table) == [rows[0] | {"x": 1}, *rows[1:]]
    assert draft.without(table, 0).rows(table) == rows[1:]
    if table.is_list:
        for index in (0, 1):
            added = draft.with_new_row(table, index, {"x": 1})
            assert added.rows(table) == [*rows[:index], {"x": 1}, *rows[index:]]
