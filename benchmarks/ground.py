"""Relief and targets by the quick models: 400 pickets, 30 gates, all three components.

    python -m benchmarks.ground [--no-peer]

The targets' peer is the 3-D solver at draft quality on the same job, with an empty cache. Times
are CPU seconds, so run it with one thread for linear algebra (OMP_NUM_THREADS=1).
"""

import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage

from benchmarks import ground_cases as cases
from fieldkit.files.grids import Grid, write_surfer
from fieldkit.forward.solver_cache import DiskFieldCache
from fieldkit.plan.relief.answer import relief_answer
from fieldkit.survey.load import load_survey
from planning import Earth, Gates
from planning.full.job import SolverJob
from planning.full.scene import DRAFT, Scene
from planning.geometry import pairs_of
from planning.target.model import TargetModel

SURVEY = """
[[layer]]
resistivity_ohm_m = 30
thickness_m = 400
[[layer]]
resistivity_ohm_m = 100

[ced]
radius_m = 500
current_a = 100

[gates]
first_s = 1e-4
last_s = 0.08

[[grid]]
centre = [30, 70]
profiles = 20
pickets = 20
profile_step_m = 240
picket_step_m = 240

[relief]
file = "ground.grd"
"""


def timed(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def target_jobs() -> dict[str, Scene]:
    earth, axis = Earth.of([30, 100], [400]), 240 * (np.arange(20) - 9.5)
    vein = {"size_m": (40, 400, 200), "top_m": 25, "azimuth_deg": 30, "dip_deg": 60}
    scenes = {
        "A block of 5 Ω·m at 200 m": cases.block(4, earth),
        "The same block at the surface": cases.block(4, earth, top_m=0),
        "A block of 0.3 Ω·m at 200 m": cases.block(20 / 0.3, earth),
        "A dipping vein of 1 Ω·m at 25 m": cases.block(20, earth, **vein),
    }
    common = {
        "points": pairs_of(axis + 30, axis + 70),
        "gates": Gates(np.geomspace(1e-4, 0.08, 30)),
    }
    jobs = {label: replace(scene, **common) for label, scene in scenes.items()}
    points = pairs_of(np.linspace(280, 780, 20), np.linspace(-500, 500, 20))
    gates = Gates(np.geomspace(5e-6, 5e-4, 30))
    return jobs | {
        "Kaustinen": replace(cases.KAUSTINEN, points=points, gates=gates, lines=np.empty((0, 2, 2)))
    }


def quick_target(scene: Scene) -> None:
    """The signal and its error estimate, as `plan response` computes them."""
    currents = TargetModel(scene.earth, scene.blocks, scene.gates).excite(scene.source)
    currents.dbdt(scene.points)
    currents.errors(scene.points, scene.lines)


def main() -> None:
    axis = 10.0 * (np.arange(512) - 255.5)
    rough = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(512, 512)), 12)
    jobs = target_jobs()
    quick_target(cases.block(2))  # loads or compiles the kernels
    cases.titles("What", "fieldkit", "3-D solver", "Ratio")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "ground.grd").write_bytes(write_surfer(Grid(axis, axis, 5 * rough / rough.std())))
        (folder / "survey.toml").write_text(SURVEY, encoding="utf-8")
        relief_s = timed(partial(relief_answer, load_survey(folder / "survey.toml")))
        cases.row("Relief, reading a 512 × 512 grid too", f"{relief_s:.2f} s", "", "")
        for label, scene in jobs.items():
            ours, peer = timed(partial(quick_target, scene)), ["", ""]
            if "--no-peer" not in sys.argv:
                theirs = timed(
                    partial(SolverJob(scene, DRAFT).run, DiskFieldCache(folder / "3d"), 1)
                )
                peer = [f"{theirs:.0f} s", f"{theirs / ours:.0f}"]
            cases.row(label, f"{ours:.2f} s", *peer)


if __name__ == "__main__":
    main()
