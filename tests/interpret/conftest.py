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


def write_small_day(tmp_path):
    """The z readings at every other picket of one CED position beside a vein."""
    heading, *rows = (SEASON / "a.csv").read_text().splitlines()
    kept = [row for row in rows if ",z," in row and int(row.split(",")[0][1:]) % 2]
    (table := tmp_path / "a.csv").write_text("\n".join([heading, *kept]))
    import_files([table], tmp_path / "day.fks", load_survey(SEASON / "a.toml"))
    return tmp_path / "day.fks"
