"""What `fieldkit plan response --solver 3d` says that it will take, and what it takes (Linux only).

The peer is emg3d used plainly on the block's own mesh: its default cycles from a cold start at five
complex frequencies to a decade, on as many threads. Its time to build a source is left out.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from multiprocessing.pool import ThreadPool
from pathlib import Path

import emg3d
import numpy as np

from benchmarks import ground_cases as cases
from fieldkit.files.grids import Grid, write_surfer
from fieldkit.forward.solver3d import MAX_WORKERS
from planning.full.medium import Medium
from planning.full.meshing import mesh_for
from planning.full.scene import DRAFT, samples_for

SURVEY = f"""
[[layer]]
resistivity_ohm_m = 20
[ced]
radius_m = 500
current_a = 80
[gates]
times_s = {list(cases.OVER_BLOCK.gates.times_s)}
[[grid]]
centre = [1050, 10]
profiles = 20
pickets = 20
profile_step_m = 40
picket_step_m = 40
"""
TARGET = """
[[target]]
centre = [1050, 0]
size_m = [300, 300, 100]
top_m = 200
resistivity_ohm_m = {}
"""
RELIEF = '[relief]\nfile = "hill.grd"\n'
JOBS = {
    "A block of contrast 10": TARGET.format(2),
    "A block of contrast 100": TARGET.format(0.2),
    "The hill of slope 0.4": RELIEF,
    "That hill and the block of contrast 100": RELIEF + TARGET.format(0.2),
}


def ours(survey: Path, home: Path) -> tuple[str, str]:
    """What was said, and what was used."""
    command = [sys.executable, "-m", "fieldkit", "plan", "response", survey, "--solver", "3d"]
    started, settings = time.perf_counter(), {**os.environ, "FIELDKIT_HOME": str(home)}
    with subprocess.Popen(
        command, env=settings, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as run:
        told = run.stderr.read()
        _, status, used = os.wait4(run.pid, 0)
    seconds = time.perf_counter() - started
    if status:
        raise SystemExit(told)
    said = re.search(r"about (.+?) and (.+? GB)", told).expand(r"\1, \2")
    cores = (used.ru_utime + used.ru_stime) / seconds
    return said, f"{seconds:.0f} s, {used.ru_maxrss / 2**20:.2f} GB, {cores:.1f} cores"


def peer() -> str:
    scene = cases.block(10)
    mesh = mesh_for(scene, DRAFT)
    grid = emg3d.TensorMesh(mesh.widths, [axis[0] for axis in mesh.nodes])
    sigma = Medium.of(scene.earth, mesh, blocks=scene.blocks).sigma[0]
    model = emg3d.Model(grid, sigma, mapping="Conductivity")

    def solve(frequency: float) -> None:
        dipole = emg3d.get_source_field(grid, (1050, 0, -250, 0, 0), frequency)
        emg3d.solve(model, dipole, verb=-1)

    frequencies = samples_for(scene, 5) / (2 * np.pi)
    solve(frequencies[-1])  # compiles
    started = time.perf_counter()
    with ThreadPool(min(os.cpu_count() or 1, MAX_WORKERS)) as pool:
        pool.map(solve, frequencies, 1)
    return f"{time.perf_counter() - started:.0f} s"


def main() -> None:
    cases.titles(
        "Draft, 400 pickets, 1 to 56 ms",
        "Estimated beforehand",
        "Measured",
        "Second run, cached",
        "emg3d with its defaults",
    )
    with tempfile.TemporaryDirectory() as name:
        folder, hill = Path(name), cases.hill(0.4).terrain
        (folder / "hill.grd").write_bytes(write_surfer(Grid(hill.x, hill.y, hill.z)))
        for number, (label, more) in enumerate(JOBS.items()):
            (folder / "s.toml").write_text(SURVEY + more, encoding="utf-8")
            first, again = (ours(folder / "s.toml", folder) for _ in range(2))
            cases.row(label, *first, again[1].split(",")[0], "" if number else peer())


if __name__ == "__main__":
    main()
