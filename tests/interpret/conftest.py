from pathlib import Path

import pytest

from fieldkit.exchange.importing.import_files import import_files
from fieldkit.interpret.readings import season_readings
from fieldkit.qc.season.results import run_qc_by_position
from fieldkit.survey.load import load_survey

SEASON = Path(__file__).parents[1] / "qc" / "season"


@pytest.fixture(scope="session")
def season_file(tmp_path_factory):
    """Two CED positions beside a vein, with readings simulated by another code."""
    path = tmp_path_factory.mktemp("interpret") / "season.fks"
    for name in "ab":
        import_files([SEASON / f"{name}.csv"], path, load_survey(SEASON / f"{name}.toml"))
    return path


@pytest.fixture(scope="session")
def season_results(season_file):
    return run_qc_by_position([season_file])


@pytest.fixture(scope="session")
def season(season_results):
    return season_readings(season_results)
