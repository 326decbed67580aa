"""How many sound readings QC does not accept, as one area is read at more and more pickets.

`python -m benchmarks.false_alarms [DAYS [SIDE ...]]`. A grid has SIDE × SIDE pickets, and each
cell of the table is the worst of DAYS days.
"""

import sys

from fieldkit.qc.result import run_qc
from tests.qc.days import PlantedDay, wide_area

SURVEYS = {"full": "True survey", "bare": "Wrong background model", "none": "No survey file"}
FIRST_SEED = 3000


def false_alarm_share(side: int, survey: str, seed: int) -> float:
    result = run_qc(PlantedDay(wide_area(side, survey, seed)).day)
    return 1 - result.counts()["accept"] / len(result.curves)


def main(days: int = 1, *sides: int) -> None:
    print(f"| Pickets | {' | '.join(SURVEYS.values())} |\n|{'---|' * (len(SURVEYS) + 1)}")
    seeds = range(FIRST_SEED, FIRST_SEED + days)
    for side in sides or (20, 32, 45, 64):
        worst = [max(false_alarm_share(side, name, seed) for seed in seeds) for name in SURVEYS]
        print(f"| {side**2} | {' | '.join(f'{share:.2%}' for share in worst)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
