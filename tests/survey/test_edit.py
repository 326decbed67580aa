import re
from dataclasses import replace

import pytest

from fieldkit.errors import InputError
from fieldkit.session.store import Session
from fieldkit.survey.edit import SurveyEdit
from fieldkit.survey.load import load_survey, parse_survey
from fieldkit.survey.presets import PRESETS, preset_text
from fieldkit.survey.to_model import ced_of, earth_of
from planning import Earth, Layer, Ray

TEXT = """# Скважина 12
[[layer]]  # clay
Resistivity_ohm_m = 4  # from the log
thickness_m = 35  # a guess

# sand
[[layer]] # wet
resistivity_ohm_m = 25  # doubtful
thickness_m = 100

[[layer]]
resistivity_ohm_m = inf

# by the barn
[CED]
centre = [0, 0]  # the gate post
radius_m = 500
current_a = 30

[[CED.ray]]  # round the pond
number = 3
via = [[250, 30]]

# Monday's pickets
[[picket_file]]
file = "pickets.csv"  # from the office
"""


@pytest.fixture
def survey(tmp_path):
    (tmp_path / "pickets.csv").write_text("name,easting,northing\nA,900,10\n", encoding="utf-8")
    (tmp_path / "survey.toml").write_text(TEXT, encoding="utf-8")
    return load_survey(tmp_path / "survey.toml")


def comments(text):
    return sorted(re.findall("#.*", text))


@pytest.mark.parametrize("count", [1, 2, 3, 6])
def test_more_or_fewer_layers_keep_every_comment(survey, tmp_path, count):
    earth = Earth([Layer(10 + n, 20) for n in range(count - 1)] + [Layer(7, chargeability=0.1)])
    edit = SurveyEdit(survey)
    edit.set_layers(earth)
    assert earth_of(edit.save(tmp_path / "new.toml")) == earth
    assert comments(edit.text) == comments(TEXT)
    assert "# by the barn\n[CED]" in edit.text


@pytest.mark.parametrize("built", [(), (Ray(1, (3, 499.5)), Ray(2, current_a=3.8))])
def test_a_moved_ced_reads_back_from_another_folder(survey, tmp_path, built):
    ced = replace(ced_of(survey), centre=(120.5, -40), azimuth_deg=12, built=built)
    edit = SurveyEdit(survey)
    edit.set_ced(ced)
    edit.save(tmp_path / "plans" / "best.toml")
    saved = load_survey(tmp_path / "plans" / "best.toml")
    assert ced_of(saved) == ced
    assert saved.pickets == survey.pickets
    assert comments(saved.document.text) == comments(TEXT)
    assert "# Monday's pickets\n[[picket_file]]" in saved.document.text


@pytest.mark.parametrize(
    "text",
    [
        *map(preset_text, PRESETS),
        "layer = [{resistivity_ohm_m = 3}]\nced = {radius_m = 5, current_a = 9}",
        "[layer]\nresistivity_ohm_m = 3\n[ced]\nradius_m = 5\ncurrent_a = 9",
        "ced.radius_m = 5\nced.current_a = 9\n[[picket]]\nname = 'Z'\nat = [1, 2]",
        "[ced]\nradius_m = 5\ncurrent_a = 9\n[gates]\n[[ced.ray]]\nnumber = 4\n[noise]",
    ],
    ids=range(7),
)
def test_every_way_of_writing_a_table_can_be_edited(text):
    survey = parse_survey(text)
    ced = replace(ced_of(survey), azimuth_deg=7, built=(Ray(1, (3, 4)), Ray(2, (4, 4))))
    edit = SurveyEdit(survey)
    edit.set_layers(Earth.of([1, 2], [3]))
    edit.set_ced(ced)
    edit.set_rows("picket", [{"name": "new", "at": (7.0, 8.0)}], keep=True)
    edited = parse_survey(edit.text)
    assert (ced_of(edited), earth_of(edited)) == (ced, Earth.of([1, 2], [3]))
    assert len(edited.pickets) == len(survey.pickets) + 1
    assert comments(edit.text) == comments(text)


def test_the_survey_itself_is_replaced_only_on_request_and_with_a_copy(survey, tmp_path):
    edit = SurveyEdit(survey)
    edit.set_keys("pulse", {"on_s": 1, "off_s": 1})
    with pytest.raises(InputError, match="another name"):
        edit.save(tmp_path / "survey.toml")
    assert edit.save(tmp_path / "survey.toml", in_place=True).pulse.on_s == 1
    assert (tmp_path / "survey.toml.bak").read_text(encoding="utf-8") == TEXT


def test_a_change_that_spoils_the_survey_is_not_written(survey, tmp_path):
    edit = SurveyEdit(survey)
    edit.set_keys("ced", {"radius_m": -1})
    with pytest.raises(InputError, match="radius_m"):
        edit.save(tmp_path / "new.toml")
    assert not (tmp_path / "new.toml").exists()


def test_a_survey_is_never_saved_over_a_session(tmp_path):
    Session(day := tmp_path / "day.fks", write=True).close()
    with pytest.raises(InputError, match="never written over"):
        SurveyEdit(parse_survey(preset_text("kargat"))).save(day)
