"""The 3-D image: how well it locates bodies, its false alarms and its cost.

Run `python -m benchmarks.image`. It prints the tables of docs/validation/image.md.
"""

import resource
import time

import numpy as np

from benchmarks.image_cases import HALF_SPACE, TWO_CEDS, grid, simulate
from fieldkit.interpret.image.study import compute_image
from planning.target.block import Block

VEIN = Block((1050, 50), (80, 400, 200), 100, 2, azimuth_deg=150, dip_deg=45)
RESISTOR = Block((1000, -80), (250, 300, 150), 100, 400)
CONDUCTOR = Block((1150, 100), (200, 200, 150), 150, 2)
PAIR = [Block((950, -170), (150, 150, 100), 80, 3), Block((1280, 180), (200, 200, 120), 80, 300)]
ONE_CED = {"centres": TWO_CEDS[:1]}
WRONG = {"assumed": HALF_SPACE.replace("20", "24")}
COVER = "[[layer]]\nresistivity_ohm_m = 15\nthickness_m = 60\n[[layer]]\nresistivity_ohm_m = 80\n"
CASES = {
    "Conductor": ([CONDUCTOR], {}),
    "Conductor, background 20 % wrong": ([CONDUCTOR], WRONG),
    "Conductor under a conductive cover": ([CONDUCTOR], {"layers": COVER}),
    "Shallow conductor, z alone": (
        [Block((1200, -100), (120, 120, 60), 40, 3)],
        {"components": "z"},
    ),
    "Deep conductor": ([Block((1150, 0), (300, 300, 150), 300, 3)], {}),
    "Vein dipping at 45°": ([VEIN], {}),
    "The same vein, one CED": ([VEIN], ONE_CED),
    "Resistor": ([RESISTOR], {}),
    "Resistor, one CED, z alone": ([RESISTOR], {**ONE_CED, "components": "z"}),
    "A conductor and a resistor": (PAIR, {}),
}


def cost():
    readings = simulate([CONDUCTOR], points=grid(10, 10))
    start = time.process_time()
    image = compute_image(readings, cells=20_000)
    cpu = time.process_time() - start
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print("| Readings | Cells | CPU time | Peak memory |\n" + "|---" * 4 + "|")
    print(f"| 400 | {image.mesh.size} | {cpu:.1f} s | {peak_gb:.2f} GB |\n")


def accuracy():
    print("| Case | Anomalies | Found as | Horizontal error | Depth | True depths | Misfit |")
    print("|---" * 7 + "|")
    for title, (bodies, options) in CASES.items():
        image = compute_image(simulate(bodies, **options), cells=6000)
        for body in bodies:
            offsets = [
                np.hypot(*(each.centre - body.centre_of_mass[:2])) for each in image.anomalies
            ]
            index = int(np.argmin(offsets)) if len(bodies) > 1 else 0
            found = image.anomalies[index]
            print(
                f"| {title} | {len(image.anomalies)} | {found.kind} | {offsets[index]:.0f} m | "
                f"{found.depth_m:.0f} m | {body.top_m:g}–{body.bottom_m:g} m | {image.misfit:.2f} |"
            )


def false_alarms(days=10):
    print("\n| Errors of the CED | Days without a body | Days with an anomaly |\n|---|---|---|")
    for title, options in (
        ("1 % and 2 m", {}),
        ("4 % and 8 m, background 20 % wrong", {"build_error": 4, **WRONG}),
        ("The same, one CED", {"build_error": 4, **WRONG, **ONE_CED}),
    ):
        images = (compute_image(simulate([], seed=n, **options), cells=1000) for n in range(days))
        print(f"| {title} | {days} | {sum(bool(image.anomalies) for image in images)} |")


if __name__ == "__main__":
    cost()
    accuracy()
    false_alarms()
