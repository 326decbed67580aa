"""Which bodies affect each other, and must therefore be solved together."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from planning.earth import Earth
from planning.interior import conductivities, layers_at
from planning.messages import Caveat, OutOfRange
from planning.target.block import Block

MAX_TOGETHER = 6
_REACH = 2.0  # in longest sides; there a perfectly conducting cube changes the field by 2 %
_WEAK = 0.03  # a body with a smaller relative contrast changes the field by less than that
_NO_CONTRAST = 1e-6
_CLOSE = 0.25  # of the reach; within it, leaving out the interaction is an error of about 10 %


def groups_of(earth: Earth, blocks: Sequence[Block]) -> tuple[list[list[Block]], list[Caveat]]:
    """The groups, and caveats for close pairs in different ones and for bodies without contrast.

    The closest pairs are joined first. Bodies that overlap are never in one group.
    """
    reaches = [_reach_m(earth, block) for block in blocks]
    names = [block.name or str(number) for number, block in enumerate(blocks, 1)]
    near, overlapping = [], []
    for i, j in combinations(range(len(blocks)), 2):
        gap, reach = blocks[i].gap_to(blocks[j]), max(reaches[i], reaches[j])
        if gap == 0 and _shrunk(blocks[i]).gap_to(_shrunk(blocks[j])) == 0:
            overlapping.append((i, j))
        elif gap < reach:
            near.append((gap / reach, i, j))
    group_of, apart = [frozenset([i]) for i in range(len(blocks))], []
    for closeness, i, j in sorted(near):
        joined = group_of[i] | group_of[j]
        if len(joined) <= MAX_TOGETHER and not any(joined.issuperset(p) for p in overlapping):
            group_of = [joined if n in joined else group for n, group in enumerate(group_of)]
        elif closeness < _CLOSE:
            apart.append((i, j))
    caveats: list[Caveat] = [
        OutOfRange(
            "Targets {name} and {other} overlap. The default model adds their separate signals, "
            "which counts the shared volume twice.",
            name=names[i],
            other=names[j],
        )
        for i, j in overlapping[:1]
    ]
    caveats += [
        OutOfRange(
            "Targets {name} and {other} are close together, but the default model ignores their "
            "interaction: it solves at most {most} bodies together, and none that overlap.",
            name=names[i],
            other=names[j],
            most=MAX_TOGETHER,
        )
        for i, j in apart[:1]
    ]
    caveats += [
        Caveat("Target {name} has the resistivity of its host, so it gives no signal.", name=name)
        for name, block in zip(names, blocks, strict=True)
        if strength(earth, block) < _NO_CONTRAST
    ]
    return [[blocks[n] for n in sorted(group)] for group in dict.fromkeys(group_of)], caveats


def strength(earth: Earth, block: Block) -> float:
    """The largest |ln(σ/σ_host)| in any layer and direction, and at any stage of polarization."""
    levels = block.levels(earth)
    layers = layers_at(earth, (levels[1:] + levels[:-1]) / 2)
    hosts = conductivities(earth, [0, 1e30]).real[layers]
    hosts = np.array([hosts, hosts / earth.anisotropies[layers, None] ** 2])
    return float(np.abs(np.log(np.maximum(1 / (block.resistivity_ohm_m * hosts), 1e-9))).max())


def _reach_m(earth: Earth, block: Block) -> float:
    contrast = strength(earth, block)
    longest = 2 * np.linalg.norm(block.jacobian, axis=0).max()
    return _REACH * longest * min(1.0, contrast / 3) ** (1 / 3) if contrast > _WEAK else 0.0


def _shrunk(block: Block) -> Block:
    """A slightly smaller body, so that rounding does not turn a contact into an overlap."""
    size = 0.999 * np.array(block.size_m)
    return replace(block, size_m=tuple(size), top_m=block.top_m + (block.size_m[2] - size[2]) / 2)
