"""How many planted faults control finds, and how many sound readings it doubts.

`python -m benchmarks.verdicts [FIRST_SEED DAYS]`. The rules were tuned on seeds below 2000.
"""

import sys
from collections import Counter

from fieldkit.qc.result import run_qc
from tests.qc.days import FAULTS, PlantedDay, varied


def main(first: int = 2000, days: int = 100) -> None:
    planted, found, alarms = Counter[str](), Counter[str](), Counter[str]()
    rules: dict[str, Counter[str]] = {fault: Counter() for fault in FAULTS}
    sound = doubted = good_days = 0
    for seed in range(first, first + days):
        made = PlantedDay(varied(seed))
        judged, missed, false = run_qc(made.day), 0, 0
        for curve in judged.curves:
            broken = {reason.rule for reason in judged.verdict(curve).reasons}
            if fault := made.faults.get(curve.uid):
                planted[fault] += 1
                found[fault] += bool(broken)
                rules[fault].update(broken)
                missed += not broken
            else:
                alarms.update(broken)
                false += bool(broken)
        clean = len(judged.curves) - len(made.faults)
        sound, doubted = sound + clean, doubted + false
        good_days += missed <= 0.05 * len(made.faults) and false <= 0.03 * clean

    print("| Fault | Planted | Found | Rules that spoke most |\n|---|---|---|---|")
    for fault in FAULTS:
        spoke = ", ".join(f"`{rule}` {count}" for rule, count in rules[fault].most_common(3))
        share = found[fault] / max(planted[fault], 1)
        print(f"| {fault} | {planted[fault]} | {share:.1%} | {spoke} |")
    print(f"| all (target 95%) | {planted.total()} | {found.total() / planted.total():.1%} | |")
    by_rule = ", ".join(f"`{rule}` {count}" for rule, count in alarms.most_common())
    print(f"| none: false alarms (target 3%) | {sound} | {doubted / sound:.2%} | {by_rule} |")
    print(f"\nDays that meet both targets on their own: {good_days} of {days}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
