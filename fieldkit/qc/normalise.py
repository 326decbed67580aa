"""Readings scaled to a common current and sensor size, so that they can be compared."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fieldkit.qc.stats.robust import median
from fieldkit.session.merge import MergedSessions
from fieldkit.session.reading import Reading, Setup, label_of
from fieldkit.survey.schema import Survey
from planning.arrays import BoolArray, FloatArray
from planning.geometry import Point

Parts = Mapping[str, FloatArray]


@dataclass(frozen=True, eq=False)
class NormalisedReading:
    """A reading with its position, its flagged gates and its modelled signals.

    `scale` converts its volts to those of the day's median current and coil area, or length of a
    grounded line. `modelled_v` holds the predicted signals other than geology, on the same scale.
    """

    reading: Reading
    at: Point | None
    scale: float
    flagged: BoolArray
    signal_to_noise: float
    modelled_v: Parts = field(default_factory=dict)
    subtracted: frozenset[str] = frozenset()

    @property
    def uid(self) -> int:
        return self.reading.setup.uid

    @property
    def picket(self) -> str:
        return self.reading.setup.picket

    @property
    def visit(self) -> int:
        return self.reading.setup.visit

    @property
    def component(self) -> str:
        return self.reading.setup.component

    @property
    def channel(self) -> str:
        return self.reading.setup.channel

    @property
    def kind(self) -> tuple[str, str]:
        return kind_of(self.reading)

    @property
    def label(self) -> str:
        return label_of(self.reading)

    @cached_property
    def times_s(self) -> FloatArray:
        return self.reading.times_s

    @cached_property
    def measured_v(self) -> FloatArray:
        return self.reading.voltage_v * self.scale

    @cached_property
    def values_v(self) -> FloatArray:
        """`measured_v` minus the modelled signals that the user chose to subtract."""
        return self.measured_v - sum(v for p, v in self.modelled_v.items() if p in self.subtracted)

    @cached_property
    def errors_v(self) -> FloatArray:
        return self.reading.error_v * abs(self.scale)

    @cached_property
    def valid(self) -> BoolArray:
        return np.isfinite(self.reading.voltage_v) & ~self.reading.masked & ~self.flagged

    @cached_property
    def usable(self) -> BoolArray:
        """Valid and above the noise, as far as that is known."""
        noise = np.nan_to_num(self.errors_v)
        return self.valid & (np.abs(self.measured_v) > self.signal_to_noise * noise)


def kind_of(reading: Reading) -> tuple[str, str]:
    """The component and channel. Only readings of one kind can be compared."""
    return reading.setup.component, reading.setup.channel


def normalise_readings(
    day: MergedSessions,
    modelled: Mapping[int, Parts],
    flags: Mapping[int | None, set[int]],
    subtracted: frozenset[str],
) -> tuple[NormalisedReading, ...]:
    """Normalise the day's readings. `modelled`, in measured volts, and `flags` are keyed by uid."""
    scales = _scales(day)
    curves = []
    for reading in day.readings:
        uid = reading.setup.uid
        curves.append(
            NormalisedReading(
                reading,
                day.place_of(reading),
                scales[uid],
                np.isin(np.arange(len(reading.voltage_v)), list(flags.get(uid, ()))),
                day.limits.signal_to_noise,
                {part: volts * scales[uid] for part, volts in modelled.get(uid, {}).items()},
                subtracted,
            )
        )
    return tuple(curves)


def line_ends(setup: Setup, survey: Survey | None) -> Sequence[Sequence[float]] | None:
    """A grounded line's electrodes M and N: as recorded, or else as the survey plans them."""
    lines = survey.lines if survey else ()
    planned = next(((line.m, line.n) for line in lines if line.name == setup.picket), None)
    return setup.details.get("line") or planned


def _sensor_size(setup: Setup, survey: Survey | None) -> float | None:
    """A coil's area, or a grounded line's length: as recorded, or else as the survey plans it."""
    if setup.component != "line":
        return setup.sensor_area_m2
    ends = line_ends(setup, survey)
    return math.dist(*ends) if ends else None


def _scales(day: MergedSessions) -> dict[int, float]:
    """The scale of each reading, by uid. A missing current or size is taken as the median."""
    kinds = defaultdict(list)
    for reading in day.readings:
        kinds[kind_of(reading)].append(reading.setup)
    scales: dict[int, float] = {}
    for setups in kinds.values():
        stated = np.array(
            [(s.current_a or np.nan, _sensor_size(s, day.survey) or np.nan) for s in setups]
        )
        factors = np.nan_to_num(median(np.abs(stated)) / stated, nan=1.0).prod(axis=1)
        scales |= {s.uid: float(factor) for s, factor in zip(setups, factors, strict=True)}
    return scales
