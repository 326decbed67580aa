"""The signal that each fault of the source would leave in the readings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fieldkit.plan.prediction import resolved
from fieldkit.qc.curves import Curve, Floats
from fieldkit.survey.physical import ced_of, earth_of, pulse_of
from fieldkit.survey.schema import Survey
from planning import Gates
from planning.relief.quick import ReliefModel
from planning.relief.terrain import Terrain, box_of
from planning.residual import Coil

TRIAL_SLOPE = 0.01


@dataclass(frozen=True)
class Suspect:
    """A fault that the fit may find, and its columns among the signatures.

    A "current" is a share of the ray's own. An "electrode" moves by metres outward and clockwise;
    that of ray 0, the centre, east and north. A "dip" is the ground's rise to the east and north.
    """

    kind: str
    ray: int
    columns: tuple[int, ...]


def suspects_of(rays: int) -> list[Suspect]:
    currents = [Suspect("current", ray + 1, (ray,)) for ray in range(rays)]
    pairs = [(rays + 2 * number, rays + 2 * number + 1) for number in range(rays + 2)]
    electrodes = [Suspect("electrode", ray, pairs[ray]) for ray in range(rays + 1)]
    return [*currents, *electrodes, Suspect("dip", 0, pairs[-1])]


def signatures(survey: Survey, curves: Sequence[Curve], gates: Gates) -> Floats:
    """Volts on the curves' scale per unit of each fault, (columns, curves, gates)."""
    earth, ced, component = earth_of(survey), ced_of(survey), curves[0].component
    pulse = curves[0].reading.setup.pulse or pulse_of(survey)
    points = np.array([curve.at for curve in curves])
    coil = Coil.over(earth, gates, pulse, component)
    currents = ced.currents_a[:, None, None] * coil.per_ampere(ced.wires, points, ced.centre)

    shifts = coil.shifts(ced, points)
    for ray, (east, north) in enumerate(ced.ends - ced.centre, 1):
        turn = np.array([[east, north], [north, -east]]) / math.hypot(east, north)
        shifts[ray] = np.tensordot(turn, shifts[ray], 1)

    box = box_of(points, *(np.array(wire.path) for wire in ced.wires))
    dips = []
    for heights in np.meshgrid(*(TRIAL_SLOPE * (box - ced.centre)).T):
        model = ReliefModel(earth, Terrain(*box.T, heights), box, gates, pulse, coarse=True)
        rates = model.excite(ced).dbdt(points, horizontal=component != "z")
        dips.append(-resolved(survey, points, rates, component) / TRIAL_SLOPE)

    setups = [curve.reading.setup for curve in curves]
    areas = np.array([setup.sensor_area_m2 or survey.sensor.area_m2 for setup in setups])
    shares = np.array([(setup.current_a or ced.current_a) / ced.current_a for setup in setups])
    scales = areas * shares * [curve.scale for curve in curves]
    return np.concatenate([currents, *shifts, dips]) * scales[:, None]
