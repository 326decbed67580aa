"""Where the target models are valid. The limits were measured with the 3-D solver."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from planning.arrays import FloatArray
from planning.earth import Earth
from planning.messages import Caveat, OutOfRange
from planning.target.block import Block

MAX_ERROR = 0.1  # of the integral equation, as estimated from a solution with lower degrees
MAX_CONTRAST = 10.0
MAX_CONTRAST_IF_SLENDER = 5.0  # also for a shallow conductor; the current in both is not uniform
MAX_SLENDER = 5.0  # longest side over shortest; a more compact resistor may have any contrast
MIN_COVER = 0.1  # depth of the top over the longest side
MAX_RELIEF = 0.125  # of the depth of a block's middle
# Blocks nearer than this fraction of their median side interact through their charges.
MIN_SEPARATION = 0.3
MIN_LOG_CONTRAST = 0.3  # below this, a block has too little charge to affect its neighbours


def first_order_caveats(earth: Earth, blocks: Sequence[Block]) -> Iterator[Caveat]:
    """Yield a caveat for each way in which the blocks exceed the first-order model's limits."""
    named = [(block.name or str(number), block) for number, block in enumerate(blocks, 1)]
    charged = []
    for name, block in named:
        contrasts = block.contrasts(earth)
        slender = max(block.size_m) > MAX_SLENDER * min(block.size_m)
        shallow = block.top_m < MIN_COVER * max(block.size_m)
        if contrasts.max() > MAX_CONTRAST * (1 + 1e-9):
            yield OutOfRange(
                "Target {name} conducts {contrast:.0f} times better than its host, but the "
                "first-order model, which finds the depth of investigation and ranks CED "
                "positions, is valid only up to a contrast of {limit:g}.",
                name=name,
                contrast=contrasts.max(),
                limit=MAX_CONTRAST,
            )
        elif (slender or shallow) and contrasts.max() > MAX_CONTRAST_IF_SLENDER * (1 + 1e-9):
            yield OutOfRange(
                "Target {name} conducts {contrast:.0f} times better than its host, but for so "
                "slender or shallow a body the first-order model, which finds the depth of "
                "investigation and ranks CED positions, is valid only up to a contrast of "
                "{limit:g}.",
                name=name,
                contrast=contrasts.max(),
                limit=MAX_CONTRAST_IF_SLENDER,
            )
        if slender and contrasts.min() * MAX_CONTRAST < 1 - 1e-9:
            yield OutOfRange(
                "Target {name} is slender and over {limit:g} times more resistive than its host, "
                "which is outside the range of the first-order model that finds the depth of "
                "investigation and ranks CED positions.",
                name=name,
                limit=MAX_CONTRAST,
            )
        if np.abs(np.log(np.maximum(contrasts, 1e-9))).max() > MIN_LOG_CONTRAST:
            charged.append((name, block))
    for (name, one), (other_name, other) in combinations(charged, 2):
        if one.gap_to(other) < MIN_SEPARATION * min(np.median(one.size_m), np.median(other.size_m)):
            yield OutOfRange(
                "Targets {name} and {other} are close together, but the first-order model, which "
                "finds the depth of investigation and ranks CED positions, ignores their "
                "interaction.",
                name=name,
                other=other_name,
            )
            return


def under_relief(blocks: Sequence[Block], heights_m: FloatArray) -> Iterator[Caveat]:
    """Yield caveats for blocks under high relief; ``heights_m`` is `Validity.heights_m` at each."""
    for number, (block, height_m) in enumerate(zip(blocks, heights_m, strict=True), 1):
        if height_m > MAX_RELIEF * block.bounds[2].mean():
            yield OutOfRange(
                "The default model puts target {name} under level ground, but the relief between "
                "it and the source reaches {height:.0f} m.",
                name=block.name or str(number),
                height=height_m,
            )
