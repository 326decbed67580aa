import pytest

SURVEY = """
crs = "EPSG:32639"
[ced]
centre = [500000, 6150000]
radius_m = 500
current_a = 80
[[grid]]
centre = [501200, 6150300]
profiles = 3
pickets = 12
profile_step_m = 100
picket_step_m = 50
"""


@pytest.fixture
def survey_file(tmp_path):
    """Pickets P1-1 to P3-12; P3-12 is at (501300, 6150575)."""
    path = tmp_path / "survey.toml"
    path.write_text(SURVEY, encoding="utf-8")
    return path


@pytest.fixture
def day(tmp_path):
    return tmp_path / "day.fks"


@pytest.fixture
def saved(tmp_path):
    def save(name, text, encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text.encode(encoding))
        return path

    return save
