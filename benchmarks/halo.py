"""The halo model: its sign through time, its convergence and its cost.

Run `python -m benchmarks.halo`. It prints the tables of docs/validation/halo.md.
"""

import time
from dataclasses import replace

import numpy as np

from fieldkit.survey.load import parse_survey
from fieldkit.survey.presets import preset_text
from fieldkit.survey.to_model import ced_of, earth_of, gates_of, haloes_of, points_of, pulse_of
from planning import Gates
from planning.geometry import pairs_of
from planning.halo.column import COARSE, STANDARD, Resolution
from planning.halo.model import HaloModel

SURVEY = parse_survey(preset_text("shadki"), "shadki")
EARTH, CED, PULSE = earth_of(SURVEY), ced_of(SURVEY), pulse_of(SURVEY)
(HALO,) = haloes_of(SURVEY)
GATES = Gates([0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2])
CONVERGED = Resolution(28, 50, 0.5, 0.15, 7)
WIDE = replace(HALO, centre=(3500, 0), size_m=(4000, 5000, 1600))
HEADER = "| | " + " | ".join(f"{1e3 * t:g} ms" for t in GATES.times) + " |\n" + "|---" * 8 + "|"


def dbdt(halo, points, resolution=STANDARD, ced=CED):
    return HaloModel(EARTH, [halo], GATES, PULSE, resolution).excite(ced).dbdt(points)


def row(title, shares, digits=0):
    print(f"| {title} | " + " | ".join(f"{100 * v:.{digits}f} %" for v in shares) + " |")


def signs():
    """The share of the area with the observed sign, above the halo and in a 500 m band outside."""
    print(HEADER)
    far = replace(CED, centre=(-1500, 0))
    for title, halo, ced in (("Preset", HALO, CED), ("Far CED", HALO, far), ("Wide", WIDE, CED)):
        band = replace(halo, size_m=np.add(halo.size_m, [1000, 1000, 0]))
        points = pairs_of(*np.linspace(band.bounds[:2, 0], band.bounds[:2, 1], 50).T)
        inside, near = (one.contains(np.pad(points, [(0, 0), (0, 1)])) for one in (halo, band))
        z = dbdt(halo, points, ced=ced)[2]
        row(f"{title}: positive above", (z[inside] > 0).mean(axis=0))
        row(f"{title}: negative outside", (z[near & ~inside] < 0).mean(axis=0))


def convergence():
    """The largest difference from a much denser rule, over the largest signal at that gate."""
    print(HEADER)
    cases = {
        "Preset": HALO,
        "Wide": WIDE,
        "Top at 400 m": replace(HALO, top_m=400, size_m=(1500, 1500, 400), shape="block"),
        "Dipping, under electrodes": replace(HALO, centre=(1200, 0), dip_deg=60),
    }
    for title, halo in cases.items():
        x = np.append(np.arange(1100, 3700, 100), halo.bounds[0])
        points = np.column_stack([x, np.full(len(x), 30)])
        want = dbdt(halo, points, CONVERGED)
        for name, resolution in (("", STANDARD), (", search model", COARSE)):
            error = np.abs(dbdt(halo, points, resolution) - want).max(axis=(0, 1))
            row(title + name, error / np.abs(want).max(axis=(0, 1)), 1)


def cost():
    for name, resolution in (("standard", STANDARD), ("search", COARSE)):
        start = time.process_time()
        for step in range(5):
            halo = replace(HALO, top_m=step)
            model = HaloModel(EARTH, [halo], gates_of(SURVEY), PULSE, resolution)
            model.excite(CED).dbdt(points_of(SURVEY), horizontal=False)
        print(f"{name}: {(time.process_time() - start) / 5:.3f} s of CPU for each new halo")


if __name__ == "__main__":
    signs()
    convergence()
    cost()
