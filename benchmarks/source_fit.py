"""Whether a 3 % error in one ray is found, and a clean CED over an anomaly left alone."""

from collections import Counter
from dataclasses import replace

from fieldkit.qc.result import run_qc
from fieldkit.survey.to_model import ced_of, earth_of, gates_of
from planning.engine import dbdt
from tests.qc.days import AREA_M2, PlantedDay, signals, varied

OUTCOMES = ("nothing named", "a hint", "that ray named", "a wrong fault named")


def outcome(seed: int, around: bool, error: float) -> str:
    recipe = replace(varied(seed), survey="full" if seed % 3 else "bare", defect=0)
    if around:
        recipe = replace(recipe, layout="around", shape=(12, 12), step=0.5)
    survey, points, volts, anomaly = signals(recipe)
    ced, ray = ced_of(survey), seed // 2 % 8
    rays = dbdt(earth_of(survey), ced, points, gates_of(survey)).per_ampere(recipe.component)
    changed = volts[recipe.component] - AREA_M2 * error * ced.currents_a[ray] * rays[ray]
    day = PlantedDay(
        recipe, modelled=(survey, points, volts | {recipe.component: changed}, anomaly)
    )
    faults = run_qc(day.day).source_fit.faults
    named = {(f.estimate.candidate.kind, f.estimate.candidate.ray) for f in faults if f.certain}
    if not named:
        return OUTCOMES[bool(faults)]
    return OUTCOMES[2 if error and named == {("current", ray + 1)} else 3]


def main() -> None:
    print(f"| Pickets | Error | {' | '.join(OUTCOMES)} |\n|---|---|---|---|---|---|")
    for around, where in ((True, "all round"), (False, "on one side")):
        for error in (0.0, 0.03):
            found = Counter(outcome(seed, around, error) for seed in range(3000 + around, 3024, 2))
            print(f"| {where} | {error:.0%} | {' | '.join(str(found[o]) for o in OUTCOMES)} |")


if __name__ == "__main__":
    main()
