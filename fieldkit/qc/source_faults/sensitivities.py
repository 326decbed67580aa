"""The derivative of the readings with respect to each possible fault of the source."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fieldkit.forward.model import project_component
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.session.merge import MergedSessions
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, earth_of, pulse_of
from planning import Earth, Gates
from planning.arrays import FloatArray
from planning.geometry import box_of
from planning.relief.quick import ReliefModel
from planning.relief.terrain import Terrain
from planning.residual import ResidualModel

SLOPE_STEP = 0.01
"""The finite-difference step for a dip. The response is linear at so small a slope."""


@dataclass(frozen=True)
class FaultCandidate:
    """A possible fault, with its columns in the Jacobian.

    A "current" error is a share of the ray's current. An "electrode" is displaced outward and
    clockwise, in metres; ray 0 is the central electrode, displaced east and north. A "dip" is the
    slope of the ground, relative to the layers, to the east and north.
    """

    kind: str
    ray: int
    columns: tuple[int, ...]


def fault_candidates(rays: int) -> list[FaultCandidate]:
    currents = [FaultCandidate("current", ray + 1, (ray,)) for ray in range(rays)]
    pairs = [(rays + 2 * number, rays + 2 * number + 1) for number in range(rays + 2)]
    electrodes = [FaultCandidate("electrode", ray, pairs[ray]) for ray in range(rays + 1)]
    return [*currents, *electrodes, FaultCandidate("dip", 0, pairs[-1])]


class Sensitivities:
    """Modelled signals at some readings of one component, in their normalised volts.

    Each method multiplies all the resistivities of the background model by `factor`.
    """

    def __init__(
        self, day: MergedSessions, survey: Survey, curves: Sequence[NormalisedReading], gates: Gates
    ) -> None:
        self._survey, self._ced, self._gates = survey, ced_of(survey), gates
        self._component = curves[0].component
        self._pulse = curves[0].reading.setup.pulse or pulse_of(survey)
        self._points = np.array([curve.at for curve in curves])
        areas = [
            c.scale * (c.reading.setup.sensor_area_m2 or survey.sensor.area_m2) for c in curves
        ]
        self._moments = np.array([day.ray_currents(c.reading) for c in curves]).T * areas

    def rays(self, factor: float) -> FloatArray:
        """The signal of each ray, (rays, readings, gates). Their sum is the residual TE field."""
        rays = self._coil(factor).per_ampere(self._ced.wires, self._points, self._ced.centre)
        return self._moments[..., None] * rays

    def faults(self, factor: float) -> FloatArray:
        """The Jacobian, (columns, readings, gates): the signal per unit of each fault."""
        ced, points, coil = self._ced, self._points, self._coil(factor)
        currents = ced.currents_a[:, None, None] * coil.per_ampere(ced.wires, points, ced.centre)
        shifts = coil.shifts(ced, points)
        for ray, (east, north) in enumerate(ced.ends - ced.centre, 1):
            rotation = np.array([[east, north], [north, -east]]) / math.hypot(east, north)
            shifts[ray] = np.tensordot(rotation, shifts[ray], 1)
        return np.concatenate([currents, *shifts, list(self._dips(factor))]) * self._scales

    def dip(self, slopes: Sequence[float]) -> FloatArray:
        """The signal of a dip with these slopes to the east and north, (readings, gates)."""
        return np.tensordot(slopes, list(self._dips(1.0)), 1) * self._scales

    @property
    def _scales(self) -> FloatArray:
        """What converts dB/dt under the survey's current to each reading's normalised volts."""
        return self._moments.sum(axis=0)[:, None] / self._ced.currents_a.sum()

    def _dips(self, factor: float) -> Iterator[FloatArray]:
        """The signal per unit of dip, modelled as sloping ground over level layers."""
        ced, points = self._ced, self._points
        box = box_of(points, *(np.array(wire.path) for wire in ced.wires))
        for heights in np.meshgrid(*(SLOPE_STEP * (box - ced.centre)).T):
            ground = self._earth(factor), Terrain(box[:, 0], box[:, 1], heights), box
            model = ReliefModel(*ground, self._gates, self._pulse, coarse=True)
            rates = model.excite(ced).dbdt(points, horizontal=self._component != "z")
            yield -project_component(self._survey, points, rates, self._component) / SLOPE_STEP

    def _coil(self, factor: float) -> ResidualModel:
        return ResidualModel.over(self._earth(factor), self._gates, self._pulse, self._component)

    def _earth(self, factor: float) -> Earth:
        layers = earth_of(self._survey).layers
        return Earth([replace(a, resistivity_ohm_m=factor * a.resistivity_ohm_m) for a in layers])
