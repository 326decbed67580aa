"""Pipelines: the time for a 20 km pipe, the error beside a Fourier solution, and radial pipes."""

import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from fieldkit.forward.model import predict
from fieldkit.plan.pipeline.answer import pipeline_answer
from fieldkit.survey.load import parse_survey
from fieldkit.units import significant
from planning import Ced, Earth, Gates
from planning.laplace import time_transform
from planning.pipeline.network import PipeNetwork
from planning.pipeline.pipe import Pipe
from tests.planning import endless_pipe

SURVEY = """
[[layer]]
resistivity_ohm_m = {rho}
thickness_m = 150
[[layer]]
resistivity_ohm_m = 100
[ced]
radius_m = 500
current_a = 80
[gates]
first_s = 1e-4
last_s = 0.08
per_decade = 10
[[grid]]
centre = [1500, 0]
profiles = 20
pickets = 20
profile_step_m = 90
picket_step_m = 150
[[pipeline]]
path = [[-2000, -9000], [800, -1000], [1200, 2000], [3000, 10300]]
"""
CED, HALF_SPACE = Ced((0, 0), 500, 80, azimuth_deg=10), Earth.of([20])
GATES = Gates([1e-3, 1e-2, 1e-1])


def timings() -> None:
    """Each run has another section, so that nothing is kept from the one before."""
    surveys = [parse_survey(SURVEY.format(rho=rho), "survey.toml") for rho in (19, 20, 21)]
    predict(surveys[0])
    started = time.perf_counter()
    predict(surveys[1], only=("pipeline",))
    modelled = time.perf_counter()
    pipeline_answer(surveys[2])
    answered = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "survey.toml")
        path.write_text(SURVEY.format(rho=20), encoding="utf-8")
        command = [sys.executable, "-m", "fieldkit", "plan", "pipeline", str(path)]
        subprocess.run(command, check=True, capture_output=True)
    print("| 20 km of bent pipe, 400 pickets, 30 gates | fieldkit |\n|---|---|")
    print(f"| The signal in three components | {modelled - started:.2f} s |")
    print(f"| With five coatings and the stand-off | {answered - modelled:.2f} s |")
    print(f"| The whole command, from its start | {time.perf_counter() - answered:.2f} s |")


def errors() -> None:
    print("\n| Endless pipe | Error in dB/dt | On a line | Ours | Fourier |\n|---|---|---|---|---|")
    transform = time_transform(GATES, digits=5)
    for easting, coating in ((250, 0), (250, 1e3), (60, 1e5)):
        pipe = Pipe([(easting, -1500), (easting, 2000)], coating_ohm_m2=coating)
        points, x = [(easting + 200, 700), (1500, -700), (-900, 900)], easting + 150
        started, samples = time.perf_counter(), np.append(transform.s, 1e-7)
        flux, volts = endless_pipe.spectra(20, pipe, CED.wires, samples, points, (x, 600, 800))
        solved = time.perf_counter()
        currents = PipeNetwork(HALF_SPACE, [pipe], [CED], GATES, receivers=points).excite(CED)
        ours, line = currents.dbdt(points), currents.voltage([(x, 600)], [(x, 800)])[0]
        wanted = transform.rate(flux[..., :-1])
        error = np.linalg.norm(ours - wanted, axis=0) / np.linalg.norm(wanted, axis=0)
        on_line = np.abs(line / transform.value(volts[:-1], volts[-1]) - 1)
        print(
            f"| {easting} m from the centre, {coating:g} Ω·m² | {error.max():.2%} | "
            f"{on_line.max():.2%} | {time.perf_counter() - solved:.2f} s | "
            f"{solved - started:.1f} s |"
        )


def radial_and_tangential() -> None:
    """The root mean square of dBz/dt over pickets at 1.5 to 4 radii, 100 m or more off the pipe."""
    axis = np.arange(-1950, 2000, 100)
    spots = (axis + 1j * axis[:, None]).ravel()
    points = spots[(np.abs(spots) > 750) & (np.abs(spots) < 2000), None].view(float)
    passing = [(1000, -9e3), (1000, 9e3)]
    pairs = {
        "600 m of pipe with its middle at 1 km": ([(700, 0), (1300, 0)], [(1e3, -300), (1e3, 300)]),
        "Starting at 1 km, and passing at 1 km": ([(1000, 0), (9e3, 0)], passing),
        "Under the centre, and passing at 1 km": ([(-9e3, 0), (9e3, 0)], passing),
    }
    print("\n| Radial over tangential | Ω·m² | 1 ms | 10 ms | 100 ms |\n|---|---|---|---|---|")
    for words, paths in pairs.items():
        for coating in (0, 1000):
            levels = []
            for path in paths:
                ends = (False, False) if math.dist(*path) < 1e3 else (None, None)
                pipe = Pipe(path, coating_ohm_m2=coating, continued=ends)
                network = PipeNetwork(HALF_SPACE, [pipe], [CED], GATES, receivers=points)
                off = points[network.clearances(points)[0] > 100]
                levels.append(np.sqrt(np.mean(network.excite(CED).vertical(off) ** 2, axis=0)))
            print(
                f"| {words} | {coating} | {' | '.join(map(significant, levels[0] / levels[1]))} |"
            )


if __name__ == "__main__":
    timings()
    errors()
    radial_and_tangential()
