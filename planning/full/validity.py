"""Caveats of the 3-D solver: an inaccurate result, or a model that may not be as intended."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from planning.arrays import FloatArray
from planning.detectability import first_lasting
from planning.full.ground import Ground
from planning.full.medium import cells_of, nodes_of
from planning.full.meshing import cuts_cells, skin_depths, survey_cell
from planning.full.scene import FINE, MeshQuality, Scene
from planning.geometry import wire_nodes
from planning.interior import electrodes_of, real_wires
from planning.messages import Caveat, ModelError
from planning.relief.validity import diffusion_depths
from planning.target.block import Block
from planning.thin_sheet import conducting_depth

_CELLS_ACROSS_FIELD = 2.5
_CELLS_ACROSS_BODY = 2.0
_MAX_SMOOTHED = 0.15  # of the heights under the wires
_UNEVEN_COVER = 0.2  # of a block's top


def require_grounding(scene: Scene) -> None:
    """Refuse electrodes in a valley that has cut through to an insulating base."""
    positions = np.concatenate([electrodes_of(real_wires(scene.source))[0], *scene.lines])
    depths, base = -scene.heights(positions, 0), conducting_depth(scene.earth)
    if depths.max(initial=0) >= base:
        x, y = positions[depths.argmax()]
        raise ModelError(
            "The electrode at [{x:.8g}, {y:.8g}] stands {depth:.0f} m lower than the source's "
            "centre, on the insulating base that begins {base:.0f} m down; thicken the layers, or "
            "give the base a finite resistivity",
            x=x,
            y=y,
            depth=depths.max(),
            base=base,
        )


def of_relief(scene: Scene, ground: Ground, quality: MeshQuality) -> Iterator[Caveat]:
    yield from _too_early(scene, quality, _narrower_than_cells(scene, quality))
    wires = real_wires(scene.source)
    positions = wire_nodes(wires, sum(wire.length_m for wire in wires) / 500)[0]
    true = scene.heights(positions, 0)
    lost = np.std(true - ground.heights(positions))
    if lost > _MAX_SMOOTHED * np.std(true) + 1e-3:
        yield Caveat(
            "The ground is rougher than the 3-D mesh, which misses {share:.0%} of the relief under "
            "the wires. A smaller area of pickets gives smaller cells.",
            share=min(lost / max(np.std(true), lost), 1),
        )


def of_blocks(scene: Scene, ground: Ground, quality: MeshQuality) -> Iterator[Caveat]:
    mesh, early = ground.mesh, _narrower_than_cells(scene, quality)
    for number, block in enumerate(scene.blocks, 1):
        name, inside = block.name or str(number), nodes_of(mesh, cells_of(mesh, block))
        widths = [np.diff(nodes) for nodes in inside]
        early |= skin_depths(scene, block) < max(along[0] for along in widths)
        yield from _cover(block, name, ground.over(block))
        yield from _too_thin(block, name, np.array([along.max() for along in widths]))
    yield from _too_early(scene, quality, early)


def of_floor(scene: Scene, dbdt: FloatArray, floor: FloatArray | None) -> Iterator[Caveat]:
    if floor is not None and (time := _below_error_from_ms(scene, dbdt, floor)):
        yield Caveat(
            "From {time:.2g} ms on, the 3-D signal is no larger than the solver's numerical "
            "error. Treat those values as upper bounds.",
            time=time,
        )


def of_line_floor(scene: Scene, volts: FloatArray, floor: FloatArray | float) -> Iterator[Caveat]:
    if time := _below_error_from_ms(scene, volts, floor):
        yield Caveat(
            "From {time:.2g} ms on, the 3-D signal on the lines is no larger than the solver's "
            "numerical error. Treat those values as upper bounds.",
            time=time,
        )


def _below_error_from_ms(
    scene: Scene, signal: FloatArray, floor: FloatArray | float
) -> float | None:
    """The time in ms from which even the strongest signal is lost in the numerical error."""
    size, error = (
        np.abs(values).reshape(-1, len(scene.gates)).max(axis=0, initial=0)
        for values in np.broadcast_arrays(signal, floor)
    )
    lost = size < 2 * error
    return 1e3 * float(scene.gates.times[first_lasting(lost)]) if lost[-1] else None


def _cover(block: Block, name: str, heights_m: FloatArray) -> Iterator[Caveat]:
    if abs(heights_m.mean()) > max(_UNEVEN_COVER * block.top_m, 1):
        yield Caveat(
            "The depth of target {name} is measured from the ground at the source's centre. Above "
            "the target, the ground lies at {height:+.0f} m relative to that level.",
            name=name,
            height=heights_m.mean(),
        )
    exposed = np.clip((-heights_m - block.top_m) / block.size_m[2], 0, 1).mean()
    if exposed > 0.01:
        yield Caveat(
            "{share:.0%} of target {name} stands above the ground, and is left out.",
            name=name,
            share=exposed,
        )


def _too_thin(block: Block, name: str, cell_m: FloatArray) -> Iterator[Caveat]:
    """A caveat if the cells that its faces cut are large beside the block's thickness."""
    unit_steps = np.linalg.inv(block.jacobian)[:2] * cell_m * cuts_cells(block)
    if np.linalg.norm(unit_steps, axis=1).max() > 2 / _CELLS_ACROSS_BODY:
        yield Caveat(
            "Target {name} lies obliquely in the 3-D mesh and is less than two cells thick, so "
            "its signal is approximate.",
            name=name,
        )


def _narrower_than_cells(scene: Scene, quality: MeshQuality) -> NDArray[np.bool_]:
    """Whether the diffusion depth at each gate is too small for the cells under the receivers."""
    cell_m = 0.0 if scene.terrain is None else survey_cell(scene, quality)
    return diffusion_depths(scene.earth, scene.gates) < _CELLS_ACROSS_FIELD * cell_m


def _too_early(scene: Scene, quality: MeshQuality, early: NDArray[np.bool_]) -> Iterator[Caveat]:
    if not early.any():
        return
    time = 1e3 * scene.gates.times[early].max()
    if quality.density < FINE.density:
        yield Caveat(
            "Up to {time:.2g} ms the cells of the 3-D mesh are too large to resolve the field, so "
            "the result is approximate. Compare it with --quality fine.",
            time=time,
        )
    else:
        yield Caveat(
            "Up to {time:.2g} ms even the cells of the fine mesh are too large to resolve the "
            "field, so the result is approximate.",
            time=time,
        )
