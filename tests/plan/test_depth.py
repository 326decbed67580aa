import numpy as np
import pytest

from fieldkit.forward.detectability import floor_of, window_of
from fieldkit.forward.model import predict
from fieldkit.plan.depth.coil_scan import DepthScan
from fieldkit.survey.load import parse_survey

SURVEY = """
[[layer]]
resistivity_ohm_m = 40
[ced]
radius_m = 500
current_a = {current}
[gates]
first_s = 0.001
last_s = 0.05
per_decade = 5
[[grid]]
centre = [1200, 0]
profiles = 3
pickets = 6
profile_step_m = 200
picket_step_m = 200
[tolerance]
current_share = {share}
position_m = 0
"""
TARGET = """
[[target]]
centre = [1200, 0]
size_m = [300, 300, 100]
top_m = {top}
resistivity_ohm_m = 8
"""
SCREEN = """
[[layer]]
resistivity_ohm_m = 20
thickness_m = 1500
[[layer]]                     # the screen, 40,000 Ω·m²
resistivity_ohm_m = 40000
thickness_m = 1
[[layer]]
resistivity_ohm_m = 20
thickness_m = 499
[[layer]]
resistivity_ohm_m = inf

[ced]
radius_m = {radius}
current_a = 50
azimuth_deg = 22.5

[[line]]
name = "MN"
m = [0, {m}]
n = [0, {n}]

[gates]
first_s = 0.05
last_s = 0.25
per_decade = {per_decade}

[noise]
line_v = {noise}
[stacking]
time_limit_s = 1
[tolerance]
current_share = 0
position_m = 0
"""


def text(current=40, share=0.0, top=100):
    return SURVEY.format(current=current, share=share) + (TARGET.format(top=top) if top else "")


@pytest.fixture
def depth(fieldkit, tmp_path):
    def run(content, *options):
        (tmp_path / "s.toml").write_text(content, encoding="utf-8")
        return fieldkit("plan", "depth", tmp_path / "s.toml", *options)

    return run


def seeing(content):
    """How many pickets see the target in the ordinary, fine prediction."""
    survey = parse_survey(content, "s.toml")
    predicted = predict(survey)
    return window_of(survey, predicted.volts("target"), floor_of(predicted, "z")).detectable.sum()


def test_the_depth_is_where_the_predicted_target_is_lost_also_with_more_current(depth):
    answer = depth(text(), "--json").json
    found, changes = answer["depths"]["magnetic_m"], answer["changes"]
    assert seeing(text(top=0.93 * found)) >= 3 > seeing(text(top=1.07 * found))
    stronger = changes["current"]["magnetic_m"]
    assert "160 A" in changes["current"]["text"] and stronger > 1.2 * found
    assert seeing(text(160, top=0.93 * stronger)) >= 3 > seeing(text(160, top=1.07 * stronger))
    assert answer["limit"] == "noise" and changes["tolerances"]["magnetic_m"] == found
    assert found < changes["stacking"]["magnetic_m"] < changes["coil"]["magnetic_m"]
    first, last = answer["pickets"]["P2-3"]["window_s"]
    usable = np.array(answer["times_s"])[answer["pickets"]["P2-3"]["usable"]]
    assert (usable[0], usable[-1]) == (first, last)
    by_offset = [row["magnetic"]["depth_m"] or 0 for row in answer["offsets"]]
    assert by_offset == sorted(by_offset, reverse=True)


def test_a_careless_ced_or_a_pipeline_is_named_as_the_limit(depth):
    careless = depth(text(share=0.01), "--json").json
    assert careless["limit"] == "residual"
    gains = {name: change["magnetic_m"] for name, change in careless["changes"].items()}
    assert gains["tolerances"] > 1.2 * gains["coil"]
    pipe = "[[pipeline]]\npath = [[700, -900], [700, 900]]\ncoating_ohm_m2 = 0"
    assert depth(text() + pipe, "--json").json["limit"] == "pipeline"


def test_a_bare_file_uses_the_standard_block(depth, tmp_path):
    bare = "[[layer]]\nresistivity_ohm_m = 40\n[ced]\nradius_m = 500\ncurrent_a = 80\n"
    done = depth(bare + "[gates]\ntimes_s = [0.002, 0.004, 0.008]", "--plot", tmp_path / "d.png")
    words = " ".join(done.out.split())
    assert "standard block of 500 × 500 × 125 m" in words and "radial lines of 100 m" in words
    assert (tmp_path / "d.png").stat().st_size > 20_000


def test_the_standard_block_gives_what_the_same_block_does_as_a_target():
    sizes = "[depth]\nblock_size_m = [300, 300, 100]\nblock_resistivity_ohm_m = 8\npickets = 1"
    standard = DepthScan(parse_survey(text(top=None) + sizes, "s.toml"))
    arc = 1200 + 1j * np.linspace(0, 400, 17)
    target = DepthScan(parse_survey(text(), "s.toml")).expected_v(arc[:, None].view(float), "z")
    beside = standard.expected_v(np.array([[0, -1200]]), "z")[0]
    assert beside.max() == pytest.approx(np.abs(target).max(), rel=0.15)


@pytest.mark.parametrize(
    ("scale", "time_s", "least", "most"), [(1, 0.117, 2, 2.3), (2, 0.18, 4, 4.8)]
)
def test_the_published_conductor_under_a_screen(depth, scale, time_s, least, most):
    """The noise is such that the voltage can be used down to 1 µV, which it reaches at time_s."""
    noise = 1e-6 / 3 * np.sqrt(time_s / 1e-3)
    sizes = {"radius": 500 * scale, "m": 200 * scale, "n": 700 * scale}
    answer = depth(SCREEN.format(**sizes, per_decade=40, noise=noise), "--json").json
    conductor = answer["lines"]["MN"]["conductor"]
    assert conductor["depth_m"] == answer["sheets_tried_m"][-1] == 2000
    assert least < conductor["factors"][-1] < most


def test_it_needs_a_ced(depth):
    done = depth(
        "[[layer]]\nresistivity_ohm_m = 4\n[[wire]]\npath = [[0, 0], [9, 9]]\ncurrent_a = 1"
    )
    assert done.code == 2 and "there is no [ced]" in done.err


def test_a_depth_below_a_layer_that_hides_the_block_is_marked(fieldkit, tmp_path):
    path, text = tmp_path / "s.toml", SURVEY.format(current=160, share=0) + TARGET.format(top=20)
    layers = "= 40\nthickness_m = 130\n[[layer]]\nresistivity_ohm_m = 8\nthickness_m = 300\n"
    path.write_text(text, encoding="utf-8")
    assert "magnetic" not in fieldkit("plan", "depth", path, "--json").json["depths"]["gaps"]
    hidden = text.replace("= 40\n", layers + "[[layer]]\nresistivity_ohm_m = 40\n")
    path.write_text(hidden + "[noise]\ncoil_v = 1e-6", encoding="utf-8")
    depths = fieldkit("plan", "depth", path, "--json").json["depths"]
    assert depths["magnetic_m"] < 430 < depths["intervals_m"]["magnetic"][-1][1]
    assert "magnetic" in depths["gaps"]
    assert "* There is a blind interval" in fieldkit("plan", "depth", path).out
