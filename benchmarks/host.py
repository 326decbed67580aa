"""The host fit: four layers from a central loop, beside one curve by empymod."""

import time

import numpy as np

from benchmarks.host_peer import by_empymod
from planning import Earth, Gates, Pulse, dbdt
from planning.host.decay import Coil, Decay, rectangle
from planning.host.equivalence import equivalents_of
from planning.host.fit import fit_host


def main() -> None:
    earth, loop = Earth.of([100, 10, 300, 3], [20, 30, 150]), rectangle((100, 100), 10)
    gates, pulse = Gates.windows(2e-5, 2e-2, 10), Pulse.trapezoids(0.03, 0.03, 1e-3, 8e-6)
    clean = -dbdt(earth, loop, [(0, 0)], gates, pulse).z[0]
    noisy = np.random.default_rng(0).normal(clean, 0.01 * clean)
    decay = Decay((loop,), Coil((0, 0), 1), gates, pulse, noisy, 0.01 * clean)
    fit_host([decay], 1)
    by_empymod(earth, decay)

    started = time.perf_counter()
    fit = fit_host([decay], 4)
    fitted = time.perf_counter()
    equivalents_of(fit)
    ranged = time.perf_counter()
    by_empymod(fit.earth, decay)
    peer = time.perf_counter() - ranged
    print(f"| {len(gates)} windows, a train of pulses | fieldkit | empymod, one curve |")
    print("|---|---|---|")
    print(
        f"| Four layers, to a misfit of {fit.best.misfit:.2f} | "
        f"{fitted - started:.2f} s | {peer:.2f} s |"
    )
    print(f"| With the equivalent ranges | {ranged - started:.2f} s | |")


if __name__ == "__main__":
    main()
