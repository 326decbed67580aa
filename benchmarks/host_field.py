"""The host fit on real soundings, and each fitted curve again by empymod.

    python -m benchmarks.host_field FILE_OR_FOLDER...

Without arguments it looks for the two public sets of docs/host.md beside the project.
"""

import sys
from itertools import groupby
from pathlib import Path

import numpy as np

from benchmarks.host_peer import by_empymod
from fieldkit.exchange.importing.formats import ImportOptions
from fieldkit.exchange.importing.load_readings import load_readings
from fieldkit.plan.host.answer import in_a_line
from fieldkit.plan.host.fitting import Fitted
from fieldkit.plan.host.options import HostFitOptions
from fieldkit.plan.host.soundings import curves_of

PUBLIC = Path(__file__).parents[2] / "shared" / "data" / "tem"


def main() -> None:
    paths = [Path(name) for name in sys.argv[1:]]
    paths = paths or [PUBLIC / "integrate-stem", PUBLIC / "xochimilco-terratem"]
    if not all(path.exists() for path in paths):
        sys.exit(__doc__)
    request = HostFitOptions(floor=0)
    found = curves_of(load_readings(paths, None, ImportOptions()).readings, request)
    print("| Sounding | Gates fitted | Misfit | Section, Ω·m/m | Largest difference from empymod |")
    print("|---|---|---|---|---|")
    for name, curves in groupby(found.curves, lambda curve: curve.sounding):
        fitted = Fitted.to(list(curves), request)
        fit, used = fitted.fit, len(fitted.fit.misfit.volts)
        peer = np.concatenate([by_empymod(fit.earth, decay) for decay in fit.decays])
        apart = np.abs(np.concatenate(fit.curves) / peer - 1).max()
        gates = f"{used} of {used + sum(len(curve.unused_s) for curve in fitted.curves)}"
        section = in_a_line(fit.earth)
        print(
            f"| {name} | {gates} | {fitted.stated_misfit:.2f} | {section} | {100 * apart:.3f} % |"
        )
    print(*found.warnings, sep="\n")


if __name__ == "__main__":
    main()
