"""Sources on the surface: wires, the circular electric dipole, and its ideal limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from planning.arrays import FloatArray
from planning.geometry import Point, as_path, as_tuples, unit_vectors
from planning.messages import ModelError, require_positive, require_within

MIN_RAYS, MAX_RAYS = 2, 64


@dataclass(frozen=True, init=False)
class Wire:
    """A wire on the surface: a loop if its path is closed, otherwise grounded at both ends.

    Parameters
    ----------
    path : array_like, shape (vertices, 2)
        (easting, northing) of the vertices in metres. A vertex that repeats the one before it is
        dropped, and at least two must remain.
    current_a : float
        Current in amperes. A positive current runs from the first vertex to the last, and enters
        the ground there.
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
        """Whether the wire is a loop, that is, its last vertex equals its first."""
        return self.path[0] == self.path[-1]

    @property
    def length_m(self) -> float:
        """Length along the path in metres."""
        return sum(map(math.dist, self.path, self.path[1:]))


@dataclass(frozen=True)
class Ray:
    """How one ray of a `Ced` was built. Whatever is not given is as designed.

    Parameters
    ----------
    number : int
        The ray's number, counted from 1.
    end : (float, float), optional
        (easting, northing) of the outer electrode in metres.
    via : sequence of (float, float)
        Points in metres through which the wire passes, from the centre outward.
    current_a : float, optional
        The ray's current in amperes, positive outward.
    """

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
    """A circular electric dipole: radial wires (rays) from a central electrode to outer ones.

    Parameters
    ----------
    centre : (float, float)
        (easting, northing) of the central electrode in metres.
    radius_m : float
        Designed length of each ray in metres.
    current_a : float
        Total current in amperes, shared equally between the rays. It flows outward.
    rays : int
        Number of rays, from 2 to 64, at equal angles.
    azimuth_deg : float
        Direction of ray 1 in degrees clockwise from north. The numbers increase clockwise.
    built : sequence of Ray
        The rays that differ from this design.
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
    def azimuths_deg(self) -> FloatArray:
        """Designed azimuths of the rays in degrees clockwise from north, shaped (rays,)."""
        return (self.azimuth_deg + 360 * np.arange(self.rays) / self.rays) % 360

    @property
    def ends(self) -> FloatArray:
        """(easting, northing) of the outer electrodes as built, in metres, shaped (rays, 2)."""
        ends = self.centre + self.radius_m * unit_vectors(np.radians(self.azimuths_deg))
        for ray in self.built:
            if ray.end is not None:
                ends[ray.number - 1] = ray.end
        return ends

    @property
    def currents_a(self) -> FloatArray:
        """The rays' currents as built, in amperes, shaped (rays,)."""
        currents = np.full(self.rays, self.current_a / self.rays)
        for ray in self.built:
            if ray.current_a is not None:
                currents[ray.number - 1] = ray.current_a
        return currents

    @cached_property
    def wires(self) -> tuple[Wire, ...]:
        """One `Wire` for each ray as built, running from the centre outward."""
        return _wires_of_rays(self)

    def ray(self, number: int) -> Ray:
        """Look up how one ray was built.

        Parameters
        ----------
        number : int
            The ray's number, counted from 1.

        Returns
        -------
        Ray
            Its entry in ``built``, or ``Ray(number)`` if it is as designed.
        """
        return next((ray for ray in self.built if ray.number == number), Ray(number))

    def as_designed(self) -> "Ced":
        """Return a copy with straight, equally spaced rays and equal currents."""
        return replace(self, built=())

    def with_ray(self, ray: Ray) -> "Ced":
        """Replace the description of one ray.

        Parameters
        ----------
        ray : Ray
            Takes the place of any entry in ``built`` with the same number.

        Returns
        -------
        Ced
            A copy with that ray.
        """
        others = [other for other in self.built if other.number != ray.number]
        return replace(self, built=tuple(sorted([*others, ray], key=lambda r: r.number)))

    def with_currents(self, currents_a: Sequence[float] | FloatArray) -> "Ced":
        """Set the current of every ray, keeping the layout.

        Parameters
        ----------
        currents_a : sequence of float, shape (rays,)
            Currents in amperes, beginning with ray 1.

        Returns
        -------
        Ced
            A copy with these currents in ``built``. Its ``current_a`` is still the designed total.
        """
        require_within("len(currents_a)", len(currents_a), self.rays, self.rays)
        built = (replace(self.ray(n), current_a=float(a)) for n, a in enumerate(currents_a, 1))
        return replace(self, built=tuple(built))


@dataclass(frozen=True)
class IdealCed:
    """A CED with infinitely many rays: a disc of radial current.

    It excites only the transverse magnetic (TM) mode, and so has no magnetic field above a layered
    earth.

    Parameters
    ----------
    centre : (float, float)
        (easting, northing) of the central electrode in metres.
    radius_m : float
        Radius of the outer ring electrode in metres.
    current_a : float
        Total current in amperes. It flows outward.
    """

    centre: Point
    radius_m: float
    current_a: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "centre", as_tuples("centre", self.centre)[0])
        require_positive("radius_m", self.radius_m)
        require_positive("current_a", self.current_a)


Source = Ced | IdealCed | Wire | Sequence[Wire]


@lru_cache(maxsize=32)  # a scan over depths makes the same few CEDs again for each depth
def _wires_of_rays(ced: Ced) -> tuple[Wire, ...]:
    ends, currents = ced.ends.tolist(), ced.currents_a.tolist()
    return tuple(
        Wire([ced.centre, *ced.ray(i + 1).via, ends[i]], currents[i]) for i in range(ced.rays)
    )


def wires_of(source: Source) -> tuple[Wire, ...]:
    """The wires of any source; the ideal CED has none."""
    if isinstance(source, IdealCed):
        return ()
    if isinstance(source, Ced):
        return source.wires
    return (source,) if isinstance(source, Wire) else tuple(source)


def currents_of(source: Source) -> FloatArray:
    """The current of each wire in amperes. The ideal CED counts as one wire."""
    if isinstance(source, IdealCed):
        return np.array([source.current_a], float)
    return np.array([wire.current_a for wire in wires_of(source)], float)
