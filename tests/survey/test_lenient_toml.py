import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fieldkit.errors import InputError
from fieldkit.survey.lenient_toml import strict_toml
from fieldkit.survey.load import load_survey, parse_survey

CLEAN = """\
name = "Шадки, 55°"  # 1,5 km; 55°43'
[origin]
latitude = 55.5
longitude = 51.25
[[layer]]
resistivity_ohm_m = 30.5
thickness_m = 1350
[[layer]]
resistivity_ohm_m = inf
[ced]
radius_m = 1000
current_a = 4.485
azimuth_deg = 22.5
[gates]
times_s = [0.001, 0.02]
[[picket]]
name = "П1"
at = [1100.5, -300.25]
[[picket]]
name = "П2"
at = ["55°30′36.5″N", "51°15′10″E"]
[[pipeline]]
path = [[0,0], [1000,5]]
"""
ANGLES = '["55°30′36.5″N", "51°15′10″E"]'


def loaded(text):
    return parse_survey(text).model_dump()


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("1350", "1 350"),
        ("1350", "1,35E3"),
        ("inf", "Inf"),
        ('"П1"', "«П1»"),
        ('"П1"', "“П1”"),
        ("[1100.5, -300.25]", "[1100,5, -300,25]"),
        ("[1100.5, -300.25]", "[1100,5; -300,25]"),
        ("[0.001, 0.02]", "[0,001, 0,02]"),
        ("22.5", "22°30'"),
        ("55.5", "55°30'00\""),
        ("51.25", '"51°15\'00\\"E"'),
        (ANGLES, """[55°30'36.5"N, 51°15'10"E]"""),
        (ANGLES, """["55°30'36.5"N", "51°15'10"E"]"""),
        (ANGLES, r"""["55°30'36.5\"N", "51°15'10\"E"]"""),
        (ANGLES, """[51° 15' 10" в.д.; 55° 30' 36,5" с.ш.]"""),
    ],
)
def test_a_value_as_people_type_it(clean, typed):
    assert loaded(CLEAN.replace(clean, typed, 1)) == loaded(CLEAN)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251", "cp866"])
def test_a_survey_as_windows_saves_it(tmp_path, encoding):
    typed = "Участок 2\n\n" + CLEAN.replace(ANGLES, """[55°30'36.5"N, 51°15'10"E]""").upper()
    (tmp_path / "a.toml").write_text(typed, encoding=encoding, newline="\r\n")
    assert load_survey(tmp_path / "a.toml").model_dump() == {**loaded(CLEAN), "name": "ШАДКИ, 55°"}


def test_a_comma_before_three_digits_is_decimal_only_beside_other_decimal_commas():
    for typed in ("1,000", '"1,000"'):
        with pytest.raises(InputError, match=r"line 11, ced, radius_m.*write 1000 or 1\.000"):
            parse_survey(CLEAN.replace("radius_m = 1000", f"radius_m = {typed}"))
    assert loaded(CLEAN.replace("4.485", "4,485").replace("30.5", "30,5")) == loaded(CLEAN)


def test_strict_text_is_left_as_it_is():
    assert strict_toml(CLEAN) == CLEAN


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.integers(0, len(CLEAN)), st.text("019,.;°'\"[]=# \nNe-«", max_size=8))
def test_any_slip_gives_a_survey_or_our_own_error(at, slip):
    try:
        assert parse_survey(CLEAN[:at] + slip + CLEAN[at + 1 :], "a.toml").title
    except InputError as error:
        assert str(error).startswith("a.toml")
