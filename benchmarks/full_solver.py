"""The evidence for the 3-D solver: finer meshes, exact cases, and a published one.

    python -m benchmarks.full_solver [meshes] [tilted] [layer] [oblique] [void]

The fine meshes make the first run take about an hour on two cores.
"""

import math
import sys
from dataclasses import replace
from unittest import mock

import numpy as np

import planning
from benchmarks import ground_cases as cases
from benchmarks.ground_cases import CED, HOST, errors, heading, quick, row, shares, solved
from fieldkit.units import volts
from planning import Ced, Earth, Gates, Wire
from planning.full import job
from planning.full.job import SolverJob
from planning.full.scene import DRAFT, FINE, MeshQuality, Scene
from planning.target.block import Block

COARSE = MeshQuality(0.6, 1.8, DRAFT.per_decade)


def shape_of(scene: Scene, quality: MeshQuality) -> str:
    return " × ".join(map(str, SolverJob(scene, quality).mesh.shape))


def meshes() -> None:
    scenes = {f"Block, {cases.contrast_of(k)}": cases.block(k) for k in (10, 100, 1 / 100)}
    scenes |= {f"Hill, {k:g}": cases.hill(k) for k in (0.1, 0.4, 0.8)}
    scenes["Block of 100 beside the hill of 0.4"] = cases.under_hill(0.4, 100)
    scenes["The void"] = cases.VOID
    cases.titles("Case", "Draft mesh", "Fine mesh", "Coarse from fine", "Draft from fine")
    for label, scene in scenes.items():
        fine = solved(scene, FINE).dbdt
        misses = (100 * shares(solved(scene, q).dbdt, fine) for q in (COARSE, DRAFT))
        cells = (f"{np.median(miss):.1f} % ({miss.max():.0f} %)" for miss in misses)
        row(label, shape_of(scene, DRAFT), shape_of(scene, FINE), *cells)


def tilted() -> None:
    """A tilted half-space is level in its own frame, where the engine is exact.

    There the rays are stretched down the slope and no longer cancel.
    """
    heading(cases.AROUND_CED, "Slope", "Model")
    for rise in (0.3, 0.6):
        scene, stretch = cases.incline(rise, HOST), np.array([math.hypot(1, rise), 1])
        wires = [Wire(wire.path * stretch, wire.current_a) for wire in CED.wires]
        own = planning.dbdt(HOST, wires, scene.points * stretch, scene.gates)
        level = planning.dbdt(HOST, CED, scene.points, scene.gates)
        turned = [(own.x - rise * own.z) / stretch[0], own.y, (rise * own.x + own.z) / stretch[0]]
        exact = np.subtract(turned, [level.x, level.y, level.z])
        for label, quality in (("draft", DRAFT), ("fine", FINE)):
            row(f"{rise:g}", label, *errors(solved(scene, quality).dbdt, exact))


def layer() -> None:
    """A block far wider than the survey is a layer, for which the engine is exact."""
    line, gates = np.array([[[700, 100], [900, 150.0]]]), Gates([2e-3, 5e-3, 12e-3, 30e-3])
    bare = Scene(HOST, CED, np.empty((0, 2)), gates, lines=line)
    without = planning.voltage(HOST, CED, line, gates)[0]
    heading(bare, "Contrast", "Model")
    for ratio in (10, 1 / 100):
        scene = replace(bare, blocks=[Block((0, 0), (6000, 6000, 100), 300, 20 / ratio)])
        exact = planning.voltage(Earth.of([20, 20 / ratio, 20], [300, 100]), CED, line, gates)[0]
        changes = {"exact": exact - without, "draft": solved(scene, DRAFT).volts[0]}
        for label, change in changes.items():
            row(cases.contrast_of(ratio), label, *(f"{100 * x:+.1f} %" for x in change / without))


def void() -> None:
    """A published case: a tunnel beside a small CED, seen with a coil of 10,000 m²."""
    scene = cases.VOID
    heading(scene, "Greatest dBz/dt in the coil")
    qualities = {"coarse": COARSE, "draft": DRAFT, "fine": FINE}
    signals = {f"The void, 3-D {label}": solved(scene, q).dbdt[2] for label, q in qualities.items()}
    signals["The void, quick model"] = quick(scene).dbdt[2]
    residual = planning.dbdt(scene.earth, scene.source, scene.points, scene.gates).z
    for label, dbdt in {**signals, "The residual of eight even rays": residual}.items():
        row(label, *map(volts, 1e4 * np.abs(dbdt).max(axis=0)))


def oblique() -> None:
    """A vein at 35° to the mesh, against the same vein on a mesh rotated to follow it."""
    points = np.array([[1050, 300], [1050, 100], [800, 250], [1300, -150], [950, 200], [1200, 400]])
    lines = np.array([[[900, 50], [1100, 150.0]]])
    cases.titles("Contrast", "Coils", "Line")
    for contrast in (10, 0.01):
        vein = Block((1050, 100), (40, 300, 200), 100, 20 / contrast, azimuth_deg=35)
        source, gates = Ced((0, 0), 500, 80), Gates([0.007, 0.014])
        scene = Scene(Earth.of([20]), source, points, gates, blocks=[vein], lines=lines)
        want = solved(scene, DRAFT)
        with mock.patch.object(job, "aligned", lambda scene: scene):
            got = solved(scene, DRAFT)
        coils = np.abs(got.dbdt - want.dbdt).max(axis=(0, 1)) / np.abs(want.dbdt).max(axis=(0, 1))
        line = np.abs(got.volts / want.volts - 1)
        row(cases.contrast_of(contrast), *(f"{100 * miss.max():.0f} %" for miss in (coils, line)))


TABLES = {table.__name__: table for table in (meshes, tilted, layer, oblique, void)}

if __name__ == "__main__":
    for name in sys.argv[1:] or TABLES:
        TABLES[name]()
