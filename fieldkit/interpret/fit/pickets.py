"""The further pickets that would narrow the fitted ranges most, under the latest CED position."""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from scipy.spatial import KDTree

from fieldkit.interpret.fit.data import DataBlock, FitData, data_block
from fieldkit.interpret.fit.forward import Accuracy, BodySignals
from fieldkit.interpret.fit.least_squares import jacobian_of
from fieldkit.interpret.fit.parameters import TrialModel
from fieldkit.interpret.fit.ranges import Uncertainty
from fieldkit.plan.layout.grid import MIN_OFFSET_RADII, in_keep_out
from fieldkit.survey.to_model import planned_places
from planning.arrays import FloatArray
from planning.engine import off_wires
from planning.geometry import Point, box_of, pairs_of

CANDIDATES_ACROSS = 17
MIN_GAP = 0.4
"""A new picket keeps this share of the pickets' spacing from those read under the same CED."""


@dataclass(frozen=True)
class SuggestedPicket:
    """`narrowing` is the mean share by which ranges shrink with this and earlier pickets."""

    name: str
    at: Point
    ced: str
    components: tuple[str, ...]
    narrowing: float


def suggest_pickets(
    data: FitData, model: TrialModel, uncertainty: Uncertainty, wanted: int
) -> list[SuggestedPicket]:
    """Choose one at a time the candidate that most lowers the geometric mean of the ranges."""
    coils = [block for block in data.blocks if block.group.lines is None]
    is_free = model.is_free & (np.arange(len(model.unknowns)) > 0)
    if not (coils and wanted and is_free.any()):
        return []
    position = coils[-1].position
    by_size = sorted((b for b in coils if b.position is position), key=lambda b: len(b.values))
    templates = {block.group.component: block for block in by_size}
    points = _candidates(data, model, by_size)
    if not len(points):
        return []
    blocks = [_as_if_read(template, points) for template in templates.values()]
    gains = _information_gains(blocks, model) / uncertainty.error_factor**2

    def log_width(information: FloatArray) -> FloatArray:
        covariance = np.linalg.inv(information) + uncertainty.model_covariance
        return np.log(np.diagonal(covariance, axis1=-2, axis2=-1)[..., is_free]).mean(axis=-1) / 2

    used = {name for block in data.blocks for name in block.group.pickets}
    used |= set(planned_places(position.survey))
    names = (name for number in count(1) if (name := f"FIT{number}") not in used)
    information, before = uncertainty.information, log_width(uncertainty.information)
    chosen: list[SuggestedPicket] = []
    while len(chosen) < wanted and len(points):
        best = int((widths := log_width(information + gains)).argmin())
        information, (east, north) = information + gains[best], points[best].tolist()
        narrowing, components = float(-np.expm1(widths[best] - before)), tuple(sorted(templates))
        chosen.append(
            SuggestedPicket(next(names), (east, north), position.ced, components, narrowing)
        )
        apart = np.hypot(*(points - points[best]).T) > MIN_GAP * data.spacing_m
        points, gains = points[apart], gains[apart]
    return chosen


def _candidates(data: FitData, model: TrialModel, blocks: list[DataBlock]) -> FloatArray:
    """A grid around each body, outside the CED and the keep-out areas, and away from pickets."""
    grids = []
    for body in model.bodies:
        margin_m = max(1.5 * body.centre_of_mass[2], data.spacing_m)
        low, high = box_of(body.footprint())
        grids.append(pairs_of(*np.linspace(low - margin_m, high + margin_m, CANDIDATES_ACROSS).T))
    points, ced = np.concatenate(grids).round(), blocks[0].ced
    read = KDTree(np.concatenate([block.group.xy for block in blocks]))
    allowed = read.query(points)[0] > MIN_GAP * data.spacing_m
    allowed &= np.hypot(*(points - ced.centre).T) > MIN_OFFSET_RADII * ced.radius_m
    for position in {block.position for block in data.blocks}:
        allowed &= ~in_keep_out(position.survey, points)
    return points[allowed & off_wires(ced, points)]


def _as_if_read(template: DataBlock, points: FloatArray) -> DataBlock:
    """A block at these points, with the template's usual noise and currents.

    The signals of relief and pipelines are those at the nearest reading.
    """
    group = template.group
    assert group.ray_shares is not None
    usual = [
        np.median(template.noise[template.bands == band]) for band in np.unique(template.bands)
    ]
    gates = np.isfinite(group.values).any(axis=0)
    nearest = KDTree(group.xy).query(points)[1]
    values = np.tile(np.where(gates, 0.0, np.nan), (len(points), 1))
    planned = replace(
        group,
        pickets=[""] * len(points),
        xy=points,
        values=values,
        errors=np.ones_like(values),
        modelled={name: signal[nearest] for name, signal in group.modelled.items()},
        ray_shares=np.tile(group.ray_shares.mean(axis=0), (len(points), 1)),
    )
    return replace(data_block(template.position, planned), noise=np.tile(usual, len(points)))


def _information_gains(blocks: list[DataBlock], model: TrialModel) -> FloatArray:
    """JᵀJ of the weighted Jacobian at each candidate, shaped (candidates, unknowns, unknowns)."""
    signals, candidates = BodySignals(blocks), len(blocks[0].group.xy)
    ends = np.cumsum([len(block.values) for block in blocks])[:-1]
    jacobians = np.split(jacobian_of(signals, model, Accuracy.SEARCH, model.is_free), ends, axis=1)
    anomalies = np.split(signals(model, Accuracy.SEARCH), ends)
    design = np.concatenate(
        [
            (jacobian / block.errors(anomaly)).reshape(len(jacobian), candidates, -1)
            for block, jacobian, anomaly in zip(blocks, jacobians, anomalies, strict=True)
        ],
        axis=2,
    )
    return np.einsum("icv,jcv->cij", design, design)
