import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.plots.decay import MeasuredGates, Series, draw_decay
from fieldkit.ui.plots.map import Map, nearest_towards
from fieldkit.ui.plots.profile import draw_profile
from fieldkit.ui.plots.rays import draw_bar
from fieldkit.ui.theme import NIGHT, PLAIN, SHADES, UNSHADED, Colour


def rows(canvas):
    return [strip.text for strip in canvas.strips()]


def places(canvas, glyph):
    return [(x, y) for y, row in enumerate(rows(canvas)) for x, c in enumerate(row) if c == glyph]


def test_a_gate_stands_at_its_labels_with_its_sign():
    canvas = Canvas(60, 16, NIGHT)
    times_s, volts = np.array([1e-3, 1e-2, 1e-1]), np.array([1e-3, -1e-5, 1e-7])
    draw_decay(canvas, MeasuredGates(times_s, volts, volts * 0, times_s < 0))
    lines = rows(canvas)
    column, row = places(canvas, "○")[0]
    assert lines[row].lstrip().startswith("10 µV")
    assert lines[-3][column] == "┬" and lines[-2][column - 2 : column + 3] == "10 ms"
    assert [lines[y].split("┤")[0].strip() for _x, y in places(canvas, "●")[:2]] == [
        "1 mV",
        "100 nV",
    ]


def test_the_map_has_north_up_and_true_proportions():
    map_area = Map(Canvas(80, 21, NIGHT), [[-500, -500], [500, 500]])
    (west, east, _x), (_y, level, north) = map_area.cells([[-400, 0], [400, 0], [0, 400]])
    assert (east - west) / 2 == pytest.approx(2 * (level - north))


def test_a_picket_colours_its_own_surroundings_only():
    canvas = Canvas(40, 11, NIGHT)
    points = np.array([[0.0, 0.0], [1000.0, 0.0]])
    Map(canvas, points).shade(points, np.array([-1.0, 1.0]), 100)
    assert canvas.whole_shades()[5, [1, 20, 38]].tolist() == [-SHADES, UNSHADED, SHADES]


def test_a_line_far_longer_than_the_canvas_is_clipped():
    canvas = Canvas(10, 3, PLAIN)
    canvas.line([-1e9, 1e9, np.nan, 5, 5], [1.5, 1.5, 0, -9, -1], Colour.TEXT, "=")
    assert rows(canvas) == [" " * 10, "=" * 10, " " * 10]


@pytest.mark.parametrize(
    ("deviation", "drawn"), [(0.005, "    │   ■■■ │    "), (-0.5, "◄■■■■■■■■   │    ")]
)
def test_a_bar_is_measured_against_the_band(deviation, drawn):
    canvas = Canvas(17, 1, NIGHT)
    draw_bar(canvas, deviation, 0.01, Colour.GOOD)
    assert rows(canvas) == [drawn]


def test_arrows_lead_along_a_grid_and_stop_at_its_edge():
    grid = np.array([(x, y) for x in (0.0, 300.0) for y in (0.0, 100.0, 200.0)])
    assert [nearest_towards(grid, 1, a) for a in ("up", "down", "right", "left")] == [2, 0, 4, 1]


VALUE = st.one_of(st.floats(-1e3, 1e3), st.sampled_from([0.0, np.nan, np.inf]))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(VALUE, VALUE), min_size=1, max_size=6),
    st.integers(12, 60),
    st.integers(4, 20),
)
def test_any_values_fill_the_canvas_exactly(pairs, width, height):
    values, errors = np.array(pairs).T
    times_s = 1e-3 * np.arange(1, len(values) + 1)
    decay, profile = Canvas(width, height, NIGHT), Canvas(width, height, PLAIN)
    measured = MeasuredGates(times_s, values, np.abs(errors), values > 100)
    draw_decay(
        decay, measured, [Series("日本\x1b", times_s, errors)], Series("n", times_s, np.abs(errors))
    )
    draw_profile(profile, times_s, values, np.abs(errors), 0)
    for canvas in (decay, profile):
        assert [len(row) for row in rows(canvas)] == [width] * height
        assert "".join(rows(canvas)).isprintable()


def test_picket_dots_leave_a_label_readable_but_other_markers_are_drawn_over_it():
    canvas = Canvas(20, 5, NIGHT)
    map_area = Map(canvas, [[0, 0], [100, 100]])
    map_area.label(3, 2, "planned", Colour.GOOD)
    row = map_area.pixels()[0, 2]
    map_area.mark(row, "·", Colour.TEXT)
    assert canvas.strips()[2].text == "···planned··········"
    map_area.mark(row[3], "×", Colour.BAD)
    assert canvas.strips()[2].text == "···×lanned··········"
