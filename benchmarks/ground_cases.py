"""The blocks and the relief on which the quick models and the 3-D solver are measured.

An error is the greatest difference over the pickets and the three components, as a share of the
true signal's peak at that gate or a later one, so that a gate at which the signal changes sign is
not divided by nothing. Solved frequencies are kept as the product keeps them. The
environment variable BENCHMARK_WORKERS sets the number of the 3-D solver's threads.
"""

import math
import os
from dataclasses import replace

import numpy as np

from fieldkit.forward.solver_cache import DiskFieldCache
from fieldkit.paths import state_dir
from fieldkit.units import seconds
from planning import Ced, Earth, Gates, Layer
from planning.arrays import FloatArray
from planning.full.job import SolverJob, SolverSignal
from planning.full.scene import MeshQuality, Scene
from planning.geometry import pairs_of
from planning.relief.quick import ReliefModel
from planning.relief.terrain import Terrain
from planning.target.block import Block
from planning.target.model import TargetModel

WORKERS = int(os.environ.get("BENCHMARK_WORKERS") or min(os.cpu_count() or 1, 4))
CED = Ced((0, 0), 500, 80)
HOST, TWO_LAYERS = Earth.of([20]), Earth.of([20, 200], [300])
BLOCK = Block((1050, 0), (300, 300, 100), 200, 2)
AXIS = np.linspace(-6000, 6000, 481)

