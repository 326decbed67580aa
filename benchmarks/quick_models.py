"""The quick models' errors, measured with the 3-D solver, and whether they warn of them.

    python -m benchmarks.quick_models [TABLE ...] [--fine]

The tables are contrast, shapes, lines, company, slope and landforms; each takes minutes the first
time. `--fine` takes the fine mesh for contrast and slope.
"""

import sys
from dataclasses import replace

import numpy as np

from benchmarks import ground_cases as cases
from benchmarks.ground_cases import errors, heading, quick, row, shares, solved
from planning.full.scene import DRAFT, FINE, MeshQuality, Scene
from planning.relief.validity import ReliefValidity
from planning.target.validity import first_order_caveats, under_relief

CONTRASTS = (2, 10, 100, 1 / 2, 1 / 10, 1 / 100)
LINES = np.array([[[x, y], [x + 100, y]] for x in range(750, 1251, 125) for y in (0.0, 200.0)])


def warns(scene: Scene) -> str:
    said = list(first_order_caveats(scene.earth, scene.blocks))
    if scene.terrain is not None:
        centres = np.array([block.centre for block in scene.blocks])
        validity = ReliefValidity.of(scene.earth, scene.terrain, scene.source, centres, scene.gates)
        said += under_relief(scene.blocks, validity.heights_m)
    return "yes" if said else "no"


def worst(scene: Scene, part: str = "dbdt") -> str:
    """At any gate; starred if the model warns."""
    error = shares(*(getattr(one, part) for one in (quick(scene), solved(scene, DRAFT)))).max()
    return f"{100 * error:.0f} %" + " *" * (warns(scene) == "yes")


def contrast(quality: MeshQuality) -> None:
    heading(cases.OVER_BLOCK, "Block's conductivity over the host's", "Warns")
    for ratio in (*CONTRASTS[:3], 1000, *CONTRASTS[3:]):
        scene = cases.block(ratio)
        found = errors(quick(scene).dbdt, solved(scene, quality).dbdt)
        row(cases.contrast_of(ratio), warns(scene), *found)


def shapes(quality: MeshQuality) -> None:
    ratios = (3, 10, 1 / 100)
    cases.titles("Block", *(f"Contrast {cases.contrast_of(ratio)}" for ratio in ratios))
    for label, changes in cases.SHAPES.items():
        row(label, *(worst(cases.block(ratio, **changes)) for ratio in ratios))


def lines(quality: MeshQuality) -> None:
    cases.titles("On lines, at a contrast of", *map(cases.contrast_of, CONTRASTS))
    sheet = list(cases.SHAPES.values())[-1]
    for label, changes in (("The block", {}), ("The sheet", sheet)):
        scenes = (replace(cases.block(ratio, **changes), lines=LINES) for ratio in CONTRASTS)
        row(label, *(worst(scene, "volts") for scene in scenes))


def company(quality: MeshQuality) -> None:
    cases.titles("A block of contrast 10", "Error")
    for gap_m in (150, 75, 30):
        row(f"Cut in two, with {gap_m} m between the halves", worst(cases.pair(gap_m)))
    for steepest in (0.1, 0.4):
        row(f"Beside the hill of slope {steepest:g}", worst(cases.under_hill(steepest, 10)))


def relief_rows(scenes: dict[str, Scene], quality: MeshQuality) -> None:
    """A star marks a gate with a warning for any picket.

    The last two columns are the worst error with no warning, and the worst that is left when each
    gate is scaled by its best factor.
    """
    heading(cases.AROUND_CED, "Ground", after=("Unmarked", "Rescaled"))
    for label, scene in scenes.items():
        ours, true = quick(scene).dbdt, solved(scene, quality).dbdt
        holds = ReliefValidity.of(
            scene.earth, scene.terrain, scene.source, scene.points, scene.gates
        ).holds
        stars = np.where(holds.all(axis=0), "", " *")
        factors = (ours * true).sum(axis=(0, 1)) / (ours * ours).sum(axis=(0, 1))
        unmarked, rescaled = (
            f"{100 * shares(one, true).max():.0f} %"
            for one in (np.where(holds, ours, true), ours * factors)
        )
        marked = np.char.add(errors(ours, true), stars)
        row(label, *marked, unmarked if holds.any() else "–", rescaled)


def slope(quality: MeshQuality) -> None:
    hills = {steepest: cases.hill(steepest) for steepest in (0.05, 0.1, 0.2, 0.4, 0.8)}
    labelled = {f"Hill, {k:g}, {hill.terrain.z.max():.0f} m": hill for k, hill in hills.items()}
    relief_rows(labelled, quality)


def landforms(quality: MeshQuality) -> None:
    scenes = {f"Hollow, {k:g}": cases.hill(-k) for k in (0.1, 0.2, 0.4)}
    scenes |= {f"Plane, {k:g}": cases.incline(k) for k in (0.025, 0.05, 0.1, 0.2)}
    scenes |= {f"Hill on a half-space, {k:g}": cases.hill(k, cases.HOST) for k in (0.2, 0.4)}
    relief_rows(scenes, DRAFT)


TABLES = {t.__name__: t for t in (contrast, shapes, lines, company, slope, landforms)}

if __name__ == "__main__":
    for name in [word for word in sys.argv[1:] if word != "--fine"] or TABLES:
        TABLES[name](FINE if "--fine" in sys.argv else DRAFT)
