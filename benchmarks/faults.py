"""Acknowledged data lost to each fault, with the simulators behind real ports."""

import sys
import tempfile
from pathlib import Path

from tests.faults.field import Audit
from tests.faults.kills import kill_repeatedly
from tests.faults.mishaps import MISHAPS, endure

KILLS = 200


def row(what: str, audit: Audit) -> bool:
    print(f"| {what} | {audit.acknowledged} | {audit.lost} | {audit.twice} |", flush=True)
    return audit.lost == audit.twice == 0


def main() -> None:
    print("| Fault | Blocks and log records acknowledged | Lost | Recorded twice |")
    print("|---|---|---|---|")
    passed = []
    for mishap in MISHAPS:
        with tempfile.TemporaryDirectory() as folder:
            passed.append(row(mishap.__doc__ or "", endure(mishap, Path(folder))))
    with tempfile.TemporaryDirectory() as folder:
        outcome = kill_repeatedly(Path(folder), KILLS)
    what = (
        f"{KILLS} kills, {outcome.in_mid_commit} leaving a commit half done, over "
        f"{outcome.audit.pickets} pickets, {outcome.unfinished} left unfinished"
    )
    passed.append(row(what, outcome.audit))
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
