"""The source's own part of the signal over the layered section."""

import numpy as np

import planning
from fieldkit.answer import Progress
from fieldkit.forward.types import Contribution, Receivers
from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import earth_of, source_of
from planning.engine import PRECISION, voltage_per_ampere
from planning.kernels import prefer_numpy_kernels
from planning.sources import currents_of, wires_of

_VALUES_AT_ONCE = 3_000_000
_SMALL_WORK = 30_000  # pairs of a straight piece of wire and a point
_POINTS_PER_LINE = 100


def source_part(survey: Survey, stations: Receivers, progress: Progress) -> Contribution:
    segments = sum(len(wire.path) - 1 for wire in wires_of(source_of(survey)))
    work = segments * (len(stations.points) + _POINTS_PER_LINE * len(stations.lines))
    with prefer_numpy_kernels(small=work < _SMALL_WORK and not earth_of(survey).polarizable):
        return _source_part(survey, stations, progress)


def _source_part(survey: Survey, stations: Receivers, progress: Progress) -> Contribution:
    earth, source = earth_of(survey), source_of(survey)
    timing = stations.gates, stations.pulse
    count, gates = len(stations.points), len(stations.gates)
    names = stations.labels
    dbdt, floor = np.empty((2, 3, count, gates))
    batch = max(1, _VALUES_AT_ONCE // (gates * len(wires_of(source))))
    for first in range(0, count, batch):
        progress(_("The source's own field"), first / count)
        some = slice(first, first + batch)
        pickets = dict(zip(names[some], stations.points[some], strict=True))
        field = planning.dbdt(earth, source, pickets, *timing)
        dbdt[:, some] = field.x, field.y, field.z
        floor[:2, some], floor[2, some] = field.floor("x"), field.floor("z")
    volts = np.empty((0, 0, gates))
    if len(stations.lines):
        named = dict(zip(stations.line_names, stations.lines, strict=False))
        volts = voltage_per_ampere(earth, source, named or stations.lines, *timing)
        volts *= currents_of(source)[:, None, None]
    return Contribution(dbdt, volts.sum(axis=0), (), floor, PRECISION * np.abs(volts).sum(axis=0))
