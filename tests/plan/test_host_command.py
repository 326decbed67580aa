import numpy as np
import pytest

from fieldkit.survey.load import load_survey
from planning import Earth, Gates, Pulse, Wire, dbdt
from planning.host.decay import rectangle

EARTH = Earth.of([60, 6], [80])
GATES = Gates(np.geomspace(1e-4, 1e-2, 13))
SURVEY = """# The crew's own words
[[layer]]
resistivity_ohm_m = 1
[ced]
radius_m = 400
current_a = 80
[[picket]]
name = "P1"
at = [150, 600]
"""
HEADING = (
    "picket,reading,easting_m,northing_m,component,time_s,voltage_v,error_v,current_a,"
    "sensor_area_m2"
)
STEP = Pulse.step()


def volts(wire, at, area, pulse=STEP):
    return -area * dbdt(EARTH, wire, [at], GATES, pulse).z[0]


def tsikl(folder, picket="T7", pulse=STEP, factor=1.0):
    """A 100 m loop with 10 A, and a coil of 20 × 20 m in its centre."""
    millivolts = 1e3 * volts(rectangle((100, 100), 10), (0, 0), 400, pulse) * factor
    rows = "\n".join(f"{1e3 * t:.6g} {v:.6g}" for t, v in zip(GATES.times, millivolts, strict=True))
    path = folder / f"{picket}.txt"
    path.write_text(
        f"Site\n10.11.2013\n1\n{picket}\n100 20 0 0\n10\n0 0 0\n13\n{rows}\n0\n", "cp1251"
    )
    return path


def from_rays(folder):
    """Rays 3 and 7 as a line from east to west with 12 A."""
    values = volts(Wire([(400, 0), (-400, 0)], 12), (150, 600), 1e4)
    pairs = zip(GATES.times, values, strict=True)
    rows = [f"P1,1,150,600,z,{t:.6g},{v:.6g},{0.01 * abs(v):.3g},12,10000" for t, v in pairs]
    (folder / "line.csv").write_text("\n".join([HEADING, *rows]), encoding="utf-8")
    return folder / "line.csv"


@pytest.fixture
def survey(tmp_path):
    (tmp_path / "s.toml").write_text(SURVEY, encoding="utf-8")
    return tmp_path / "s.toml"


def section(answer):
    layers = answer["layers"]
    return [layer["resistivity_ohm_m"] for layer in layers] + [layers[0]["thickness_m"]]


def test_a_loop_sounding_gives_the_survey_its_layers(fieldkit, survey, tmp_path):
    done = fieldkit(
        "plan", "host", survey, tsikl(tmp_path), "--write", "--plot", tmp_path / "h.png"
    )
    assert "Where no error is stated, 3 % was taken" in done.out
    top, base = load_survey(survey).layers
    found = top.resistivity_ohm_m, base.resistivity_ohm_m, top.thickness_m
    assert found == pytest.approx((60, 6, 80), rel=0.01)
    assert survey.read_text(encoding="utf-8").startswith("# The crew's own words")
    assert (tmp_path / "s.toml.bak").read_text(encoding="utf-8") == SURVEY
    assert (tmp_path / "h.png").stat().st_size > 20_000


def test_the_real_pulse_comes_from_a_pulse_file_or_an_option(fieldkit, tmp_path):
    path = tsikl(tmp_path, pulse=Pulse((-500, -499, 0, 5e-5), (0, 1, 1, 0)))
    (tmp_path / "pulse.txt").write_text("4\n-900 0\n-899 1\n0 1\n0.05 0\n", encoding="utf-8")
    for told in ([tmp_path / "pulse.txt"], ["--ramp", 5e-5]):
        answer = fieldkit("plan", "host", path, *told, "--json").json
        assert section(answer) == pytest.approx([60, 6, 80], rel=0.01)
    untold = fieldkit("plan", "host", path, "--layers", 2, "--json").json
    assert section(untold)[0] < 50


def test_two_rays_serve_as_a_line_from_a_file_or_a_session(fieldkit, survey, tmp_path):
    day = tmp_path / "day.fks"
    assert fieldkit("import", from_rays(tmp_path), "--into", day, "--survey", survey).code == 0
    for inputs, rays in (([survey, tmp_path / "line.csv"], (3, 7)), ([day], (7, 3))):
        answer = fieldkit("plan", "host", *inputs, "--rays", *rays, "--json").json
        assert section(answer) == pytest.approx([60, 6, 80], rel=0.01)
        assert any("sign was reversed" in note for note in answer["assumed"]) == (rays == (7, 3))
        depth = answer["equivalents"][0]["bottom_m"]
        assert 70 < depth["least"] < 80 < depth["most"] < 90


def test_magnetic_data_of_a_ced_is_refused_with_the_reason(fieldkit, survey, tmp_path):
    for path in (from_rays(tmp_path), tsikl(tmp_path, "P1")):
        done = fieldkit("plan", "host", survey, path)
        assert done.code == 2 and "no magnetic field at the surface" in done.err
    assert fieldkit("plan", "host", survey, path, "--source", "loop", "--layers", 1).code == 0


def test_saturated_gates_are_left_out_and_a_poor_fit_is_explained(fieldkit, tmp_path):
    clipped = np.append([0.01, 0.05], np.ones(11))
    answer = fieldkit("plan", "host", tsikl(tmp_path, factor=clipped), "--json").json
    assert len(answer["decays"][0]["left_out_s"]) == 3 and answer["misfit"] < 0.1
    reversed_late = np.append(np.ones(9), -np.ones(4))
    poor = fieldkit("plan", "host", tsikl(tmp_path, factor=reversed_late), "--layers", 1, "--json")
    assert "try --polarization" in poor.json["warnings"][0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--fix", "rho1"], "NAME=VALUE"),
        (["--fix", "rho1=5"], "number of layers"),
        (["--floor", "3"], "--floor"),
        (["--first", "1"], "fewer than 3"),
        (["--sounding", "x"], "there are: T7"),
        (["--write"], "needs a survey"),
        (["--rays", 1, 5], "source is unknown"),
    ],
)
def test_bad_requests_get_one_message(fieldkit, tmp_path, options, words):
    done = fieldkit("plan", "host", tsikl(tmp_path), *options)
    assert done.code == 2 and words in done.err


def test_an_input_is_never_written_over(fieldkit, survey, tmp_path):
    path = tsikl(tmp_path)
    for target in (path, survey):
        before = target.read_bytes()
        assert fieldkit("plan", "host", survey, path, "--out", target).code == 2
        assert target.read_bytes() == before


def test_real_soundings_fit_within_their_stated_errors(fieldkit, public_data, tmp_path):
    files = [*(public_data / "tem").glob("integrate-stem/L001_S005*")]
    files.append(public_data / "tem" / "xochimilco-terratem" / "XOC5B.usf")
    answer = fieldkit("plan", "host", *files, "--each", "--json", "--plot", tmp_path / "e.png").json
    assert [0 < s["misfit_in_stated_errors"] < 1 for s in answer["soundings"].values()] == [
        True
    ] * 2
