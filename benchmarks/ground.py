"""Relief and targets by the quick models: 400 pickets, 30 gates, all three components."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import ndimage

from fieldkit.files.grids import Grid, write_surfer
from fieldkit.forward.model import predict
from fieldkit.plan.relief.answer import relief_answer
from fieldkit.survey.load import load_survey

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

[[target]]
centre = [1050, 0]
size_m = [300, 300, 100]
top_m = {top}
resistivity_ohm_m = 5

[relief]
file = "ground.grd"
"""


def timed(work: Callable[[], object]) -> str:
    started = time.perf_counter()
    work()
    return f"{time.perf_counter() - started:.2f} s"


def main() -> None:
    axis = 10.0 * (np.arange(512) - 255.5)
    rough = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(512, 512)), 12)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "ground.grd").write_bytes(write_surfer(Grid(axis, axis, 5 * rough / rough.std())))
        for top in (200, 0):
            (folder / f"{top}.toml").write_text(SURVEY.format(top=top), encoding="utf-8")
        deep, outcrop = (load_survey(folder / f"{top}.toml") for top in (200, 0))
        predict(deep, only=("target",))  # loads or compiles the kernels
        rows = [
            ("Relief, reading a 512 × 512 grid too", timed(lambda: relief_answer(deep))),
            ("One block at 200 m", timed(lambda: predict(deep, only=("target",)))),
            (
                "The same block at the surface",
                timed(lambda: predict(outcrop, only=("target",))),
            ),
        ]
    print("| What | fieldkit |\n|---|---|")
    for row in rows:
        print("| " + " | ".join(row) + " |")


if __name__ == "__main__":
    main()
