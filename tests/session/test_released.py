"""A simulated picket as each format stored it, beside its export then. Never write these anew."""

import csv
import shutil
from pathlib import Path

import pytest

from fieldkit.session.reading import Status
from fieldkit.session.schema import SESSION_FORMAT
from fieldkit.session.store import Session

RELEASED = Path(__file__).parent / "released"


@pytest.mark.parametrize("write", [False, True])
@pytest.mark.parametrize("version", range(1, SESSION_FORMAT + 1))
def test_every_format_opens_whole(version, write, tmp_path):
    path = shutil.copy(RELEASED / f"format-{version}.fks", tmp_path)
    with (RELEASED / f"format-{version}.csv").open(encoding="utf-8-sig") as table:
        rows = list(csv.DictReader(table))
    with Session(path, write=write) as session:
        (reading,) = session.readings()
        assert (reading.setup.picket, reading.status) == (rows[0]["picket"], Status.KEPT)
        assert reading.position.easting_m == pytest.approx(float(rows[0]["easting_m"]), abs=0.01)
        assert reading.voltage_v == pytest.approx([float(row["voltage_v"]) for row in rows])
        assert session.current_log().currents_a.sum(axis=1).max() == pytest.approx(80, rel=0.02)
        assert session.events("transmitter_started")
        survey = session.survey()
        assert len(survey.pickets) == 100
        assert survey.document.read(survey.relief.file)
