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

RUNS = 3


def run_s(checkout: Path, folder: str, *words: str) -> float:
    started, environment = time.perf_counter(), {**os.environ, "PYTHONPATH": str(checkout)}
    command = [sys.executable, "-m", "fieldkit", *words]
    subprocess.run(command, check=True, capture_output=True, cwd=folder, env=environment)
    return time.perf_counter() - started


def quickest_s(checkout: Path, question: str, preset: str) -> float:
    """The quickest run, since the first may have to compile."""
    with tempfile.TemporaryDirectory() as folder:
        run_s(checkout, folder, "new", "site.toml", "--preset", preset)
        return min(run_s(checkout, folder, "plan", question, "site.toml") for _ in range(RUNS))


def main() -> None:
    checkouts = [Path(__file__).parents[1], *(Path(word).resolve() for word in sys.argv[1:])]
    print("| The whole command | fieldkit |" + " Peer |" * (len(checkouts) - 1))
    print("|---" * (1 + len(checkouts)) + "|")
    for question in ("depth", "place"):
        for preset in PRESETS:
            times = (f"{quickest_s(checkout, question, preset):.1f} s" for checkout in checkouts)
            print(f"| `plan {question}`, {preset} | {' | '.join(times)} |", flush=True)


if __name__ == "__main__":
    main()
