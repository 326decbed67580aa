"""`fieldkit plan depth` and `plan place` on each preset, from the command's start to its end.

    python -m benchmarks.plan_commands [CHECKOUT]

The peer is the fieldkit in another checkout, such as an earlier release, with its own presets.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from fieldkit.survey.presets import PRESETS

RUNS = 11


def run_s(checkout: Path, folder: str, *words: str) -> float:
    started, environment = time.perf_counter(), {**os.environ, "PYTHONPATH": str(checkout)}
    command = [sys.executable, "-m", "fieldkit", *words]
    subprocess.run(command, check=True, capture_output=True, cwd=folder, env=environment)
    return time.perf_counter() - started


def quickest_s(checkouts: list[Path], question: str, preset: str) -> list[float]:
    """Each checkout's quickest run. They take turns, because the machine's speed varies."""
    with tempfile.TemporaryDirectory() as folder:
        jobs = [(checkout, f"{number}.toml") for number, checkout in enumerate(checkouts)]
        for checkout, name in jobs:
            run_s(checkout, folder, "new", name, "--preset", preset)
        rounds = [
            [run_s(checkout, folder, "plan", question, name) for checkout, name in jobs]
            for _ in range(RUNS)
        ]
    return [min(times) for times in zip(*rounds, strict=True)]


def main() -> None:
    checkouts = [Path(__file__).parents[1], *(Path(word).resolve() for word in sys.argv[1:])]
    print("| The whole command | fieldkit |" + " Peer |" * (len(checkouts) - 1))
    print("|---" * (1 + len(checkouts)) + "|")
    for question in ("depth", "place"):
        for preset in PRESETS:
            times = (f"{took:.1f} s" for took in quickest_s(checkouts, question, preset))
            print(f"| `plan {question}`, {preset} | {' | '.join(times)} |", flush=True)


if __name__ == "__main__":
    main()
