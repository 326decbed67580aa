"""Where the quick target model holds. The limits were measured with the 3-D solver."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from planning.earth import Earth
from planning.messages import Caveat
from planning.target.block import Block

MOST_CONTRAST = 10.0
MOST_SLENDER = 5.0  # longest side over shortest; a stouter resistor holds at any contrast
# Nearer than this share of a block's middle side, its charges reach its neighbour.
NEAREST_SHARE = 0.3
FEEBLE = 0.3  # of the logarithm of the contrast: a block with hardly any charges


def caveats_of(earth: Earth, blocks: Sequence[Block]) -> Iterator[Caveat]:
    named = [(block.name or str(number), block) for number, block in enumerate(blocks, 1)]
    charged = []
    for name, block in named:
        contrasts = block.contrasts(earth)
        if contrasts.max() > MOST_CONTRAST * (1 + 1e-9):
            yield Caveat(
                "Target {name} conducts {contrast:.0f} times better than its host, and the quick "
                "model holds to {limit:g}. Use --solver 3d.",
                name=name,
                contrast=contrasts.max(),
                limit=MOST_CONTRAST,
            )
        slender = max(block.size_m) > MOST_SLENDER * min(block.size_m)
        if slender and contrasts.min() * MOST_CONTRAST < 1 - 1e-9:
            yield Caveat(
                "Target {name} is slender and over {limit:g} times more resistive than its host, "
                "which is beyond the quick model. Use --solver 3d.",
                name=name,
                limit=MOST_CONTRAST,
            )
        if np.abs(np.log(np.maximum(contrasts, 1e-9))).max() > FEEBLE:
            charged.append((name, block))
    for (name, one), (other_name, other) in combinations(charged, 2):
        if one.gap_to(other) < NEAREST_SHARE * min(np.median(one.size_m), np.median(other.size_m)):
            yield Caveat(
                "Targets {name} and {other} are close together, but the quick model takes each "
                "as if the other were not there. Use --solver 3d.",
                name=name,
                other=other_name,
            )
            return
