"""The host fit on real soundings, and each fitted curve again by empymod.

    python -m benchmarks.host_field FILE_OR_FOLDER...

Without arguments it looks for the two public sets of the manual beside the project.
"""

import sys
from itertools import groupby
from pathlib import Path

import numpy as np

from benchmarks.host_peer import by_empymod
from fieldkit.exchange.importing.formats import ImportOptions
from fieldkit.exchange.importing.load_readings import load_readings
from fieldkit.plan.host.answer import layers_text
from fieldkit.plan.host.options import HostFitOptions
from fieldkit.plan.host.soundings import curves_of
from fieldkit.plan.host.study import study_host

PUBLIC = Path(__file__).parents[2] / "shared" / "data" / "tem"


def main() -> None:
    paths = [Path(name) for name in sys.argv[1:]]
    paths = paths or [PUBLIC / "integrate-stem", PUBLIC / "xochimilco-terratem"]
    if not all(path.exists() for path in paths):
        sys.exit(__doc__)
    options = HostFitOptions(floor=0)
    dataset = curves_of(load_readings(paths, None, ImportOptions()).readings, options)
    print("| Sounding | Gates fitted | Misfit | Section, Ω·m/m | Largest difference from empymod |")
    print("|---|---|---|---|---|")
    for name, curves in groupby(dataset.curves, lambda curve: curve.sounding):
        study = study_host(list(curves), options)
        fit, used = study.fit, len(study.fit.misfit.volts)
        peer = np.concatenate([by_empymod(fit.earth, decay) for decay in fit.decays])
        apart = np.abs(np.concatenate(fit.curves) / peer - 1).max()
        gates = f"{used} of {used + sum(len(curve.unused_s) for curve in study.curves)}"
        section = layers_text(fit.earth)
        print(f"| {name} | {gates} | {study.stated_misfit:.2f} | {section} | {100 * apart:.3f} % |")
    print(*dataset.warnings, sep="\n")


if __name__ == "__main__":
    main()
