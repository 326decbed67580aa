"""One map from several CED positions, scaled to each other where they overlap."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import distance_transform_edt

from fieldkit.exchange.exporting.gridding import NODES_PER_SPACING, grid_axes
from fieldkit.interpret.maps.slices import GriddedSlices, PicketDecays, gridded_slices
from fieldkit.qc.gate_matrix import spacing_of
from planning.arrays import BoolArray, FloatArray

MIN_SAME_SIGN = 0.8
"""Two maps are joined only if this share of their significant values has the same sign."""
SIGNIFICANT_ERRORS, SIGNIFICANT_SHARE = 3.0, 0.1
"""A value is significant above this many errors and this share of its slice's peak."""


@dataclass(frozen=True)
class Agreement:
    """How the map of the position `ced` compares with that of the positions `reference`.

    `factor` scales it to them. `same_sign` is the share of the significant values whose signs
    agree, and `difference` is the RMS difference after scaling, as a share of the RMS value. The
    numbers are NaN if the maps have no significant values in common.
    """

    ced: str
    reference: tuple[str, ...]
    factor: float = math.nan
    same_sign: float = math.nan
    correlation: float = math.nan
    difference: float = math.nan

    @property
    def is_fitted(self) -> bool:
        return not math.isnan(self.factor)

    @property
    def joined(self) -> bool:
        return not self.is_fitted or self.same_sign >= MIN_SAME_SIGN


def join_positions(
    decays: Mapping[str, PicketDecays],
) -> tuple[dict[str, float], GriddedSlices | None, list[Agreement]]:
    """The factor of each joined position, the joined map, and how each position agreed.

    The map has the gates and the scale of the first position. The others are added in the order of
    their overlap with it. There is no map if fewer than two positions can be joined.
    """
    first = next(iter(decays))
    xy = np.concatenate([each.xy for each in decays.values()])
    axes = grid_axes(xy, min(spacing_of(each.xy) for each in decays.values()))
    gridded = {
        ced: gridded_slices(each.at_times(decays[first].times_s), axes)
        for ced, each in decays.items()
    }
    waiting = {ced: slices for ced, slices in gridded.items() if slices}
    if first not in waiting:
        return {}, None, []
    members, factors, agreements = [waiting.pop(first)], {first: 1.0}, []
    joined = members[0]
    while waiting:
        overlaps = {ced: np.isfinite(s.values + joined.values).sum() for ced, s in waiting.items()}
        slices = waiting.pop(ced := max(overlaps, key=overlaps.__getitem__))
        agreements.append(found := Agreement(ced, tuple(factors), *compare(joined, slices)))
        if found.joined:
            factors[ced] = factor = found.factor if found.is_fitted else 1.0
            scaled = replace(slices, values=factor * slices.values, noise=factor * slices.noise)
            members.append(scaled)
            joined = blend(members)
    return factors, joined if len(members) > 1 else None, agreements


def compare(reference: GriddedSlices, other: GriddedSlices) -> tuple[float, ...]:
    """The numbers of an `Agreement` for two maps on the same nodes, or none if they are unknown.

    The factor equates the RMS values in the overlap. Unlike a regression it is always positive,
    and does not shrink when the maps differ. Each gate has the same weight.
    """
    both = _significant(reference) & _significant(other)
    gates = both.sum(axis=(1, 2)) >= NODES_PER_SPACING**2  # the area of one picket
    if not gates.any():
        return ()
    a, b, both = reference.values[gates], other.values[gates], both[gates]
    same_sign = np.mean(a[both] * b[both] > 0)
    overlap = np.isfinite(a + b)
    a, b = np.where(overlap, a, 0.0), np.where(overlap, b, 0.0)
    levels = np.sqrt(np.linalg.norm(a, axis=(1, 2)) * np.linalg.norm(b, axis=(1, 2)))
    a, b = (a / levels[:, None, None]).ravel(), (b / levels[:, None, None]).ravel()
    factor = np.linalg.norm(a) / np.linalg.norm(b)
    correlation = factor * (a @ b) / (a @ a)
    difference = np.linalg.norm(a - factor * b) / np.linalg.norm(a)
    return float(factor), float(same_sign), float(correlation), float(difference)


def blend(members: list[GriddedSlices]) -> GriddedSlices:
    """The mean of maps on the same nodes, blank where significant values have opposite signs.

    A map's weight falls towards its edge, so that the edge leaves no step.
    """
    total, weights = np.zeros((2, *members[0].values.shape))
    positive, negative = np.zeros((2, *total.shape), bool)
    for slices in members:
        known = np.isfinite(slices.values)
        weight = known * distance_transform_edt(np.pad(known.any(axis=0), 1))[1:-1, 1:-1]
        total += weight * np.nan_to_num(slices.values)
        weights += weight
        positive |= _significant(slices) & (slices.values > 0)
        negative |= _significant(slices) & (slices.values < 0)
    return replace(
        members[0],
        values=total / np.where((weights > 0) & ~(positive & negative), weights, np.nan),
        noise=np.max([slices.noise for slices in members], axis=0),
        pickets_xy=np.concatenate([slices.pickets_xy for slices in members]),
    )


def _significant(slices: GriddedSlices) -> BoolArray:
    limits: FloatArray = np.maximum(
        SIGNIFICANT_ERRORS * slices.noise, SIGNIFICANT_SHARE * slices.peaks
    )
    return np.abs(slices.values) > np.where(slices.has_signal, limits, np.inf)[:, None, None]
