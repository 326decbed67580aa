import numpy as np
import pytest

from fieldkit.files.measurements.sounding import Sounding
from fieldkit.files.measurements.tsikl import write_tsikl
from tests.acquire.rig import Rig

TIMES_S = np.geomspace(1e-3, 3e-2, 16)


def save(folder, name, scale=1.0):
    volts = scale * 1e-4 * (TIMES_S / 1e-3) ** -1.5
    sounding = Sounding("77", TIMES_S, volts, np.nan * volts, volts > 0, current_a=80, area_m2=1e4)
    (folder / name).write_bytes(write_tsikl(sounding, "Site"))


def test_a_saved_file_gets_picket_position_prediction_and_verdict(tmp_path):
    (folder := tmp_path / "приёмник").mkdir()
    with Rig(tmp_path, planning=True, speed=10) as rig:
        rig.gps((1003, 302))
        controller = rig.station.watch(folder)
        save(folder, "pk77.txt")
        rig.until(lambda: controller.view().verdict and controller.view().prediction)
        view = rig.station.view().watched
        assert view.reading.setup.picket == "B" and view.task.picket == "C"
        assert view.reading.position.at == pytest.approx((1003, 302), abs=4)
        assert view.reading.setup.time_s == pytest.approx(rig.clock.now(), abs=600)
        assert len(view.prediction.parts["residual"]) == len(TIMES_S)
        save(folder, "pk77.txt", 2.0)
        rig.until(lambda: controller.view().reading is not view.reading)
        rig.until(lambda: controller.idle and controller.view().task.picket == "C")
        assert [(row[0], row[3]) for row in rig.stored()] == [("B", "discarded"), ("B", "kept")]
        save(folder, "again.txt", 2.01)
        rig.until(lambda: len(rig.stored()) == 3)
        assert rig.stored()[-1][::3] == ("B", "kept")
        rig.reopen()
        assert rig.station.view().route.done == {("B", "z")}


def test_a_file_that_came_while_the_disk_was_full_is_taken_later(tmp_path):
    (folder := tmp_path / "watched").mkdir()
    with Rig(tmp_path) as rig:
        controller, db = rig.station.watch(folder), rig.station.session._db
        db.execute("PRAGMA query_only = ON")
        save(folder, "pk77.txt")
        rig.until(lambda: rig.station.view().disk.problem)
        db.execute("PRAGMA query_only = OFF")
        rig.until(lambda: controller.view().reading and not rig.station.view().disk.problem)
        assert rig.stored() == [("A", "z", 1, "kept")]
