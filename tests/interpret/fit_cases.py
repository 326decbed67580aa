"""Small simulated seasons for the fit, with errors in the source that the survey does not state."""

from dataclasses import dataclass, replace

import numpy as np

from fieldkit.interpret.fit.source_field import scaled_earth
from fieldkit.interpret.readings import PositionReadings, ReadingGroup, SeasonReadings
from fieldkit.survey.load import parse_survey
from fieldkit.survey.to_model import ced_of, earth_of, gates_of, pulse_of
from planning.engine import dbdt, horizontal_component, voltage_per_ampere
from planning.geometry import pairs_of
from planning.halo.column import Halo
from planning.halo.model import HaloModel
from planning.target.model import TargetModel

SURVEY = """
{layers}
[ced]
centre = {centre}
radius_m = 500
current_a = 80
[gates]
times_s = [0.005, 0.0075, 0.011, 0.016, 0.024, 0.036]
{extra}
"""
HALF_SPACE = "[[layer]]\nresistivity_ohm_m = 20"
COVERED = "[[layer]]\nresistivity_ohm_m = 12\nthickness_m = 50\n[[layer]]\nresistivity_ohm_m = 30"
CENTRES = ([0, 0], [1500, 1250])
COIL_NOISE, LINE_NOISE = 2.5e-13, 1e-9
"""At 1 ms, in V/(A·m²) and V/A. For a coil that is 2 µV in 100,000 m² at 80 A."""


@dataclass(frozen=True)
class SimulatedSeason:
    """The real resistivities are `background` times the survey's.

    The electrodes, the currents and the pickets are off by the default tolerances. Each reading
    has a gain error of 2 %.
    """

    bodies: tuple = ()
    seed: int = 0
    positions: int = 2
    components: tuple = ("z", "phi")
    layers: str = HALF_SPACE
    background: float = 1.0
    extra: str = ""
    across: int = 6
    refinement: float = 1.0

    def readings(self):
        random = np.random.default_rng(self.seed)
        surveys = [
            parse_survey(SURVEY.format(layers=self.layers, centre=c, extra=self.extra), "test")
            for c in CENTRES[: self.positions]
        ]
        earth = scaled_earth(earth_of(surveys[0]), self.background)
        timing = gates_of(surveys[0]), pulse_of(surveys[0])
        haloes = [body for body in self.bodies if isinstance(body, Halo)]
        targets = [body for body in self.bodies if body not in haloes]
        models = [HaloModel(earth, haloes, *timing)] if haloes else []
        models += [TargetModel(earth, targets, *timing, True, self.refinement)] if targets else []
        positions = []
        for number, survey in enumerate(surveys):
            ced = _as_built(ced_of(survey), random)
            currents = [model.excite(ced) for model in models]
            groups = [
                self._group(component, earth, ced, timing, currents, random)
                for component in self.components
            ]
            positions.append(PositionReadings(f"CED{number + 1}", survey, groups, frozenset()))
        return SeasonReadings(positions, surveys[0].frame, True, [])

    def _group(self, component, earth, ced, timing, currents, random):
        xy = pairs_of(np.linspace(750, 1450, self.across), np.linspace(-250, 450, self.across))
        lines, noise = None, COIL_NOISE
        if component == "line":
            lines, noise = xy[:, None] + [[-50, 0], [50, 0]], LINE_NOISE
            volts = np.tensordot(ced.currents_a, voltage_per_ampere(earth, ced, lines, *timing), 1)
            volts += sum(each.voltage(lines) for each in currents)
        else:
            real = xy + random.normal(0, 2, xy.shape)
            source = dbdt(earth, ced, real, *timing)
            x, y, z = sum(
                (each.dbdt(real) for each in currents), np.array([*map(source.component, "xyz")])
            )
            volts = -(
                z if component == "z" else horizontal_component(component, x, y, real - ced.centre)
            )
        errors = np.tile(noise / np.sqrt(timing[0].times / 1e-3), (len(xy), 1))
        values = volts / 80 * random.normal(1, 0.02, (len(xy), 1)) + random.normal(0, errors)
        names, shares = [f"P{n + 1}" for n in range(len(xy))], np.full((len(xy), 8), 1 / 8)
        return ReadingGroup(component, "", *timing, names, xy, values, errors, {}, shares, lines)


def _as_built(ced, random):
    for number, end in enumerate(ced.ends, 1):
        ced = ced.with_ray(replace(ced.ray(number), end=tuple(random.normal(end, 2))))
    return ced.with_currents(random.normal(10, 0.1, 8))


def true_values(body, like_azimuth_deg):
    """A body's parameters by the fit's names, with the azimuth turned to lie near a given one."""
    half_turns = round((like_azimuth_deg - body.azimuth_deg) / 180)
    is_halo = isinstance(body, Halo)
    per_volume = abs(body.coefficient_m) if is_halo else 1 / body.resistivity_ohm_m
    name = "coefficient_m" if is_halo else "resistivity_ohm_m"
    return {
        **dict(
            zip(
                ("mass_easting_m", "mass_northing_m", "mass_depth_m"),
                body.centre_of_mass,
                strict=True,
            )
        ),
        **dict(zip(("width_m", "length_m", "height_m"), body.size_m, strict=True)),
        "top_m": body.top_m,
        "azimuth_deg": body.azimuth_deg + 180 * half_turns,
        "dip_deg": 180 - body.dip_deg if half_turns % 2 else body.dip_deg,
        name: getattr(body, name),
        "strength": per_volume * body.volume_m3,
    }


def outside_ranges(fitted, body):
    """The names of the parameters whose stated range misses the true value."""
    truth = true_values(body, fitted.body.azimuth_deg)
    return [
        name
        for name, value in truth.items()
        if not fitted.estimates[name].low <= value <= fitted.estimates[name].high
    ]
