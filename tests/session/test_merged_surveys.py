import json

import numpy as np
import pytest

from fieldkit.session.merge import merge_positions, restack_positions
from fieldkit.session.reading import Reading, Setup
from fieldkit.session.store import Session
from fieldkit.survey.load import parse_survey
from planning import Gates


def survey(name):
    return parse_survey(f'name = "{name}"\n', "survey.toml")


def add_reading(path, picket, time_s, survey_name=None):
    with Session(path, write=True) as session:
        digest = session.add_survey(survey(survey_name)) if survey_name else None
        setup = Setup(picket, "z", Gates([1e-3, 2e-3]), time_s=time_s, survey=digest)
        session.add_reading(Reading(setup, np.array([2.0, 1]), np.ones(2), np.zeros(2, bool)))
    return path


@pytest.mark.parametrize("merging", [merge_positions, restack_positions])
def test_each_reading_keeps_the_survey_stored_with_it(tmp_path, merging):
    for picket, name in [("P1", None), ("P2", "first"), ("P3", "second")]:
        path = add_reading(tmp_path / "day.fks", picket, 1.7e9, name)
    (merged,) = merging([path], survey("given"))
    assert merged.survey.name == "given"
    assert [reading.survey.name for reading in merged.readings] == ["second", "first", "second"]


@pytest.mark.parametrize("options", [(), ("--qc",)])
def test_export_uses_the_survey_recorded_last_and_says_so(fieldkit, tmp_path, options):
    late = add_reading(tmp_path / "a.fks", "P1", 1.8e9, "late")
    early = add_reading(tmp_path / "b.fks", "P2", 1.7e9, "early")
    out = tmp_path / "map.geojson"
    outcome = fieldkit("export", late, early, "--format", "geojson", "--out", out, *options)
    assert json.loads(out.read_bytes())["name"] == "late"
    assert "different surveys" in outcome.out + outcome.err
