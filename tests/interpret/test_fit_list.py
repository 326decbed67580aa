from dataclasses import replace

import pytest

from fieldkit.interpret.fit import study
from fieldkit.interpret.fit.pickets import SuggestedPicket
from fieldkit.interpret.fit.settings import FitSettings
from tests.interpret.conftest import write_small_day


@pytest.fixture
def day(tmp_path):
    return write_small_day(tmp_path)


@pytest.mark.parametrize(("narrowing", "is_listed"), [(0.01, False), (0.1, True)])
def test_only_pickets_that_help_go_on_the_list(fieldkit, day, monkeypatch, narrowing, is_listed):
    study_fit = study.study_fit

    def quick_fit(readings, _settings, progress):
        picket = SuggestedPicket("FIT1", (1e3, 2e2), readings.positions[0].ced, ("z",), narrowing)
        return replace(study_fit(readings, FitSettings(most_bodies=0), progress), pickets=[picket])

    monkeypatch.setattr(study, "study_fit", quick_fit)
    path = day.with_name("next.csv")
    found = fieldkit("interpret", "fit", day, "--tomorrow", path, "--json").json
    assert ("FIT1" in path.read_text("utf-8-sig")) == is_listed
    assert ("left off" in " ".join(found.get("warnings", []))) != is_listed
