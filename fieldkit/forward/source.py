"""The source's own field over the layered earth."""

from dataclasses import replace
from functools import partial

import numpy as np

import planning
from fieldkit.answer import Progress
from fieldkit.forward.residual import residual_model
from fieldkit.forward.types import Contribution, ModelSetup, Receivers, Solution
from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, earth_of, source_of
from planning.arrays import FloatArray
from planning.engine import PRECISION, WIRE_GAP_M, voltage_per_ampere
from planning.kernels import prefer_numpy_kernels
from planning.sources import Source, currents_of, wires_of

_VALUES_AT_ONCE = 3_000_000
_SMALL_WORK = 30_000  # pairs of a wire segment and a point; fewer do not repay loading numba
_POINTS_PER_LINE = 100


class SourceCause:
    """The field by the layered-earth engine, which fits its tables to each set of receivers."""

    def __init__(self, setup: ModelSetup) -> None:
        self._setup, self._earth = setup, earth_of(setup.survey)

    def solve(self, survey: Survey) -> Solution:
        return partial(self._evaluate, source_of(survey))

    def _evaluate(self, source: Source, receivers: Receivers, progress: Progress) -> Contribution:
        segments = sum(len(wire.path) - 1 for wire in wires_of(source))
        work = segments * (len(receivers.points) + _POINTS_PER_LINE * len(receivers.lines))
        with prefer_numpy_kernels(small=work < _SMALL_WORK and not self._earth.polarizable):
            dbdt, floor, ray_dbdt = self._at_points(source, receivers, progress)
            ray_line_v = self._on_lines(source, receivers)
        volts = ray_line_v * currents_of(source)[:, None, None]
        return Contribution(
            dbdt,
            volts.sum(axis=0),
            floor=floor,
            line_floor_v=PRECISION * np.abs(volts).sum(axis=0),
            per_ampere=None if ray_dbdt is None else (ray_dbdt, ray_line_v),
        )

    def _at_points(
        self, source: Source, receivers: Receivers, progress: Progress
    ) -> tuple[FloatArray, FloatArray, FloatArray | None]:
        """dB/dt, its numerical floor and, with `per_ray`, dB/dt per ampere in each ray."""
        count, gates, wires = len(receivers.points), len(receivers.gates), len(wires_of(source))
        dbdt, floor = np.zeros((2, 3, count, gates))
        per_ampere = np.zeros((wires, 3, count, gates)) if self._setup.per_ray else None
        names, size = receivers.labels, max(1, _VALUES_AT_ONCE // (gates * wires))
        for first in range(0, count, size):
            progress(_("The source's own field"), first / count)
            batch = slice(first, first + size)
            points = receivers.points[batch]
            # The names only serve error messages, and repeated readings share a name.
            named = dict(zip(names[batch], points, strict=True))
            pickets = named if len(named) == len(points) else points
            field = planning.dbdt(self._earth, source, pickets, receivers.gates, receivers.pulse)
            for axis, component in enumerate("xyz"):
                if receivers.horizontal or component == "z":
                    dbdt[axis, batch] = field.component(component)
                    floor[axis, batch] = field.floor(component)
                    if per_ampere is not None:
                        per_ampere[:, axis, batch] = field.per_ampere(component)
        return dbdt, floor, per_ampere

    def _on_lines(self, source: Source, receivers: Receivers) -> FloatArray:
        """Volts for one ampere in each wire, shaped (wires, lines, gates)."""
        if not len(receivers.lines):
            return np.empty((len(wires_of(source)), 0, len(receivers.gates)))
        lines = dict(zip(receivers.line_names, receivers.lines, strict=False)) or receivers.lines
        return voltage_per_ampere(self._earth, source, lines, receivers.gates, receivers.pulse)


class TabulatedCedCause(SourceCause):
    """A CED's field from one table for all distances, so that a new point takes milliseconds.

    Unlike `SourceCause`, it accepts a point on a wire. It needs a setup with `per_ray`.
    """

    def solve(self, survey: Survey) -> Solution:
        ced, planned = ced_of(survey), self._setup.receivers
        kernel = residual_model(survey, gates=planned.gates, pulse=planned.pulse).kernel

        def evaluate(receivers: Receivers, progress: Progress) -> Contribution:
            points = receivers.points
            volts = np.zeros((3, ced.rays, len(points), len(receivers.gates)))
            if len(points):
                volts[2] = kernel.vertical(ced.wires, points, WIRE_GAP_M)
            if len(points) and receivers.horizontal:
                volts[:2] = kernel.horizontal(ced.wires, points, WIRE_GAP_M)
            ray_dbdt = volts.swapaxes(0, 1) / -survey.sensor.area_m2
            lines = self._evaluate(ced, replace(receivers, points=points[:0], names=()), progress)
            assert lines.per_ampere is not None
            return replace(
                lines,
                dbdt=np.tensordot(ced.currents_a, ray_dbdt, 1),
                floor=None,
                per_ampere=(ray_dbdt, lines.per_ampere[1]),
            )

        return evaluate
