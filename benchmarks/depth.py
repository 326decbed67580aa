"""`plan depth` against exact solutions at every trial depth, and against a published check."""

import math

import numpy as np

from fieldkit.forward.causes import TARGETS
from fieldkit.forward.model import predict
from fieldkit.plan.depth.study import DepthStudy
from fieldkit.survey.load import parse_survey
from fieldkit.survey.presets import PRESETS, preset_text
from planning import Ced, Earth, Gates, Pulse, voltage
from planning.detectability import DepthOfInvestigation
from planning.thin_sheet import ThinSheet, ThinSheetModel


def intervals(by_picket: DepthOfInvestigation, pickets: int) -> str:
    found = by_picket.from_several(pickets).intervals_m()
    return ", ".join(f"{top:.0f} to {base:.0f} m" for top, base in found)


def magnetic() -> None:
    """The depths at which each preset's target is detectable, and the errors at its pickets."""
    titles = "Exact at every depth | `plan depth` | Approximate model alone | Depths solved"
    print(f"| Preset | {titles} | Error at the pickets | Disagreeing pickets |")
    print("|---" * 7 + "|")
    for preset in PRESETS:
        study = DepthStudy(parse_survey(preset_text(preset), preset))
        scan, receivers, floor = study.coil_scan, study.receivers, study.signals.coil_floor
        exact_v = [
            predict(scan.survey_at(top), receivers, only=TARGETS).volts() for top in scan.tops_m
        ]
        exact = scan.reach(np.array(exact_v), floor)
        approximate = scan.reach(scan.signals_v(receivers.points, study.component), floor)
        cells = [
            intervals(each, study.survey.depth.pickets)
            for each in (exact, study.by_picket, approximate)
        ]
        errors = np.nanquantile(np.abs(study.by_picket.depth_m / exact.depth_m - 1), [0.5, 0.9])
        disagreeing = np.isnan(study.by_picket.depth_m) != np.isnan(exact.depth_m)
        cells.append(str(len(study.exact.solved)))
        cells += ["{:.0%}, {:.0%}".format(*errors), f"{disagreeing.sum()} of {disagreeing.size}"]
        print(f"| `{preset}` | {' | '.join(cells)} |", flush=True)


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
    magnetic()
    print()
    screen()
