import re
import threading
from pathlib import Path

from fieldkit.acquire.station import Station
from fieldkit.survey.load import parse_survey


def test_a_thread_that_dies_leaves_one_log_and_tells_the_operator(tmp_path):
    def fail():
        coordinates = "9550000"
        raise ZeroDivisionError(len(coordinates))

    with Station(parse_survey(""), tmp_path / "day.fks", planning=False) as station:
        for _ in range(2):
            (thread := threading.Thread(target=fail)).start()
            thread.join()
        first, second = station.view().messages
    assert first.level == "alarm" and first.text == second.text
    log = Path(re.search(r"developers: (.*)", first.text)[1]).read_text(encoding="utf-8")
    assert "ZeroDivisionError: 7" in log and "numpy" in log and "9550000" not in log
