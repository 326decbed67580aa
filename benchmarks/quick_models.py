"""The quick models' errors, measured with the 3-D solver, and whether they warn of them.

    python -m benchmarks.quick_models [TABLE ...] [--fine] [--rows NAME ...]

The tables are targets, convergence, kaustinen, hills, slope and landforms; each takes minutes the
first time. `--fine` selects the 3-D solver's fine mesh for targets, kaustinen and slope. `--rows`
selects rows of targets and convergence by body, such as `sheet`, or by body and contrast, such as
`sheet:100`.
"""

import argparse

import numpy as np

from benchmarks import ground_cases as cases
from benchmarks.ground_cases import errors, heading, quick, row, shares, solved
from planning.arrays import FloatArray
from planning.full.scene import DRAFT, FINE, MeshQuality, Scene
from planning.relief.validity import ReliefValidity
from planning.target.first_order import FirstOrderModel
from planning.target.model import TargetModel
from planning.target.validity import MAX_ERROR, under_relief

TARGETS = cases.targets()
SLOW_TO_CONVERGE = ["dip-45", "dip-135", "insulating-base"]


def worst(ours: FloatArray, true: FloatArray) -> str:
    return f"{100 * shares(ours, true).max():.0f} %"


def selected(names: list[str]) -> dict[str, Scene]:
    return {key: scene for key, scene in TARGETS.items() if {key, key.split(":")[0]} & {*names}}


def targets(quality: MeshQuality, names: list[str]) -> None:
    """The worst error at any gate. A star marks a warning by the integral equation."""
    cases.titles("Body and contrast", "Coils", "Lines", "First order, coils")
    for name, scene in (selected(names) or TARGETS).items():
        given, true = (scene.earth, scene.blocks, scene.gates), solved(scene, quality)
        ours, first = (
            model(*given).excite(scene.source) for model in (TargetModel, FirstOrderModel)
        )
        stars = np.where(ours.errors(scene.points, scene.lines).max(axis=1) > MAX_ERROR, " *", "")
        row(
            name,
            worst(ours.dbdt(scene.points), true.dbdt) + stars[0],
            worst(ours.voltage(scene.lines), true.volts) + stars[1],
            worst(first.dbdt(scene.points), true.dbdt),
        )


def convergence(names: list[str]) -> None:
    """The integral equation against both meshes, and against their limit for very small cells.

    The limit assumes that the mesh's error is proportional to the size of its cells.
    """
    share = DRAFT.density / (FINE.density - DRAFT.density)
    meshes = ("draft", "fine", "extrapolated")
    cases.titles("Body and contrast", *(f"{r}, {m}" for r in ("Coils", "Lines") for m in meshes))
    for name, scene in selected(names or SLOW_TO_CONVERGE).items():
        signals, cells = (quick(scene), solved(scene, DRAFT), solved(scene, FINE)), []
        for ours, draft, fine in ([s.dbdt for s in signals], [s.volts for s in signals]):
            cells += [worst(ours, true) for true in (draft, fine, fine + share * (fine - draft))]
        row(name, *cells)


def kaustinen(quality: MeshQuality) -> None:
    ours, true = quick(cases.KAUSTINEN), solved(cases.KAUSTINEN, quality)
    heading(cases.KAUSTINEN, "Kaustinen")
    row("Coils", *errors(ours.dbdt, true.dbdt))
    row("Lines", *errors(ours.volts, true.volts))


def hills() -> None:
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


def landforms() -> None:
    scenes = {f"Hollow, {k:g}": cases.hill(-k) for k in (0.1, 0.2, 0.4)}
    scenes |= {f"Plane, {k:g}": cases.incline(k) for k in (0.025, 0.05, 0.1, 0.2)}
    scenes |= {f"Hill on a half-space, {k:g}": cases.hill(k, cases.HOST) for k in (0.2, 0.4)}
    relief_rows(scenes, DRAFT)


def main() -> None:
    tables = {
        "targets": lambda: targets(quality, options.rows),
        "convergence": lambda: convergence(options.rows),
        "kaustinen": lambda: kaustinen(quality),
        "hills": hills,
        "slope": lambda: slope(quality),
        "landforms": landforms,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE")
    parser.add_argument("--fine", action="store_true")
    parser.add_argument("--rows", nargs="+", default=[], metavar="NAME")
    options = parser.parse_args()
    if unknown := [name for name in options.tables if name not in tables]:
        parser.error(f"there is no table {unknown[0]}; the tables are {', '.join(tables)}")
    if unknown := [name for name in options.rows if not selected([name])]:
        parser.error(f"there is no row {unknown[0]}; the rows are {', '.join(TARGETS)}")
    quality = FINE if options.fine else DRAFT
    for name in options.tables or tables:
        tables[name]()


if __name__ == "__main__":
    main()
