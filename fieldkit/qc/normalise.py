"""A reading made comparable with the others: one current, one coil, corrections applied."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fieldkit.qc.decisions import flagged_gates, subtracted
from fieldkit.qc.stats.robust import median
from fieldkit.session.merge import MergedSessions
from fieldkit.session.reading import Reading, label_of
from planning.arrays import BoolArray, FloatArray
from planning.geometry import Point

Parts = Mapping[str, FloatArray]


@dataclass(frozen=True, eq=False)
class NormalisedReading:
    """`scale` turns the reading's volts into those of the day's usual current and coil.

    `modelled_v` holds what the survey predicts besides geology, on that scale too.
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
    """Only readings of one component and channel can be compared."""
    return reading.setup.component, reading.setup.channel


def normalise_readings(
    day: MergedSessions, modelled: Mapping[int, Parts]
) -> tuple[NormalisedReading, ...]:
    """`modelled` is by uid, in volts as measured."""
    flags, parts = flagged_gates(day), subtracted(day)
    scales = _scales(day.readings)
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
                parts,
            )
        )
    return tuple(curves)


def _scales(readings: Sequence[Reading]) -> dict[int, float]:
    """A current or an area that is not stated is taken to be the usual one."""
    kinds = defaultdict(list)
    for reading in readings:
        kinds[kind_of(reading)].append(reading.setup)
    scales: dict[int, float] = {}
    for setups in kinds.values():
        stated = np.array([(s.current_a or np.nan, s.sensor_area_m2 or np.nan) for s in setups])
        factors = np.nan_to_num(median(np.abs(stated)) / stated, nan=1.0).prod(axis=1)
        scales |= {s.uid: float(factor) for s, factor in zip(setups, factors, strict=True)}
    return scales
