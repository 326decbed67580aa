"""The errors of `interpret fit` on seeded cases, and how often its ranges hold the truth."""

import math
import sys
import time
from collections import defaultdict
from itertools import chain

import numpy as np

from fieldkit.interpret.fit.settings import FitSettings
from fieldkit.interpret.fit.study import study_fit
from planning.halo.column import Halo
from planning.target.block import Block
from tests.interpret.fit_cases import (
    COVERED,
    HALF_SPACE,
    SimulatedSeason,
    outside_ranges,
    true_values,
)

CONDITIONS = {
    "Two CEDs, z and phi": {},
    "One CED": {"positions": 1},
    "z alone": {"components": ("z",)},
    "Background 20 % wrong": {},
    "All three handicaps": {"positions": 1, "components": ("z",)},
}
CASES, EMPTY_DAYS = 30, 20
SIZES = {"width_m", "length_m", "height_m"}


def case(seed: int) -> tuple[str, SimulatedSeason]:
    """In each condition: three conducting blocks, a conducting cylinder, a resistor and a halo."""
    random = np.random.default_rng(1000 + seed)
    kind, condition = divmod(seed, len(CONDITIONS))
    centre = tuple(random.uniform([980, -20], [1220, 220]))
    size = random.uniform([30, 300, 120], [130, 550, 280])
    attitude = {"azimuth_deg": random.uniform(0, 180), "dip_deg": random.uniform(40, 140)}
    top_m = random.uniform(60, 150)
    if kind == 1:
        coefficient_m = random.choice([-1, 1]) * random.uniform(40, 100)
        size = size * [0, 1.2, 3] + [250, 0, 0]
        body = Halo(centre, size, 0, coefficient_m, "", "cylinder", attitude["azimuth_deg"])
    elif kind == 2:
        body = Block(centre, size + np.array([60, 0, 0]), top_m, 300, **attitude)
    else:
        shape = "cylinder" if kind == 3 else "block"
        body = Block(centre, size, top_m, random.uniform(0.7, 4), shape=shape, **attitude)
    name = list(CONDITIONS)[condition]
    background = (0.8, 1.2)[kind % 2] if condition >= 3 else 1.0
    layers = COVERED if seed % 3 == 0 else HALF_SPACE
    options = {"layers": layers, "background": background, "refinement": 0.7, **CONDITIONS[name]}
    return name, SimulatedSeason((body,), seed, **options)


def measure(season: SimulatedSeason) -> dict[str, float] | None:
    """The errors of the first fitted body, or None if there is none of the right kind."""
    readings, (body,), start = season.readings(), season.bodies, time.process_time()
    study = study_fit(readings, FitSettings(new_pickets=0))
    if not study.bodies or type(study.bodies[0].body) is not type(body):
        return None
    fitted = study.bodies[0]
    truth = true_values(body, fitted.body.azimuth_deg)
    found = {name: estimate.value for name, estimate in fitted.estimates.items()}
    compared = set(truth) - (SIZES if body.shape != fitted.body.shape else set())
    missed = compared.intersection(outside_ranges(fitted, body))
    print(season.seed, f"misfit {study.misfit:.2f}, missed:", *missed, file=sys.stderr)
    is_resistor = isinstance(body, Block) and body.resistivity_ohm_m > 100
    factor = math.exp(abs(math.log(found["strength"] / truth["strength"])))
    return {
        "place": math.dist(fitted.body.centre_of_mass[:2], body.centre_of_mass[:2]),
        "depth": 100 * abs(found["mass_depth_m"] / truth["mass_depth_m"] - 1),
        "azimuth": abs(found["azimuth_deg"] - truth["azimuth_deg"]),
        "dip": abs(found["dip_deg"] - truth["dip_deg"]),
        "strength": math.nan if is_resistor else factor,
        "held": len(compared - missed),
        "ranges": len(compared),
        "alone": len(study.bodies) == 1,
        "seconds": time.process_time() - start,
    }


def row(name: str, results: list[dict[str, float] | None]) -> str:
    found = [result for result in results if result]
    columns = {key: np.array([result[key] for result in found]) for key in found[0]}
    errors = [
        f"{np.nanmedian(columns[key]):.{digits}f} / {np.nanmax(columns[key]):.{digits}f}"
        for key, digits in {"place": 0, "depth": 0, "azimuth": 0, "dip": 0, "strength": 2}.items()
    ]
    held = f"{columns['held'].sum()} of {columns['ranges'].sum()}"
    cells = [name, f"{columns['alone'].sum()} of {len(results)}", *errors, held]
    return f"| {' | '.join(cells)} | {columns['seconds'].mean():.0f} |"


def main() -> None:
    results = defaultdict(list)
    for seed in range(CASES):
        name, season = case(seed)
        results[name].append(measure(season))
        print(seed, name, results[name][-1], file=sys.stderr)
    print(
        "| Condition | One body, right kind | Place, m | Depth, % | Azimuth, ° | Dip, ° "
        "| Strength, factor | Ranges that hold | CPU, s |\n" + "|---" * 9 + "|"
    )
    for name, some in (*results.items(), ("All", list(chain(*results.values())))):
        print(row(name, some), flush=True)
    empty = (
        SimulatedSeason(seed=seed, positions=1 + seed % 2, background=(1, 0.8, 1.2)[seed % 3])
        for seed in range(100, 100 + EMPTY_DAYS)
    )
    quiet = sum(study_fit(season.readings()).outcome == "no_anomaly" for season in empty)
    print(f"\nNo anomaly is reported for {quiet} of {EMPTY_DAYS} seasons without a body.")


if __name__ == "__main__":
    main()
