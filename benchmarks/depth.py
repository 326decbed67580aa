"""The published check of the electric depth: a conductor under a resistive screen."""

import math

import numpy as np

from planning import Ced, Earth, Gates, Pulse, voltage
from planning.thin_sheet import ThinSheet, ThinSheetModel


def screen() -> None:
    """20 Ω·m to 2000 m on an insulator, 40,000 Ω·m² at 1500 m, and 20 S at the base; 50 A."""
    earth = ThinSheet(0, 4e4).inserted_into(Earth.of([20, math.inf], [2000]), 1500)
    gates = Gates(np.geomspace(0.05, 0.3, 60))
    model = ThinSheetModel(earth, [ThinSheet(20)], earth.tops_m[-1:], gates, Pulse.step())
    print("| The conductor multiplies the voltage by | At 1 µV | At 0.5 µV | Published |")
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
    screen()
