"""Sources on the surface: wires, the circular electric dipole, and its ideal limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from planning.geometry import Point, as_path, as_tuples, unit_vectors
from planning.messages import ModelError, require_positive, require_within

MIN_RAYS, MAX_RAYS = 2, 64


@dataclass(frozen=True, init=False)
class Wire:
    """A bent wire. A closed path is a loop; an open one is grounded at both ends.

    Positive current runs from the first vertex to the last and enters the ground there.
    """

    path: tuple[Point, ...]
    current_a: float

    def __init__(self, path: ArrayLike, current_a: float = 1.0) -> None:
        vertices = as_path(path)
        if len(vertices) < 2:
            raise ModelError("A wire needs at least two different points")
        if not math.isfinite(current_a):
            raise ModelError("A wire's current must be finite, not {value}", value=current_a)
        object.__setattr__(self, "path", vertices)
        object.__setattr__(self, "current_a", float(current_a))

    @property
    def closed(self) -> bool:
        return self.path[0] == self.path[-1]

    @property
    def length_m(self) -> float:
        return sum(map(math.dist, self.path, self.path[1:]))


@dataclass(frozen=True)
class Ray:
    """How one ray was built; what is left out is as designed."""

    number: int
    end: Point | None = None
    via: tuple[Point, ...] = ()
    current_a: float | None = None

    def __post_init__(self) -> None:
        if self.end is not None:
            object.__setattr__(self, "end", as_tuples("end", self.end)[0])
        object.__setattr__(self, "via", as_tuples("via", self.via))


@dataclass(frozen=True)
class Ced:
    """A circular electric dipole: ``rays`` wires that share the total ``current_a``.

    Ray 1 points to ``azimuth_deg`` (clockwise from north) and the numbers follow clockwise.
    ``built`` lists the rays that depart from that design.
    """

    centre: Point
    radius_m: float
    current_a: float
    rays: int = 8
    azimuth_deg: float = 0.0
    built: tuple[Ray, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "centre", as_tuples("centre", self.centre)[0])
        object.__setattr__(self, "built", tuple(self.built))
        require_positive("radius_m", self.radius_m)
        require_positive("current_a", self.current_a)
        require_within("rays", self.rays, MIN_RAYS, MAX_RAYS)
        require_within("azimuth_deg", self.azimuth_deg, -720, 720)
        numbers = [ray.number for ray in self.built]
        for number in numbers:
            require_within("Ray.number", number, 1, self.rays)
            if numbers.count(number) > 1:
                raise ModelError("Ray {number} is described twice", number=number)
            if self.ray(number).end == self.centre:
                raise ModelError("Ray {number} ends at the CED's centre", number=number)

    @property
    def azimuths_deg(self) -> NDArray[np.float64]:
        """Of the rays as designed."""
        return (self.azimuth_deg + 360 * np.arange(self.rays) / self.rays) % 360

    @property
    def ends(self) -> NDArray[np.float64]:
        """The outer electrodes as built, shaped (rays, 2)."""
        ends = self.centre + self.radius_m * unit_vectors(np.radians(self.azimuths_deg))
        for ray in self.built:
            if ray.end is not None:
                ends[ray.number - 1] = ray.end
        return ends

    @property
    def currents_a(self) -> NDArray[np.float64]:
        """The current of each ray as built."""
        currents = np.full(self.rays, self.current_a / self.rays)
        for ray in self.built:
            if ray.current_a is not None:
                currents[ray.number - 1] = ray.current_a
        return currents

    @property
    def wires(self) -> tuple[Wire, ...]:
        """The rays as built, each from the centre outward."""
        ends, currents = self.ends.tolist(), self.currents_a.tolist()
        return tuple(
            Wire([self.centre, *self.ray(i + 1).via, ends[i]], currents[i])
            for i in range(self.rays)
        )

    def ray(self, number: int) -> Ray:
        """What is known of how ray ``number`` was built."""
        return next((ray for ray in self.built if ray.number == number), Ray(number))

    def as_designed(self) -> "Ced":
        """The same CED with straight, even rays and equal currents."""
        return replace(self, built=())

    def with_ray(self, ray: Ray) -> "Ced":
        """The same CED with one ray built anew."""
        others = [other for other in self.built if other.number != ray.number]
        return replace(self, built=tuple(sorted([*others, ray], key=lambda r: r.number)))

    def with_currents(self, currents_a: Sequence[float] | NDArray[np.float64]) -> "Ced":
        """The same layout with a current given for every ray."""
        require_within("len(currents_a)", len(currents_a), self.rays, self.rays)
        built = (replace(self.ray(n), current_a=float(a)) for n, a in enumerate(currents_a, 1))
        return replace(self, built=tuple(built))


@dataclass(frozen=True)
class IdealCed:
    """The limit of endlessly many rays: a disc of radial current with no magnetic field above."""

    centre: Point
    radius_m: float
    current_a: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "centre", as_tuples("centre", self.centre)[0])
        require_positive("radius_m", self.radius_m)
        require_positive("current_a", self.current_a)


Source = Ced | IdealCed | Wire | Sequence[Wire]


def wires_of(source: Source) -> tuple[Wire, ...]:
    """The wires of any source; the ideal CED has none."""
    if isinstance(source, IdealCed):
        return ()
    if isinstance(source, Ced):
        return source.wires
    return (source,) if isinstance(source, Wire) else tuple(source)


def currents_of(source: Source) -> NDArray[np.float64]:
    """The current of each wire; the ideal CED counts as one."""
    if isinstance(source, IdealCed):
        return np.array([source.current_a], float)
    return np.array([wire.current_a for wire in wires_of(source)], float)
