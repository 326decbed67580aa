"""Verdicts and the report for a recorded day, and for one ten times as large.

The peer is the least that any QC must do: read every block and stack it.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from fieldkit.qc.result import run_qc
from fieldkit.report.page import write_report
from fieldkit.session.merge import restack_positions
from fieldkit.session.store import Session
from fieldkit.survey.load import parse_survey
from fieldkit.survey.to_model import gates_of
from tests.qc.days import Recipe, signals, survey_text
from tests.qc.recorded import START_S, add_reading, record, write_log

BLOCKS, GATES, CREWS = 200, 60, 5
REVERSED_EVERY = 23
"""One coil in this many is upside down, so that the report has doubtful readings to show."""


def write_day(folder: Path, shape: tuple[int, int]) -> None:
    """Five crews read at once while the transmitter logs every second."""
    recipe = Recipe(shape=shape, step=2.4 / shape[0], per_decade=26)
    true, points, volts, _anomaly = signals(recipe)
    survey = parse_survey(survey_text(recipe))
    gates, rounds = gates_of(true), len(points) // CREWS
    assert len(gates) == GATES
    for crew in range(CREWS):
        with Session(folder / f"{crew}.fks", write=True) as session, session.transaction():
            session.add_survey(survey)
            for turn in range(rounds):
                row = crew * rounds + turn
                sign = -1 if row % REVERSED_EVERY == REVERSED_EVERY // 2 else 1
                blocks = np.tile(sign * volts["z"][row], (BLOCKS, 1))
                place = f"P{row + 1}", START_S + turn * BLOCKS, blocks, points[row].tolist()
                add_reading(session, row + 1, *place, noise_v=3e-7, gates=gates)
    write_log(folder / "transmitter.fks", map(record, range(rounds * BLOCKS)))


def peak_bytes() -> int:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    if sys.platform == "linux":  # getrusage would count the parent's peak too
        return 1024 * int(
            Path("/proc/self/status").read_text("ascii").split("VmHWM:")[1].split()[0]
        )
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measure(folder: Path) -> None:
    """Run in a process of its own, so that the peak memory is that of QC alone."""
    start = time.perf_counter()
    result = run_qc(restack_positions([folder])[0])
    accepted = result.counts()["accept"]
    ours, megabytes = (
        time.perf_counter() - start,
        peak_bytes() / 2**20,
    )
    result.source_fit  # noqa: B018
    fit, start = time.perf_counter() - start - ours, time.perf_counter()
    for path in folder.glob("*.fks"):
        with Session(path) as session:
            list(session.readings())
    peer, start = time.perf_counter() - start, time.perf_counter()
    write_report([result], report := folder / "report.html")
    drawing, file_mb = time.perf_counter() - start, report.stat().st_size / 1e6
    print(ours, fit, peer, megabytes, accepted, drawing, file_mb)


def main() -> None:
    print("| What | fieldkit | Reading and stacking alone |\n|---|---|---|")
    for shape in ((20, 20), (50, 80)):
        with tempfile.TemporaryDirectory() as folder:
            write_day(Path(folder), shape)
            command = [sys.executable, "-m", "benchmarks.qc", folder]
            output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        ours, fit, peer, megabytes, accepted, drawing, file_mb = map(float, output.split())
        count = shape[0] * shape[1]
        what = f"Verdicts, {count} readings of {BLOCKS} blocks and {GATES} gates"
        cost = f"{ours:.1f} s, {megabytes:.0f} MB"
        print(f"| {what} ({accepted:.0f} accepted) | {cost} | {peer:.1f} s |")
        print(f"| The search for source faults, in addition | {fit:.1f} s | |")
        print(f"| The report, in addition | {drawing:.1f} s, a file of {file_mb:.1f} MB | |")


if __name__ == "__main__":
    measure(Path(sys.argv[1])) if sys.argv[1:] else main()
