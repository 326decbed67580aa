"""How many planted faults QC finds, and how many good readings it does not accept.

`python -m benchmarks.verdicts [FIRST_SEED DAYS]`. The rules were tuned on seeds below 2000.
"""

import sys
from collections import Counter

from fieldkit.qc.result import run_qc
from tests.qc.days import FAULTS, PlantedDay, varied


def main(first: int = 2000, days: int = 100) -> None:
    planted, found, alarms = Counter[str](), Counter[str](), Counter[str]()
    rules: dict[str, Counter[str]] = {fault: Counter() for fault in FAULTS}
    faultless = false_alarms = good_days = 0
    for seed in range(first, first + days):
        made = PlantedDay(varied(seed))
        result, missed, false = run_qc(made.day), 0, 0
        for curve in result.curves:
            failed = {reason.rule for reason in result.verdict(curve).reasons}
            if fault := made.faults.get(curve.uid):
                planted[fault] += 1
                found[fault] += bool(failed)
                rules[fault].update(failed)
                missed += not failed
            else:
                alarms.update(failed)
                false += bool(failed)
        clean = len(result.curves) - len(made.faults)
        faultless, false_alarms = faultless + clean, false_alarms + false
        good_days += missed <= 0.05 * len(made.faults) and false <= 0.03 * clean

    print("| Fault | Planted | Found | Most frequent rules |\n|---|---|---|---|")
    for fault in FAULTS:
        commonest = ", ".join(f"`{rule}` {count}" for rule, count in rules[fault].most_common(3))
        share = found[fault] / max(planted[fault], 1)
        print(f"| {fault} | {planted[fault]} | {share:.1%} | {commonest} |")
    print(f"| All faults | {planted.total()} | {found.total() / planted.total():.1%} | |")
    by_rule = ", ".join(f"`{rule}` {count}" for rule, count in alarms.most_common())
    rate = false_alarms / faultless
    print(f"| Sound readings (false alarms) | {faultless} | {rate:.2%} | {by_rule} |")
    print(f"\nDays with 95 % found and at most 3 % false alarms: {good_days} of {days}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
