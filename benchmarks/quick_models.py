"""The quick models' errors, measured with the 3-D solver, and the evidence for that solver.

    python -m benchmarks.quick_models [contrast] [shapes] [void] [slope] [tilted] [--fine]

A draft table takes minutes, and `--fine` about five times as long. Solved frequencies are kept
as the product keeps them, so a second run is quick. An error is the greatest difference over
the pickets and the three components, as a share of the 3-D signal's peak at that gate or a later
one, so that a gate at which the signal changes sign is not divided by nothing.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

import planning
from fieldkit.home import own_folder
from fieldkit.plan.kept import KeptFields
from fieldkit.units import seconds, volts
from planning import Ced, Earth, Gates, Wire
from planning.full.job import Job
from planning.full.scene import DRAFT, FINE, Quality, Scene
from planning.relief.quick import ReliefModel
from planning.relief.terrain import Terrain
from planning.target.block import Block
from planning.target.quick import TargetModel

Real = NDArray[np.float64]

CED = Ced((0, 0), 500, 80)
HOST, TWO_LAYERS = Earth.of([20]), Earth.of([20, 200], [300])
BLOCK = Block((1050, 0), (300, 300, 100), 200, 2)
COARSE = Quality(0.6, 1.8, DRAFT.per_decade)
AXIS = np.linspace(-6000, 6000, 481)


def grid(x: Real, y: Real) -> Real:
    return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)


OVER_BLOCK = Scene(
    HOST,
    CED,
    grid(np.linspace(650, 1450, 9), np.linspace(-400, 400, 9)),
    Gates([1e-3, 2e-3, 4e-3, 7e-3, 14e-3, 28e-3, 56e-3]),
)
AROUND_CED = Scene(
    TWO_LAYERS,
    CED,
    np.array(
        [
            (r * math.sin(a), r * math.cos(a))
            for r in (750, 950)
            for a in np.arange(12) * math.pi / 6 + 0.2
        ]
    ),
    Gates([1e-3, 2e-3, 5e-3, 12e-3, 30e-3]),
)


def solved(scene: Scene, quality: Quality) -> Real:
    (signal,) = Job(scene, quality).run(KeptFields(own_folder() / "3d")).values()
    return signal.dbdt


def quick(scene: Scene) -> Real:
    if scene.terrain is None:
        return (
            TargetModel(scene.earth, scene.blocks, scene.gates)
            .excite(scene.source)
            .dbdt(scene.points)
        )
    model = ReliefModel(scene.earth, scene.terrain, scene.box, scene.gates)
    return model.excite(scene.source).dbdt(scene.points)


def errors(ours: Real, true: Real) -> list[str]:
    peaks = np.maximum.accumulate(np.abs(true).max(axis=(0, 1))[::-1])[::-1]
    return [f"{100 * share:.0f} %" for share in np.abs(ours - true).max(axis=(0, 1)) / peaks]


def row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def heading(scene: Scene, *titles: str) -> None:
    print()
    row(*titles, *map(seconds, scene.gates.times_s))
    row(*["---"] * (len(titles) + len(scene.gates)))


def compared(label: str, scene: Scene, others: Sequence[Quality] = ()) -> None:
    """The quick model against the draft, and the draft against other meshes."""
    draft = solved(scene, DRAFT)
    row(label, *errors(quick(scene), draft))
    for other in others:
        meshes = ("×".join(map(str, Job(scene, q).mesh.shape)) for q in (other, DRAFT))
        row(
            "  mesh {} against the draft's {}".format(*meshes), *errors(solved(scene, other), draft)
        )


def contrast(fine: bool) -> None:
    heading(OVER_BLOCK, "Block's conductivity over the host's")
    for ratio in (2, 10, 30, 100, 1 / 2, 1 / 10, 1 / 100):
        scene = replace(OVER_BLOCK, blocks=[replace(BLOCK, resistivity_ohm_m=20 / ratio)])
        label = f"{ratio:g}" if ratio > 1 else f"1/{1 / ratio:g}"
        compared(label, scene, [COARSE, FINE][: 1 + fine] if ratio in (10, 100) else [])


def shapes(fine: bool) -> None:
    heading(OVER_BLOCK, "Block of 2 Ω·m")
    cases = {
        "Half in a layer of 60 Ω·m": (Earth.of([20, 60], [250]), BLOCK),
        "Its top at 20 m": (HOST, replace(BLOCK, top_m=20)),
        "A dyke of 30 × 400 × 200 m at 100 m": (
            HOST,
            replace(BLOCK, size_m=(30, 400, 200), top_m=100),
        ),
    }
    for label, (earth, block) in cases.items():
        compared(label, replace(OVER_BLOCK, earth=earth, blocks=[block]), [FINE] * fine)


def void(fine: bool) -> None:
    """A published case: a tunnel beside a small CED, seen with a coil of 10,000 m²."""
    earth, ced = Earth.of([100]), Ced((0, 0), 50, 10)
    points = grid(np.arange(55.0, 125, 5), np.arange(2.5, 150, 5))
    gates = Gates([1e-6, 2e-6, 4e-6, 6e-6, 8.7e-6, 12e-6, 20e-6, 40e-6])
    scene = Scene(earth, ced, points, gates, blocks=[Block((61, 0), (2, 300, 2), 18, 1e4)])
    heading(scene, "Greatest dBz/dt in the coil")
    signals = {"quick": quick(scene), "3-D, draft": solved(scene, DRAFT)}
    if fine:
        signals["3-D, fine"] = solved(scene, FINE)
    for label, dbdt in signals.items():
        row(label, *map(volts, 1e4 * np.abs(dbdt[2]).max(axis=0)))
    residual = planning.dbdt(earth, ced, points, gates).z
    row("residual of eight even rays", *map(volts, 1e4 * np.abs(residual).max(axis=0)))


def slope(fine: bool) -> None:
    """A Gaussian hill whose top is under the outer electrodes."""
    heading(AROUND_CED, "Height, steepest slope")
    shape = np.exp(-((AXIS - 600) ** 2 + (AXIS[:, None] - 200) ** 2) / (2 * 300**2))
    for steepest in (0.05, 0.1, 0.2, 0.4):
        height = steepest * 300 * math.sqrt(math.e)
        scene = replace(AROUND_CED, terrain=Terrain(AXIS, AXIS, height * shape))
        label = f"{height:.0f} m, {steepest:g}"
        compared(label, scene, [COARSE, FINE][: 1 + fine] if steepest == 0.4 else [])


def tilted(fine: bool) -> None:
    """A tilted half-space is level in its own frame, where the engine is exact.

    There the rays are stretched down the slope and no longer cancel.
    """
    rise, stretch = 0.3, np.array([math.hypot(1, 0.3), 1])
    scene = replace(
        AROUND_CED, earth=HOST, terrain=Terrain(AXIS, AXIS, rise * AXIS + 0 * AXIS[:, None])
    )
    wires = [Wire(wire.path * stretch, wire.current_a) for wire in CED.wires]
    own = planning.dbdt(HOST, wires, scene.points * stretch, scene.gates)
    level = planning.dbdt(HOST, CED, scene.points, scene.gates)
    turned = [(own.x - rise * own.z) / stretch[0], own.y, (rise * own.x + own.z) / stretch[0]]
    exact = np.subtract(turned, [level.x, level.y, level.z])
    heading(scene, "A half-space tilted by 0.3, against the exact signal")
    row("quick", *errors(quick(scene), exact))
    for label, quality in {"3-D, draft": DRAFT, **({"3-D, fine": FINE} if fine else {})}.items():
        row(label, *errors(solved(scene, quality), exact))


TABLES = {table.__name__: table for table in (contrast, shapes, void, slope, tilted)}

if __name__ == "__main__":
    for name in [word for word in sys.argv[1:] if word != "--fine"] or TABLES:
        TABLES[name]("--fine" in sys.argv)
