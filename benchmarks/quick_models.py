"""The quick models' errors, measured with the 3-D solver, and whether they warn of them.

    python -m benchmarks.quick_models [TABLE ...] [--fine]

The tables are contrast, kaustinen, bodies, hills, slope and landforms; each takes minutes the first
time. `--fine` takes the 3-D solver's fine mesh for all but hills and landforms.
"""

import sys
from dataclasses import replace

import numpy as np

from benchmarks import ground_cases as cases
from benchmarks.ground_cases import errors, heading, quick, row, shares, solved
from planning.arrays import FloatArray
from planning.full.scene import DRAFT, FINE, MeshQuality, Scene
from planning.relief.validity import ReliefValidity
from planning.target.first_order import FirstOrderModel
from planning.target.validity import under_relief

CONTRASTS = (2, 10, 100, 1 / 2, 1 / 10, 1 / 100)
LINES = np.array([[[x, y], [x + 100, y]] for x in range(750, 1251, 125) for y in (0.0, 200.0)])


def worst(ours: FloatArray, true: FloatArray) -> str:
    return f"{100 * shares(ours, true).max():.0f} %"


def target_rows(scenes: dict[str, Scene], quality: MeshQuality) -> None:
    """The worst error at any gate, of the integral equation and of the searches' model."""
    cases.titles("Body", "Coils", "Lines", "First order, coils")
    for label, scene in scenes.items():
        with_lines = replace(scene, lines=LINES)
        ours, true = quick(with_lines), solved(with_lines, quality)
        first = FirstOrderModel(scene.earth, scene.blocks, scene.gates).excite(scene.source)
        pairs = (
            (ours.dbdt, true.dbdt),
            (ours.volts, true.volts),
            (first.dbdt(scene.points), true.dbdt),
        )
        row(label, *(worst(*pair) for pair in pairs))


def contrast(quality: MeshQuality) -> None:
    ratios = (*CONTRASTS[:3], 1000, *CONTRASTS[3:])
    target_rows({f"Contrast {cases.contrast_of(r)}": cases.block(r) for r in ratios}, quality)


def kaustinen(quality: MeshQuality) -> None:
    ours, true = quick(cases.KAUSTINEN), solved(cases.KAUSTINEN, quality)
    heading(cases.KAUSTINEN, "Kaustinen")
    row("Coils", *errors(ours.dbdt, true.dbdt))
    row("Lines", *errors(ours.volts, true.volts))


def bodies(quality: MeshQuality) -> None:
    scenes = {
        f"{label}, contrast {cases.contrast_of(ratio)}": cases.block(ratio, **changes)
        for label, changes in cases.SHAPES.items()
        for ratio in (3, 10, 100, 1 / 100)
    }
    sheet = list(cases.SHAPES.values())[-1]
    scenes |= {
        f"The sheet, contrast {cases.contrast_of(r)}": cases.block(r, **sheet)
        for r in (2, 0.5, 0.1)
    }
    scenes |= {f"Cut in two, {gap_m} m apart": cases.pair(gap_m) for gap_m in (150, 75, 30)}
    target_rows(scenes | cases.other_bodies(), quality)


def hills(quality: MeshQuality) -> None:
    cases.titles("A block of contrast 10 beside the hill of slope", "Coils", "Warns")
    for steepest in (0.1, 0.4):
        scene = cases.under_hill(steepest, 10)
        centres = np.array([block.centre for block in scene.blocks])
        validity = ReliefValidity.of(scene.earth, scene.terrain, scene.source, centres, scene.gates)
        warns = "yes" if list(under_relief(scene.blocks, validity.heights_m)) else "no"
        row(f"{steepest:g}", worst(quick(scene).dbdt, solved(scene, DRAFT).dbdt), warns)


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


TABLES = {t.__name__: t for t in (contrast, kaustinen, bodies, hills, slope, landforms)}

if __name__ == "__main__":
    for name in [word for word in sys.argv[1:] if word != "--fine"] or TABLES:
        TABLES[name](FINE if "--fine" in sys.argv else DRAFT)