OVER_BLOCK = Scene(
    HOST,
    CED,
    pairs_of(np.linspace(650, 1450, 9), np.linspace(-400, 400, 9)),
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
VOID = Scene(
    Earth.of([100]),
    Ced((0, 0), 50, 10),
    pairs_of(np.arange(55.0, 125, 5), np.arange(2.5, 150, 5)),
    Gates([2e-6, 4e-6, 6e-6, 8.7e-6, 12e-6, 20e-6, 40e-6]),
    blocks=[Block((61, 0), (2, 300, 2), 18, 1e4)],
)

KAUSTINEN = Scene(
    Earth.of([500, 1e4], [100]),
    Ced((0, 0), 200, 4.48),
    pairs_of(np.linspace(280, 780, 9), np.linspace(-500, 500, 9)),
    Gates([5e-6, 1e-5, 2e-5, 3e-5, 5e-5, 1e-4, 2e-4, 5e-4]),
    blocks=[Block((430, 30), (300, 30, 190), 10, 15)],
    lines=np.array([[[x, y], [x + 50, y]] for x in (250, 400, 600) for y in (30.0, 100.0)]),
)
LINES = np.array([[[x, y], [x + 100, y]] for x in range(750, 1251, 125) for y in (0.0, 200.0)])


def block(contrast: float, earth: Earth = HOST, **changes: object) -> Scene:
    """The standard block, conducting ``contrast`` times better than 20 Ω·m."""
    changed = replace(BLOCK, resistivity_ohm_m=20 / contrast, **changes)
    return replace(OVER_BLOCK, earth=earth, blocks=[changed])


def pair(gap_m: float) -> Scene:
    """The standard block of contrast 10, cut in two across the current and drawn apart."""
    halves = [
        replace(BLOCK, centre=(1050 + way * (75 + gap_m / 2), 0), size_m=(150, 300, 100))
        for way in (-1, 1)
    ]
    return replace(OVER_BLOCK, blocks=halves)


def targets() -> dict[str, Scene]:
    """The rows of the manual's target table, named as "body:contrast"."""
    vein, usual = {"size_m": (80, 400, 200), "top_m": 100}, (3, 10, 100, 0.01)
    every = (2, 10, 100, 0.5, 0.1, 0.01)
    layers = [
        Layer(30, 80, 1.5),
        Layer(8, 120, 2, chargeability=0.2),
        Layer(100, 200),
        Layer(math.inf),
    ]
    cylinder = {"size_m": (200, 320, 250), "top_m": 100, "shape": "cylinder", "azimuth_deg": 70}
    bodies = {
        "block": (every, {}),
        "two-layers": (usual, {"earth": Earth.of([20, 60], [250])}),
        "shallow": (usual, {"top_m": 20}),
        "dyke-across": (usual, {"size_m": (30, 400, 200), "top_m": 100}),
        "dyke-along": (usual, {"size_m": (400, 30, 200), "top_m": 100}),
        "sheet": (sorted((3, *every)), {"size_m": (400, 400, 20)}),
        "shallow-vein": ((20,), {"size_m": (40, 400, 200), "top_m": 25}),
        "dip-45": ((20, 100), {"dip_deg": 45, **vein}),
        "dip-135": ((0.01,), {"dip_deg": 135, **vein}),
        "cylinder": ((20,), cylinder),
        "outcrop": ((10,), {"top_m": 0, "centre": (1040, 20)}),
        "anisotropic": ((20,), {"earth": Earth(layers), "top_m": 60}),
        "insulating-base": ((10,), {"earth": Earth.of([20, math.inf], [250])}),
    }
    scenes = {
        f"{name}:{contrast:g}": block(contrast, **changes)
        for name, (contrasts, changes) in bodies.items()
        for contrast in contrasts
    }
    scenes |= {f"gap-{gap_m}:10": pair(gap_m) for gap_m in (150, 75, 30)}
    touching = [Block((1050, 0), (300, 60, 150), 100, 1), Block((1230, 50), (60, 300, 100), 120, 1)]
    scenes["touching:20"] = replace(OVER_BLOCK, blocks=touching)
    return {name: replace(scene, lines=LINES) for name, scene in scenes.items()}


def under_hill(steepest: float, contrast: float) -> Scene:
    scene = replace(block(contrast), terrain=hill(steepest).terrain)
    return replace(scene, gates=Gates(scene.gates.times_s[1:-1]))


def hill(steepest: float, earth: Earth = TWO_LAYERS) -> Scene:
    """A Gaussian one whose top is under the outer electrodes; a negative slope gives a hollow."""
    shape = np.exp(-((AXIS - 600) ** 2 + (AXIS[:, None] - 200) ** 2) / (2 * 300**2))
    terrain = Terrain(AXIS, AXIS, steepest * 300 * math.sqrt(math.e) * shape)
    return replace(AROUND_CED, earth=earth, terrain=terrain)


def incline(rise: float, earth: Earth = TWO_LAYERS) -> Scene:
    terrain = Terrain(AXIS, AXIS, rise * AXIS + 0 * AXIS[:, None])
    return replace(AROUND_CED, earth=earth, terrain=terrain)


def solved(scene: Scene, quality: MeshQuality) -> SolverSignal:
    """Of the blocks if there are any, or else of the relief."""
    signals = SolverJob(scene, quality).run(DiskFieldCache(state_dir() / "3d"), WORKERS)
    return signals["target" if scene.blocks else "relief"]


def quick(scene: Scene) -> SolverSignal:
    if scene.blocks:
        model = TargetModel(scene.earth, scene.blocks, scene.gates)
    else:
        model = ReliefModel(scene.earth, scene.terrain, scene.box, scene.gates)
    currents = model.excite(scene.source)
    return SolverSignal(currents.dbdt(scene.points), currents.voltage(scene.lines))


def peaks(true: FloatArray) -> FloatArray:
    """At each gate or a later one."""
    sizes = np.abs(true).reshape(-1, true.shape[-1]).max(axis=0)
    return np.maximum.accumulate(sizes[::-1])[::-1]


def shares(ours: FloatArray, true: FloatArray) -> FloatArray:
    return np.abs(ours - true).reshape(-1, true.shape[-1]).max(axis=0) / peaks(true)


def errors(ours: FloatArray, true: FloatArray) -> list[str]:
    return [f"{100 * share:.0f} %" for share in shares(ours, true)]


def contrast_of(ratio: float) -> str:
    return f"{ratio:g}" if ratio > 1 else f"1/{1 / ratio:g}"


def row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def titles(*words: str) -> None:
    print()
    row(*words)
    row(*["---"] * len(words))


def heading(scene: Scene, *before: str, after: tuple[str, ...] = ()) -> None:
    titles(*before, *map(seconds, scene.gates.times_s), *after)
