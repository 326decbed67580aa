"""Where the quick target model holds. The limits were measured with the 3-D solver."""

from collections.abc import Iterator, Sequence

from planning.earth import Earth
from planning.messages import Caveat
from planning.target.block import Block
from planning.timing import Gates

MOST_CONDUCTIVE = 10.0
MOST_RESISTIVE = 100.0
# Of the smaller block's middle side: nearer than this, each block's charges reach the other.
NEAREST_SHARE = 0.5


def caveats_of(earth: Earth, blocks: Sequence[Block], gates: Gates) -> Iterator[Caveat]:
    names = [block.name or str(number) for number, block in enumerate(blocks, 1)]
    for name, block in zip(names, blocks, strict=True):
        contrast = block.contrasts(earth).max()
        if contrast > MOST_CONDUCTIVE * (1 + 1e-9):
            yield Caveat(
                "Target {name} is more than {limit:g} times as conductive as its host, which is beyond the quick model. Use --solver 3d.",
                name=name,
                limit=MOST_CONDUCTIVE,
            )
