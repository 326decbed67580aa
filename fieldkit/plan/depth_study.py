"""The depth of investigation of a whole survey, and what better equipment would add to it."""

from dataclasses import dataclass, replace

import numpy as np

from fieldkit.answer import Progress
from fieldkit.errors import InputError
from fieldkit.language import _
from fieldkit.plan.feed import highest_currents, load_of
from fieldkit.plan.floor import disturbances, floor_of, judged_stations, window_of
from fieldkit.plan.line_reach import LineProbe, LineSignals
from fieldkit.plan.parts import Real, Stations
from fieldkit.plan.prediction import Prediction
from fieldkit.plan.reach import OFFSETS, Probe
from fieldkit.survey.physical import ced_of, with_ced
from fieldkit.survey.schema import Survey
from fieldkit.units import amperes, figure, metres, seconds
from planning import Ced, ModelError
from planning.earth import MOST_LAYERS
from planning.window import Floor, deepest

LARGEST_COIL_M2 = 500_000.0
WIDER = 1.5


@dataclass(frozen=True)
class Upgrade:
    """One change of the survey. The factors say what it does to the floor, signals held fixed."""

    name: str
    words: str
    coil_noise: float = 1.0
    line_noise: float = 1.0
    residual: float = 1.0
    ced: Ced | None = None


@dataclass(frozen=True)
class Depths:
    """The survey's depths in metres, NaN where nothing is seen."""

    magnetic_m: float
    conductor_m: float
    resistor_m: float


@dataclass(frozen=True, eq=False)
class Sight:
    """What one CED gives: in the coils at each top, and on the lines that judge the survey."""

    coil_v: Real
    coil_floor: Floor
    lines: LineSignals | None


class DepthStudy:
    def __init__(self, survey: Survey, progress: Progress) -> None:
        self.survey, self.ced, self.component = survey, ced_of(survey), survey.sensor.components[0]
        self.stations: Stations = judged_stations(survey)
        self.probe = Probe(survey, progress=progress)
        self.line_probe = (
            LineProbe(survey, progress) if len(survey.layers) + 2 <= MOST_LAYERS else None
        )
        self.offsets_m = OFFSETS * self.ced.radius_m
        self.disturbed = disturbances(survey, self.stations, progress)
        self.sight = self._sight(self.probe, self.disturbed)
        self.reach = self.probe.reach(self.sight.coil_v, self.sight.coil_floor)
        self.expected_v = self.probe.expected_v(self.stations.points, self.component)
        self.window = window_of(survey, self.expected_v, self.sight.coil_floor)
        progress(_("Moving the target outward"), 0.0)
        self.by_offset = self.probe.against_offset(self.component)
        self.radial = self._radial_signals(self.ced) if survey.lines else self.sight.lines
        self.depths = self._depths(self.sight, Upgrade("", ""))
        self.upgrades: list[tuple[Upgrade, Depths]] = []
        for upgrade in _upgrades(survey, self.ced):
            progress(_("Trying better equipment"), len(self.upgrades) / 5)
            if sight := self._sight_from(upgrade.ced) if upgrade.ced else self.sight:
                self.upgrades.append((upgrade, self._depths(sight, upgrade)))

    @property
    def picket_offsets_m(self) -> Real:
        return np.hypot(*(self.stations.points - self.ced.centre).T)

    def in_component(self, component: str) -> float:
        """The magnetic depth with the coil turned another way."""
        signals = self.probe.signals_v(self.stations.points, component)
        reach = self.probe.reach(signals, floor_of(self.disturbed, component))
        return reach.from_several(self.survey.depth.pickets)

    def electric_at_pickets(self) -> dict[str, Real]:
        """For each sheet, the depth that a radial line at each picket's offset would see."""
        if not (self.line_probe and self.radial):
            return {}
        at, known = np.log(np.maximum(self.picket_offsets_m, 1)), np.log(self.offsets_m)
        found = {}
        for name, reach in self.line_probe.reaches(self.radial).items():
            logs = np.log(np.maximum(reach.margins, 1e-6))
            margins = np.exp([np.interp(at, known, row, right=-np.inf) for row in logs])
            found[name] = deepest(reach.depths_m, margins)
        return found

    def _sight(self, probe: Probe, disturbed: Prediction) -> Sight:
        if self.line_probe and self.survey.lines:
            lines = self.line_probe.signals(probe.ced, self.stations.lines, disturbed)
        else:
            lines = self._radial_signals(probe.ced)
        coil_v = probe.signals_v(self.stations.points, self.component)
        return Sight(coil_v, floor_of(disturbed, self.component), lines)

    def _sight_from(self, ced: Ced) -> Sight | None:
        """None if that CED cannot be modelled, as when it reaches off the elevation grid."""
        try:
            disturbed = disturbances(with_ced(self.survey, ced), self.stations)
            return self._sight(self.probe.with_ced(ced), disturbed)
        except (InputError, ModelError):
            return None

    def _radial_signals(self, ced: Ced) -> LineSignals | None:
        if self.line_probe is None:
            return None
        design = ced.as_designed()
        lines = self.line_probe.radial_lines(design, OFFSETS * ced.radius_m)
        return self.line_probe.signals(design, lines)

    def _depths(self, sight: Sight, upgrade: Upgrade) -> Depths:
        def lowered(floor: Floor, noise: float) -> Floor:
            residual = np.multiply(floor.residual, upgrade.residual)
            return replace(floor, noise=np.multiply(floor.noise, noise), residual=residual)

        reach = self.probe.reach(sight.coil_v, lowered(sight.coil_floor, upgrade.coil_noise))
        electric = [np.nan, np.nan]
        if self.line_probe and sight.lines:
            lines = replace(sight.lines, floor=lowered(sight.lines.floor, upgrade.line_noise))
            electric = [found.from_several(1) for found in self.line_probe.reaches(lines).values()]
        return Depths(reach.from_several(self.survey.depth.pickets), *electric)


def _upgrades(survey: Survey, ced: Ced) -> list[Upgrade]:
    """Everything but the noise grows with the current and the coil, so they only lower that."""
    most = min(highest_currents(survey, load_of(survey, ced)).values())
    if most > 1.1 * ced.current_a:
        words = _("Current {current}, the transmitter's most", current=amperes(round(most, 1)))
    else:
        most = 2 * ced.current_a
        words = _("Current {current}, beyond this transmitter", current=amperes(most))
    wider = replace(ced.as_designed(), radius_m=WIDER * ced.radius_m)
    area = survey.sensor.area_m2
    coil = min(4 * area, LARGEST_COIL_M2) if area < LARGEST_COIL_M2 else 2 * area
    stacking = seconds(4 * survey.stacking.time_limit_s)
    return [
        Upgrade("current", words, ced.current_a / most, ced.current_a / most),
        Upgrade("radius", _("Radius {radius}", radius=metres(wider.radius_m)), ced=wider),
        Upgrade("coil", _("Coil of {area} m²", area=figure(coil, 6)), area / coil),
        Upgrade("stacking", _("Stacking for {time}", time=stacking), 0.5, 0.5),
        Upgrade("tolerances", _("Tolerances halved"), residual=0.5),
    ]
