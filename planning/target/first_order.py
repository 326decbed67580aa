"""A corrected first-order (Born) model of targets, which takes milliseconds and serves searches."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from planning.arrays import FloatArray
from planning.earth import Earth
from planning.geometry import gauss_rule
from planning.interior import ElectricTables, real_wires, with_dc
from planning.laplace import fitted_transform
from planning.sources import Source
from planning.target.block import Block
from planning.target.conduction import Conduction
from planning.target.currents import BlockCurrents, CellStack, buried_interior
from planning.target.frame import Frame
from planning.target.validity import first_order_caveats
from planning.timing import STEP, Gates, Pulse

_MOST_CELLS, _CELLS_PER_DEPTH, _FEWEST_ALONG = 36, 1.5, 4
_HALVINGS = 1  # of the cells near an electrode


class FirstOrderModel:
    """The current that the unperturbed field drives in each body, reduced by `Conduction`.

    It has the interface of `model.TargetModel`. The bodies do not affect each other.
    """

    def __init__(
        self, earth: Earth, blocks: Sequence[Block], gates: Gates, pulse: Pulse = STEP
    ) -> None:
        self._earth, self._transform = earth, fitted_transform(gates, pulse, earth, 3.5)
        self.caveats = tuple(first_order_caveats(earth, blocks))
        self._blocks: list[tuple[CellStack, ElectricTables, Conduction]] = []
        for block in blocks:
            cells = _cells(block)
            depths, heights = _depths(block, earth, cells[:, 2:].max())
            interior = buried_interior(earth, with_dc(self._transform), depths[0])
            conduction = Conduction(block, earth, interior.s, depths, heights)
            stack = CellStack.of(interior, cells, depths, Frame.of(block))
            self._blocks.append((stack, stack.electric(interior, _HALVINGS), conduction))

    def excite(self, source: Source) -> BlockCurrents:
        """The currents that a source drives in the bodies."""
        wires, stacks, moments = real_wires(source), [], []
        for even, tables, conduction in self._blocks:
            stacks.append(even.refined(wires, _HALVINGS))
            moments.append(conduction.moments(stacks[-1].cells, stacks[-1].field(tables, wires)))
        return BlockCurrents(self._earth, self._transform, stacks, moments)


def _cells(block: Block) -> FloatArray:
    """Rows of (x, y, length in x, length in y) in the body's frame, small beside its depth."""
    sides = np.array(block.size_m[:2])
    step = min(block.top_m / _CELLS_PER_DEPTH, sides.max() / _FEWEST_ALONG)
    step = max(step, math.sqrt(sides.prod() / _MOST_CELLS), sides.max() / (_MOST_CELLS / 3))
    counts = np.ceil(sides / step - 1e-9).astype(int)
    unit = (np.array(list(np.ndindex(*counts))) + 0.5) / counts - 0.5
    cells = np.column_stack([unit, np.broadcast_to(1 / counts, unit.shape)])
    if block.shape == "cylinder":
        # Each row of cells across the longer side gets the area of the ellipse's strip there.
        along = int(sides.argmax())
        ends = np.arcsin(
            np.clip(2 * unit[:, along, None] + np.array([-1, 1]) / counts[along], -1, 1)
        )
        cells[:, 1 - along :: 2] *= np.diff(ends + np.sin(2 * ends) / 2) * counts[along] / 4
    return cells * np.tile(sides, 2)


def _depths(block: Block, earth: Earth, cell_m: float) -> tuple[FloatArray, FloatArray]:
    """Gauss nodes in each layer and the heights that they stand for, which grow with depth."""
    edges, offset, slant = [block.top_m], cell_m / 2, math.sin(math.radians(block.dip_deg))
    for top, bottom in pairwise(block.levels(earth) + offset):
        count = math.ceil(math.log(bottom / top) / (1.2 * slant))
        edges += list(np.geomspace(top, bottom, count + 1)[1:] - offset)
    heights = np.diff(edges)
    nodes = np.array(edges[:-1])[:, None] + heights[:, None] * gauss_rule(2)[0]
    return nodes.ravel(), np.repeat(heights / 2, 2)
