"""Lays a grid of pickets around the target, avoiding keep-out areas and strong residual TE."""

import math
from dataclasses import dataclass

import numpy as np

from fieldkit.errors import InputError
from fieldkit.forward.causes import target_bodies
from fieldkit.forward.residual import clean_gates, keep_out_zone, wanted_gate
from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from fieldkit.survey.tables import GridConfig, KeepOutConfig, PicketConfig
from fieldkit.survey.to_model import ced_of, geometry_of
from planning import Ced, Wire
from planning.arrays import BoolArray, FloatArray
from planning.geometry import distances_to
from planning.residual import Zone

DEFAULT_NODES = 200
MAX_NODES = 10_000
MAX_OFFSET_RADII = 5.0
MIN_OFFSET_RADII = 1.1


@dataclass(frozen=True)
class PicketGrid:
    """`left_out` counts the nodes dropped for "residual", "far" and "keep_out"."""

    pickets: list[PicketConfig]
    step_m: float
    left_out: dict[str, int]


def picket_grid(survey: Survey, step_m: float | None = None) -> PicketGrid:
    """Profiles run north; a picket is named by its profile and its number along it."""
    ced = ced_of(survey)
    low, high = _area(survey)
    step_m = (
        _round_step(math.sqrt(np.prod(high - low) / DEFAULT_NODES)) if step_m is None else step_m
    )
    finest_m = math.ceil(max(math.sqrt(np.prod(high - low) / MAX_NODES), max(high - low) / 900))
    if not finest_m <= step_m <= max(high - low):
        limits = {"low": finest_m, "high": max(high - low)}
        message = _("{value:g} is outside {low:g} to {high:g}", value=step_m, **limits)
        raise InputError(message, place="--step")
    profiles, pickets = (2 * np.ceil((high - low) / 2 / step_m) + 1).astype(int).tolist()
    nodes = GridConfig.model_construct(
        centre=tuple(((low + high) / 2).tolist()),
        profiles=profiles,
        pickets=pickets,
        profile_step_m=step_m,
        picket_step_m=step_m,
    ).laid_out()
    points = np.array([node.at for node in nodes])
    radii = np.hypot(*(points - ced.centre).T) / ced.radius_m
    reasons = {
        "far": radii > MAX_OFFSET_RADII,
        "residual": ~clear_of_ced(survey, ced, points)
        | in_contaminated_zone(survey, keep_out_zone(survey), points),
        "keep_out": in_keep_out(survey, points),
    }
    free, left_out = np.ones(len(nodes), bool), {}
    for reason, excluded in reasons.items():
        left_out[reason] = int((free & excluded).sum())
        free &= ~excluded
    if not free.any():
        message = _(
            "every node of the grid was left out: {far} beyond five CED radii, {residual} where "
            "the residual TE field is too strong and {keep_out} in keep-out areas; move the CED, "
            "or set a later [tolerance] clean_from_s",
            **left_out,
        )
        raise survey.input_error(message)
    return PicketGrid([n for n, kept in zip(nodes, free, strict=True) if kept], step_m, left_out)


def clear_of_ced(survey: Survey, ced: Ced, points: FloatArray) -> BoolArray:
    """Which points are outside the ring, or far enough from the wires inside a large one."""
    clear = np.hypot(*(points - ced.centre).T) >= MIN_OFFSET_RADII * ced.radius_m
    if not clear.all():
        gaps = distances_to(ced.wires, points[~clear]).min(axis=0)
        clear[~clear] = gaps >= survey.place.wire_clearance_m
    return np.asarray(clear)


def in_contaminated_zone(survey: Survey, zone: Zone, points: FloatArray) -> BoolArray:
    """Which points are in the zone, which is that of the gate from which they should be clean.

    The zone always includes the ring. If it extends no farther, a point that is clear of the wires
    is judged by its own residual.
    """
    ced, inside = ced_of(survey), zone.contains(points)
    judged = inside & clear_of_ced(survey, ced, points)
    if judged.any() and zone.radii_m.max() <= ced.radius_m * MIN_OFFSET_RADII:
        inside[judged] = clean_gates(survey, points[judged]) > wanted_gate(survey)
    return inside


def in_keep_out(survey: Survey, points: FloatArray) -> BoolArray:
    excluded = np.zeros(len(points), bool)
    for area in survey.keep_outs:
        excluded |= _within(area, points)
    return excluded


def _area(survey: Survey) -> tuple[FloatArray, FloatArray]:
    """The grid's corners. An anomaly is about as wide as its body is deep; allow twice that."""
    ced = ced_of(survey)
    corners = []
    for body in map(geometry_of, target_bodies(survey)):
        margin = max(2 * body.centre_of_mass[2], max(body.size_m[:2]) / 2, ced.radius_m / 2)
        corners += [body.bounds[:2, 0] - margin, body.bounds[:2, 1] + margin]
    if not corners:
        corners = [np.add(ced.centre, side * MAX_OFFSET_RADII * ced.radius_m) for side in (-1, 1)]
    return np.min(corners, axis=0), np.max(corners, axis=0)


def _round_step(step_m: float) -> float:
    decade = 10.0 ** math.floor(math.log10(step_m))
    steps = [decade * factor for factor in (1, 1.5, 2, 2.5, 3, 4, 5, 7.5, 10)]
    return min(steps, key=lambda step: abs(math.log(step / step_m)))


def _within(area: KeepOutConfig, points: FloatArray) -> BoolArray:
    from matplotlib.path import Path

    inside = Path(area.path).contains_points(points)
    for hole in area.holes:
        inside &= ~Path(hole).contains_points(points)
    if area.margin_m:
        edges = [Wire([*ring, ring[0]]) for ring in (area.path, *area.holes) if len(set(ring)) > 1]
        inside |= (distances_to(edges, points) < area.margin_m).any(axis=0)
    return inside
