"""The search for a CED's place: 400 pickets, 31 gates, one pipeline and relief."""

import tempfile
import time
from pathlib import Path

import numpy as np

from fieldkit.files.grids import Grid, write_surfer
from fieldkit.plan.place.answer import place_answer
from fieldkit.survey.load import load_survey

SURVEY = """
[[layer]]
resistivity_ohm_m = 30
thickness_m = 400
[[layer]]
resistivity_ohm_m = 100

[ced]
centre = [0, 0]
radius_m = 500
current_a = 100

[[grid]]
centre = [0, 0]
profiles = 20
pickets = 20
profile_step_m = 100
picket_step_m = 100

[[target]]
centre = [0, 0]
size_m = [400, 400, 150]
top_m = 150
resistivity_ohm_m = 8

[[pipeline]]
path = [[-330, -10000], [-330, 10000]]

[relief]
file = "hills.grd"
"""


def write_survey(folder: Path) -> Path:
    side = np.linspace(-6000, 6000, 241)
    x, y = np.meshgrid(side, side)
    heights = 200 + 12 * np.sin(x / 700) * np.cos(y / 900)
    (folder / "hills.grd").write_bytes(write_surfer(Grid(side, side, heights)))
    (folder / "survey.toml").write_text(SURVEY, encoding="utf-8")
    return folder / "survey.toml"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        survey = load_survey(write_survey(Path(folder)))
        start = time.perf_counter()
        tried = place_answer(survey, Path(folder) / "best.toml").data["tried"]
        took = time.perf_counter() - start
    print("| What | fieldkit | Peer |\n|---|---|---|")
    print(f"| {tried} places, with a pipeline and relief | {took:.1f} s | none |")


if __name__ == "__main__":
    main()
