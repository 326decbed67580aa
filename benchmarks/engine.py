"""The layered engine beside empymod: dBz/dt of eight rays at 400 pickets and 41 gates."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import planning
from benchmarks import kargat
from planning.laplace import _transform

EARTH = planning.Earth.of(kargat.RESISTIVITIES, kargat.THICKNESSES)
CED = planning.Ced((0, 0), kargat.RADIUS_M, kargat.CURRENT_A)
PEAK_MEMORY = """
import psutil, sys
from benchmarks import engine, kargat
engine.ours(kargat.pickets(100))
if sys.platform == "win32":
    print(psutil.Process().memory_info().peak_wset)
else:
    import resource
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(peak if sys.platform == "darwin" else 1024 * peak)
"""


EVERY_KERNEL = """
from planning import Ced, Earth, voltage
voltage(Earth.of([10]), Ced((0, 0), 500, 30), [((700, 90), (900, 90))], [1e-3])
"""


def ours(points: np.ndarray) -> np.ndarray:
    _transform.cache_clear()
    return planning.dbdt(EARTH, CED, points, kargat.TIMES).z


def best_of(repeats: int, work: Callable[[], object]) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def python(*arguments: str, **environment: str) -> str:
    command = [sys.executable, *arguments]
    return subprocess.check_output(command, env=os.environ | environment, text=True)


def survey_text() -> str:
    layers = [
        f"[[layer]]\nresistivity_ohm_m = {rho}\n" + (f"thickness_m = {h}\n" if h else "")
        for rho, h in zip(kargat.RESISTIVITIES, [*kargat.THICKNESSES, None], strict=True)
    ]
    pickets = [
        f'[[picket]]\nname = "{number}"\nat = {point}\n'
        for number, point in enumerate(kargat.pickets().tolist())
    ]
    ced = f"[ced]\nradius_m = {CED.radius_m}\ncurrent_a = {CED.current_a}\n"
    return "".join([*layers, ced, f"[gates]\ntimes_s = {kargat.TIMES.tolist()}\n", *pickets])


def main() -> None:
    # First, since a child inherits the peak memory of its parent.
    memory = int(python("-c", PEAK_MEMORY)) / 2**20
    points = kargat.pickets()
    ours(points)
    job = best_of(20, lambda: ours(points))
    many, more = (best_of(3, partial(ours, kargat.pickets(n))) for n in (100, 200))
    field, currents = planning.dbdt(EARTH, CED, points, kargat.TIMES), np.linspace(3, 4, 8)
    again = best_of(20, lambda: field.component("z", currents))

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "job.toml"
        path.write_text(survey_text(), encoding="utf-8")
        run = (
            "-c",
            "from fieldkit.cli import main; main()",
            "plan",
            "response",
            str(path),
            "--json",
        )
        python(*run)
        command = best_of(3, lambda: python(*run))
        first = best_of(1, lambda: python("-c", EVERY_KERNEL, NUMBA_CACHE_DIR=folder))

    kargat.by_empymod(points[:1])
    warm = best_of(1, lambda: kargat.by_empymod(points))
    start = time.perf_counter()
    peer = json.loads(python("-m", "benchmarks.kargat"))
    script = time.perf_counter() - start
    one_ray = np.abs(field.per_ampere("z")).max(axis=0) * CED.currents_a[0]
    difference = np.median(np.abs(field.z - peer) / one_ray)
    rows = [
        (
            "The job, after warm-up",
            f"{1e3 * job:.1f} ms (×{warm / job:.0f})",
            f"{warm:.1f} s",
        ),
        ("Median difference, in one ray's fields", f"{difference:.0e}", ""),
        ("10,000 pickets", f"{many:.2f} s, {memory:.0f} MB", ""),
        ("40,000 pickets", f"{more:.2f} s", ""),
        ("New ray currents", f"{1e3 * again:.2f} ms", ""),
        (
            "The whole command",
            f"{command:.2f} s (×{script / command:.0f})",
            f"{script:.1f} s",
        ),
        ("The first run, compiling every kernel", f"{first:.1f} s", ""),
    ]
    print("| What | fieldkit | empymod |\n|---|---|---|")
    for row in rows:
        print(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    main()
