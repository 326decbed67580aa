"""All the maps of a season, as numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fieldkit.answer import Progress, WarningMessage, no_progress
from fieldkit.i18n import _
from fieldkit.interpret.maps.grounded_lines import LineResults, line_results
from fieldkit.interpret.maps.joining import Agreement, join_positions
from fieldkit.interpret.maps.slices import (
    GriddedSlices,
    PicketDecays,
    compensated,
    gridded_slices,
    picket_decays,
)
from fieldkit.interpret.readings import PositionReadings, SeasonReadings
from fieldkit.survey.schema import Survey
from planning.geometry import Point

JOINED = "joined"
COIL_COMPONENTS = ("z", "phi", "r")


@dataclass(frozen=True, eq=False)
class ComponentMap:
    """The time slices of one component, in V/(A·m²). `name` is a position's label, or `JOINED`."""

    name: str
    component: str
    positions: Sequence[PositionReadings]
    slices: GriddedSlices

    @property
    def title(self) -> str:
        labels = ", ".join(position.ced for position in self.positions)
        return _("Component {name}, CED {labels}", name=self.component, labels=labels)

    @property
    def surveys(self) -> list[Survey]:
        return [position.survey for position in self.positions]


@dataclass(frozen=True, eq=False)
class MapStudy:
    """`agreements` are by component. `lines` has the positions that have grounded lines."""

    season: SeasonReadings
    power: float
    maps: list[ComponentMap] = field(default_factory=list)
    agreements: dict[str, list[Agreement]] = field(default_factory=dict)
    lines: list[tuple[PositionReadings, LineResults]] = field(default_factory=list)
    warnings: list[WarningMessage] = field(default_factory=list)


def map_season(
    season: SeasonReadings, power: float = 0.0, progress: Progress = no_progress
) -> MapStudy:
    """Map each component under each position, and join the positions that agree.

    Coil readings are multiplied by their distance from the source, in its radii, to `power`.
    """
    study = MapStudy(season, power)
    for done, component in enumerate(COIL_COMPONENTS):
        progress(_("Gridding"), done / len(COIL_COMPONENTS))
        _add_component(study, component)
    for position in season.positions:
        if groups := [group for group in position.groups if group.component == "line"]:
            study.lines.append((position, line_results(groups, position.survey.ced)))
    return study


def _add_component(study: MapStudy, component: str) -> None:
    mapped: dict[str, PicketDecays] = {}
    for position in study.season.positions:
        if not (groups := [group for group in position.groups if group.component == component]):
            continue
        decays = compensated(picket_decays(groups), *_extent(position.survey), study.power)
        if slices := gridded_slices(decays):
            mapped[position.ced] = decays
            study.maps.append(ComponentMap(position.ced, component, [position], slices))
        else:
            warning = _(
                "Component {name} under CED {label} has no map: its pickets do not span an area.",
                name=component,
                label=position.ced,
            )
            study.warnings.append(warning)
    if len(mapped) > 1:
        factors, joined, study.agreements[component] = join_positions(mapped)
        if joined:
            members = [each for each in study.season.positions if each.ced in factors]
            study.maps.append(ComponentMap(JOINED, component, members, joined))
        compared = {*factors, *(agreement.ced for agreement in study.agreements[component])}
        for label in (label for label in mapped if label not in compared):
            warning = _(
                "Component {name} under CED {label} is not joined: it has no gates or area in "
                "common with the joined grid.",
                name=component,
                label=label,
            )
            study.warnings.append(warning)


def _extent(survey: Survey) -> tuple[Point, float]:
    """The centre and radius of a CED, or of the wires that serve as the source."""
    if survey.ced:
        return survey.ced.centre, survey.ced.radius_m
    vertices = np.concatenate([wire.path for wire in survey.wires])
    east, north = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
    return (east, north), float(np.hypot(*(vertices - (east, north)).T).max())
