"""The slices and sections that the user asked for, checked against the data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.interpret.maps.cube import (
    DEPTH_FACTOR,
    DataCube,
    apparent_depths,
    data_cube,
    tied_factor,
)
from fieldkit.interpret.maps.slices import GriddedSlices
from fieldkit.interpret.maps.study import ComponentMap
from fieldkit.survey.tables import LayerConfig
from planning.geometry import Point

DEFAULT_SLICES = 6
MAX_TIME_RATIO = 1.2
"""A time may be this far beyond the first or the last gate."""

Section = tuple[Point, Point]


@dataclass(frozen=True)
class MapOptions:
    """`tie` is a time and the depth to put it at. An empty sequence means the default choice."""

    times_s: Sequence[float] = ()
    every_gate: bool = False
    depth_factor: float | None = None
    tie: tuple[float, float] | None = None
    depths_m: Sequence[float] = ()
    sections: Sequence[Section] = ()

    def __post_init__(self) -> None:
        if self.times_s and self.every_gate:
            raise InputError(_("give only one of {options}", options="--time, --every-gate"))
        if self.tie and self.depth_factor is not None:
            raise InputError(_("give only one of {options}", options="--depth-factor, --tie"))
        require_between("--time", self.times_s, 1e-7, 1e3)
        require_between("--depth", self.depths_m, 0.1, 1e5)
        if self.depth_factor is not None:
            require_between("--depth-factor", [self.depth_factor], 1, 1e4)
        if self.tie:
            require_between("--tie", self.tie[:1], 1e-7, 1e3)
            require_between("--tie", self.tie[1:], 0.1, 1e5)


@dataclass(frozen=True, eq=False)
class MapSelection:
    """What is drawn and written for one map. `depth_factor` is None without a background model."""

    map: ComponentMap
    gates: Sequence[int]
    cube: DataCube | None = None
    depth_factor: float | None = None
    depths_m: Sequence[float] = ()
    sections: Sequence[Section] = ()


def require_between(option: str, values: Sequence[float], low: float, high: float) -> None:
    for value in values:
        if not low <= value <= high:
            message = _("{value:g} is outside {low:g} to {high:g}", value=value, low=low, high=high)
            raise InputError(message, place=option)


def select(maps: Sequence[ComponentMap], options: MapOptions) -> list[MapSelection]:
    """A depth or section is skipped in the cubes that it misses, and refused if it misses all."""
    found = [_select(each, options) for each in maps]
    cubes = [each.cube for each in found if each.cube]
    if cubes:
        top_m, base_m = min(c.depths_m[0] for c in cubes), max(c.depths_m[-1] for c in cubes)
        require_between("--depth", options.depths_m, math.ceil(top_m), math.floor(base_m))
        if any(all(line not in each.sections for each in found) for line in options.sections):
            raise InputError(_("the line does not cross the mapped area"), place="--section")
    return found


def chosen_gates(slices: GriddedSlices, options: MapOptions) -> list[int]:
    filled = np.flatnonzero(np.isfinite(slices.values).any(axis=(1, 2)))
    if options.every_gate:
        return [int(gate) for gate in filled]
    if not options.times_s:
        return slices.spread_gates(DEFAULT_SLICES)
    times_s = slices.times_s[filled]
    low, high = times_s[0] / MAX_TIME_RATIO, times_s[-1] * MAX_TIME_RATIO
    require_between("--time", options.times_s, low, high)
    return sorted({int(filled[np.abs(np.log(times_s / t)).argmin()]) for t in options.times_s})


def _select(component_map: ComponentMap, options: MapOptions) -> MapSelection:
    slices, layers = component_map.slices, component_map.surveys[0].layers
    gates = chosen_gates(slices, options)
    if not (layers or options.tie):
        return MapSelection(component_map, gates)
    # With a tie, the resistivity of a half-space cancels.
    ground = layers or [LayerConfig(resistivity_ohm_m=1.0)]
    factor = tied_factor(ground, *options.tie) if options.tie else options.depth_factor
    factor = factor or DEPTH_FACTOR
    cube = data_cube(slices, apparent_depths(ground, slices.times_s, factor))
    if cube is None:
        return MapSelection(component_map, gates)
    top_m, base_m = cube.depths_m[[0, -1]]
    wanted_m = options.depths_m or _round_depths(top_m, base_m)
    depths_m = sorted({depth for depth in wanted_m if top_m <= depth <= base_m})
    lines = options.sections or _crossing_sections(cube)
    sections = [line for line in lines if np.isfinite(cube.section(*line)[1]).any()]
    return MapSelection(component_map, gates, cube, factor if layers else None, depths_m, sections)


def _round_depths(top_m: float, base_m: float) -> list[float]:
    inner = np.geomspace(top_m, base_m, 2 * DEFAULT_SLICES + 1)[1::2]
    return [float(f"{depth:.2g}") for depth in inner]


def _crossing_sections(cube: DataCube) -> list[Section]:
    """West to east and south to north, through the strongest anomaly."""
    east, north = cube.strongest
    return [((cube.x[0], north), (cube.x[-1], north)), ((east, cube.y[0]), (east, cube.y[-1]))]
