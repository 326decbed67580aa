"""The vector of unknowns, with its bounds and its prior distribution.

The unknowns are scaled so that a change of 1 is a large change in any of them: positions are in
units of the anomaly's radius, angles in radians, and the rest are logarithms.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fieldkit.interpret.fit.settings import ALLOWED, GEOMETRY, PROPERTY, Kind, Range
from planning.arrays import FloatArray
from planning.halo.column import Halo
from planning.target.block import Block
from planning.target.body import Shape

FittedShape = Block | Halo
PER_BODY = len(GEOMETRY) + 1
BACKGROUND_ERROR = 0.2
"""The prior standard deviation of the logarithm of the background's factor."""
BACKGROUND_RANGE = (0.5, 2.0)
_TOP_OFFSET = 0.1  # of the anomaly's radius; it lets the logarithm of the top reach the surface
_SMALLEST_COEFFICIENT_M = 1e-12


@dataclass(frozen=True, eq=False)
class BodySpace:
    """The parameters of one body under an anomaly that is at `centre` and has `radius_m`."""

    kind: Kind
    shape: Shape
    centre: FloatArray
    radius_m: float
    host_ohm_m: float
    limits: Mapping[str, Range]

    @property
    def names(self) -> list[str]:
        return [*GEOMETRY, PROPERTY[self.kind]]

    def encode(self, values: FloatArray) -> FloatArray:
        """The unknowns for values that are in the order of `names`."""
        scaled = np.array(values, float)
        scaled[:2] = (scaled[:2] - self.centre) / self.radius_m
        scaled[2:6] = np.log(scaled[2:6] / self.radius_m + [_TOP_OFFSET, 0, 0, 0])
        scaled[6:8] = np.radians(scaled[6:8])
        if self.kind == "halo":
            scaled[8] = math.asinh(scaled[8] / _SMALLEST_COEFFICIENT_M)
        else:
            scaled[8] = math.log(scaled[8] / self.host_ohm_m)
        return scaled

    def decode(self, unknowns: FloatArray) -> FloatArray:
        """The inverse of `encode`. The values are kept within the bounds despite rounding."""
        values = np.array(unknowns, float)
        values[:2] = self.centre + self.radius_m * values[:2]
        values[2:6] = self.radius_m * (np.exp(values[2:6]) - [_TOP_OFFSET, 0, 0, 0])
        values[2] = round(values[2], 9)
        values[6:8] = np.degrees(values[6:8])
        if self.kind == "halo":
            values[8] = _SMALLEST_COEFFICIENT_M * math.sinh(min(max(values[8], -99), 99))
        else:
            values[8] = self.host_ohm_m * math.exp(values[8])
        return np.clip(values, *self.value_bounds)

    def body(self, unknowns: FloatArray) -> FittedShape:
        east, north, top, width, length, height, azimuth, dip, last = self.decode(unknowns).tolist()
        build = Halo if self.kind == "halo" else Block
        return build(
            (east, north), (width, length, height), top, last, "", self.shape, azimuth, dip
        )

    @cached_property
    def value_bounds(self) -> FloatArray:
        """The lower and the upper bounds, as two rows. The user's replace the default ones."""
        radius, (east, north) = self.radius_m, self.centre
        defaults = {
            "easting_m": (east - 5 * radius, east + 5 * radius),
            "northing_m": (north - 5 * radius, north + 5 * radius),
            "top_m": (0 if self.kind == "halo" else radius / 100, 10 * radius),
            **dict.fromkeys(("width_m", "length_m", "height_m"), (radius / 100, 15 * radius)),
            "resistivity_ohm_m": (self.host_ohm_m / 1e4, self.host_ohm_m * 1e3),
        }
        allowed = np.array([ALLOWED[name] for name in self.names], float).T
        chosen = ALLOWED | defaults | dict(self.limits)
        return np.clip(np.array([chosen[name] for name in self.names], float).T, *allowed)

    @cached_property
    def bounds(self) -> FloatArray:
        return np.array([self.encode(row) for row in self.value_bounds])

    @property
    def prior(self) -> FloatArray:
        """Rows of means and inverse standard deviations. They only hold what the data do not."""
        property_weight = 0 if self.kind == "halo" else 1 / 3
        means = [0, 0, -0.7, -0.5, 0, -0.3, 0, math.pi / 2, 0]
        return np.array([means, [0.3, 0.3, 0.6, 0.7, 0.7, 0.7, 0, 1.5, property_weight]])


@dataclass(frozen=True, eq=False)
class TrialModel:
    """Some bodies and the background. `unknowns` starts with the log of the background's factor."""

    spaces: tuple[BodySpace, ...]
    unknowns: FloatArray
    background_range: Range

    @classmethod
    def empty(cls, background_range: Range) -> "TrialModel":
        return cls((), np.log([np.clip(1.0, *background_range)]), background_range)

    @property
    def background(self) -> float:
        return math.exp(self.unknowns[0])

    @property
    def by_body(self) -> FloatArray:
        return self.unknowns[1:].reshape(-1, PER_BODY)

    @cached_property
    def bodies(self) -> list[FittedShape]:
        return [space.body(row) for space, row in zip(self.spaces, self.by_body, strict=True)]

    @property
    def bounds(self) -> FloatArray:
        first = np.log(self.background_range)[:, None]
        return np.hstack([first, *(space.bounds for space in self.spaces)])

    @property
    def is_free(self) -> np.ndarray:
        lower, upper = self.bounds
        return lower < upper

    @property
    def prior(self) -> FloatArray:
        first = np.array([[0], [1 / BACKGROUND_ERROR]])
        return np.hstack([first, *(space.prior for space in self.spaces)])

    def moved(self, step: FloatArray) -> "TrialModel":
        return replace(self, unknowns=np.clip(self.unknowns + step, *self.bounds))

    def with_body(self, space: BodySpace, values: FloatArray) -> "TrialModel":
        """The model with one more body, whose values are first brought within its bounds."""
        added = space.encode(np.clip(values, *space.value_bounds))
        return replace(self, spaces=(*self.spaces, space), unknowns=np.r_[self.unknowns, added])

    def without_last(self) -> "TrialModel":
        return replace(self, spaces=self.spaces[:-1], unknowns=self.unknowns[:-PER_BODY])
