"""`fieldkit plan depth` on each preset, and the published conductor under a screen."""

import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from fieldkit.survey.presets import PRESETS, preset_text
from planning import Ced, Earth, Gates, Pulse, voltage
from planning.thin_sheet import ThinSheet, ThinSheetModel


def timings() -> None:
    print("| The whole command | fieldkit |\n|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for index, name in enumerate([next(iter(PRESETS)), *PRESETS]):
            path = Path(folder, f"{name}.toml")
            path.write_text(preset_text(name), encoding="utf-8")
            started = time.perf_counter()
            command = [sys.executable, "-m", "fieldkit", "plan", "depth", str(path)]
            subprocess.run(command, check=True, capture_output=True)
            if index:  # the first run may have to compile
                print(f"| {name} | {time.perf_counter() - started:.1f} s |")


def screen() -> None:
    """20 Ω·m to 2000 m on an insulator, 40,000 Ω·m² at 1500 m, and 20 S at the base; 50 A."""
    earth = ThinSheet(0, 4e4).inserted_into(Earth.of([20, math.inf], [2000]), 1500)
    gates = Gates(np.geomspace(0.05, 0.3, 60))
    model = ThinSheetModel(earth, [ThinSheet(20)], earth.tops_m[-1:], gates, Pulse.step())
    print("\n| The conductor multiplies the voltage by | At 1 µV | At 0.5 µV | Published |")
    print("|---|---|---|---|")
    for scale, published in ((1, 2), (2, 6)):
        ced, lines = (
            Ced((0, 0), 500 * scale, 50, 8, 22.5),
            scale * np.array([[(0, 200.0), (0, 700)]]),
        )
        plain = voltage(earth, ced, lines, gates)[0]
        changed = plain + model.changes(ced, lines)[0, 0, 0]
        first, second = np.interp(-np.log([1e-6, 5e-7]), -np.log(np.abs(changed)), changed / plain)
        array = f"Radius {500 * scale} m, MN {200 * scale}–{700 * scale} m"
        print(f"| {array} | {first:.1f} | {second:.1f} | {published} |")


if __name__ == "__main__":
    timings()
    screen()
