import shutil
from pathlib import Path

from fieldkit.acquire.station import Station
from fieldkit.demo.signal_model import demo_survey


def test_a_session_given_by_its_bare_name_raises_no_alarm_on_windows(tmp_path, monkeypatch):
    def usage_of_folders_only(path, usage=shutil.disk_usage):
        if not Path(path).is_dir():
            raise NotADirectoryError(path)
        return usage(path)

    monkeypatch.setattr(shutil, "disk_usage", usage_of_folders_only)
    monkeypatch.chdir(tmp_path)
    with Station(demo_survey(), Path("day.fks"), planning=False) as station:
        assert station.wait(lambda view: view.disk.free_mb or view.disk.problem, 60)
        assert not station.view().disk.problem
