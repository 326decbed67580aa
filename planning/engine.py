"""The transient fields of a source on a layered earth.

Each kernel is turned into time first, then transformed once onto a grid of distances, so that
a map costs only interpolation along the wires.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from planning.arrays import FloatArray
from planning.earth import MU0, Earth
from planning.geometry import WIRE_GAP_M, as_points
from planning.hankel import HankelGrid
from planning.laplace import TimeTransform, time_transform
from planning.messages import ModelError
from planning.sources import Ced, IdealCed, Source, currents_of, wires_of
from planning.surface import (
    ElectricKernel,
    MagneticKernel,
    clearances,
    grid_for,
    impedances,
    reflection,
)
from planning.timing import STEP, Gates, Pulse

Places = Mapping[str, ArrayLike] | ArrayLike

COMPONENTS = ("x", "y", "z", "r", "phi")
ON_WIRE_M = 0.1  # nearer than this, a point is on the wire
PRECISION = 1e-6  # of a sum over wires, as a share of the sum of their magnitudes
DIGITS = 11


class Field:
    """A magnetic field or its rate at pickets and gates; each component is (pickets, gates).

    A component is computed when it is first read. ``r`` points away from a CED's centre and
    ``phi`` is z × r; other sources have neither.
    """

    def __init__(self, kernel: MagneticKernel, source: Source, points: FloatArray) -> None:
        self._kernel, self._source, self._points = kernel, source, points
        self._currents = currents_of(source)

    @property
    def x(self) -> FloatArray:
        return self.component("x")

    @property
    def y(self) -> FloatArray:
        return self.component("y")

    @property
    def z(self) -> FloatArray:
        return self.component("z")

    @property
    def r(self) -> FloatArray:
        return self.component("r")

    @property
    def phi(self) -> FloatArray:
        return self.component("phi")

    def component(self, name: str, currents_a: ArrayLike | None = None) -> FloatArray:
        """One component, for the source's own currents or for others in the same wires."""
        currents = self._currents if currents_a is None else np.asarray(currents_a, float)
        if currents.shape != self._currents.shape:
            raise ModelError(
                "Currents given: {given}; the source needs {wires}",
                given=currents.size,
                wires=len(self._currents),
            )
        if name == "z":
            return np.tensordot(currents, self._vertical, 1)
        return self._resolved(name, *(np.tensordot(currents, b, 1) for b in self._horizontal))

    def per_ampere(self, name: str) -> FloatArray:
        """One component for one ampere in each wire, shaped (wires, pickets, gates)."""
        return self._vertical if name == "z" else self._resolved(name, *self._horizontal)

    def floor(self, name: str) -> FloatArray:
        """The level under which a component is numerical error, not signal."""
        sizes = np.abs(self._vertical) if name == "z" else np.abs(self._horizontal).sum(axis=0)
        return PRECISION * np.tensordot(np.abs(self._currents), sizes, 1)

    @cached_property
    def _vertical(self) -> FloatArray:
        if isinstance(self._source, IdealCed):
            return np.zeros((1, len(self._points), self._kernel.reflected.shape[1]))
        return self._kernel.vertical(wires_of(self._source), self._points)

    @cached_property
    def _horizontal(self) -> FloatArray:
        if isinstance(self._source, IdealCed):
            return np.stack([self._vertical] * 2)
        return self._kernel.horizontal(wires_of(self._source), self._points)

    def _resolved(self, name: str, x: FloatArray, y: FloatArray) -> FloatArray:
        if name not in COMPONENTS:
            raise ModelError("There is no component {name}; use x, y, z, r or phi", name=name)
        if isinstance(self._source, Ced | IdealCed):
            return polar(name, x, y, self._points - self._source.centre)
        if name in ("r", "phi"):
            raise ModelError("Only a CED has the components r and phi; use x, y or z")
        return polar(name, x, y, self._points)


def polar(name: str, x: FloatArray, y: FloatArray, offsets: FloatArray) -> FloatArray:
    """The component x, y, r or phi of (..., points, gates) arrays, ``offsets`` from the centre."""
    if name in ("x", "y"):
        return x if name == "x" else y
    cos, sin = (offsets.T / np.maximum(np.hypot(*offsets.T), 1e-300))[..., None]
    return cos * x + sin * y if name == "r" else cos * y - sin * x


def dbdt(
    earth: Earth, source: Source, pickets: Places, gates: Gates | ArrayLike, pulse: Pulse = STEP
) -> Field:
    """dB/dt in T/s. ``pickets`` are (easting, northing) pairs, or a mapping of names to them."""
    points, grid, transform = _magnetic_setting(earth, source, pickets, gates, pulse)
    return Field(rate_kernel(earth, grid, transform), source, points)


def rate_kernel(earth: Earth, grid: HankelGrid, transform: TimeTransform) -> MagneticKernel:
    """What gives dB/dt at the transform's gates, for any wires within the grid's distances."""
    rates = transform.rate(reflection(earth, grid, transform.s))
    return MagneticKernel(grid, _settled(rates, earth, grid, transform), transform.slope)


def flux_density(
    earth: Earth, source: Source, pickets: Places, gates: Gates | ArrayLike, pulse: Pulse = STEP
) -> Field:
    """B in T. ``pickets`` are (easting, northing) pairs, or a mapping of names to them."""
    points, grid, transform = _magnetic_setting(earth, source, pickets, gates, pulse)
    values = transform.value(reflection(earth, grid, transform.s), 0.0)
    kernel = MagneticKernel(grid, _settled(values, earth, grid, transform), transform.current)
    return Field(kernel, source, points)


def voltage(
    earth: Earth, source: Source, lines: Places, gates: Gates | ArrayLike, pulse: Pulse = STEP
) -> FloatArray:
    """∫ E·dl from M to N in volts, shaped (lines, gates).

    ``lines`` are (M, N) pairs of points, or a mapping of names to them.
    """
    per_ampere = voltage_per_ampere(earth, source, lines, gates, pulse)
    return np.tensordot(currents_of(source), per_ampere, 1)


def voltage_per_ampere(
    earth: Earth, source: Source, lines: Places, gates: Gates | ArrayLike, pulse: Pulse = STEP
) -> FloatArray:
    """`voltage` for one ampere in each wire, shaped (wires, lines, gates)."""
    names, given = _named(lines)
    try:
        ends = as_points("lines", np.reshape(given, (-1, 2, 2)).reshape(-1, 2))
    except ValueError:
        raise ModelError("A line is a pair of (easting, northing) points, M and N") from None
    m, n = ends[0::2], ends[1::2]
    _refuse_bad_lines(source, m, n, names)
    return _electric_kernel(earth, source, ends, gates, pulse).voltages(source, m, n)


def electric_field(
    earth: Earth, source: Source, points: Places, gates: Gates | ArrayLike, pulse: Pulse = STEP
) -> FloatArray:
    """(Ex, Ey) on the surface in V/m, shaped (2, points, gates)."""
    spots, _ = checked_pickets(source, points)
    field = _electric_kernel(earth, source, spots, gates, pulse).field(source, spots)
    return np.einsum("w,awng->ang", currents_of(source), field)


def off_wires(source: Source, points: ArrayLike) -> NDArray[np.bool_]:
    """Which points the engine takes: those that lie on no wire or electrode."""
    return clearances(source, as_points("points", points)).min(axis=0) >= ON_WIRE_M


def checked_pickets(source: Source, pickets: Places) -> tuple[FloatArray, float]:
    """The pickets' points and their least distance from the source; none may lie on it."""
    names, given = _named(pickets)
    points = as_points("pickets", given)
    gaps = clearances(source, points)
    if not len(gaps):
        raise ModelError("The source has no wires")
    nearest = gaps.min(initial=1e3)
    if nearest < ON_WIRE_M:
        index = int((gaps.min(axis=0) < ON_WIRE_M).argmax())
        name, number = names[index] if names else index + 1, int(gaps[:, index].argmin()) + 1
        if _on_electrode(source, points[index : index + 1])[0]:
            raise ModelError("Picket {name} lies on an electrode; move it aside", name=name)
        if isinstance(source, Ced):
            raise ModelError(
                "Picket {name} lies on ray {number}; move it aside", name=name, number=number
            )
        raise ModelError(
            "Picket {name} lies on wire {number}; move it aside", name=name, number=number
        )
    return points, float(nearest)


def _named(places: Places) -> tuple[Sequence[str], ArrayLike]:
    if isinstance(places, Mapping):
        return list(places), list(places.values())  # type: ignore[return-value]
    return (), places


def _on_electrode(source: Source, points: FloatArray) -> NDArray[np.bool_]:
    if isinstance(source, IdealCed):
        return ~off_wires(source, points)
    grounded = [wire for wire in wires_of(source) if not wire.closed]
    electrodes = np.array([wire.path[i] for wire in grounded for i in (0, -1)]).reshape(-1, 1, 2)
    return (np.linalg.norm(points - electrodes, axis=-1) < ON_WIRE_M).any(axis=0)


def _refuse_bad_lines(source: Source, m: FloatArray, n: FloatArray, names: Sequence[str]) -> None:
    touching = _on_electrode(source, m) | _on_electrode(source, n)
    for index in np.flatnonzero(touching | (m == n).all(axis=1)).tolist():
        name = names[index] if names else index + 1
        if touching[index]:
            raise ModelError(
                "Line {name} ends on an electrode of the source; move it aside", name=name
            )
        raise ModelError("Line {name} has M and N at the same place", name=name)


def _transform(earth: Earth, gates: Gates | ArrayLike, pulse: Pulse) -> TimeTransform:
    gates = gates if isinstance(gates, Gates) else Gates(gates)
    return time_transform(gates, pulse, earth, DIGITS)


def _magnetic_setting(
    earth: Earth, source: Source, pickets: Places, gates: Gates | ArrayLike, pulse: Pulse
) -> tuple[FloatArray, HankelGrid, TimeTransform]:
    points, nearest = checked_pickets(source, pickets)
    transform = _transform(earth, gates, pulse)
    return points, grid_for(earth, source, points, transform.s, nearest), transform


def _electric_kernel(
    earth: Earth, source: Source, points: FloatArray, gates: Gates | ArrayLike, pulse: Pulse
) -> ElectricKernel:
    transform = _transform(earth, gates, pulse)
    grid = grid_for(earth, source, points, transform.s, WIRE_GAP_M)
    both = impedances(earth, grid, np.append(transform.s, 0))
    static = both[..., -1].real
    change = transform.value(both[..., :-1] - static[..., None], 0.0)
    kernels = _settled(change, earth, grid, transform) + static[..., None] * transform.current
    return ElectricKernel(grid, *kernels)


def _settled(
    kernel: FloatArray, earth: Earth, grid: HankelGrid, transform: TimeTransform
) -> FloatArray:
    """Zero what has surely died away, where rounding error would swamp a weak late signal.

    Without polarization, wavenumber λ fades at least as exp(−κ²λ²t/μσ) of the slowest layer.
    """
    if earth.polarizable:
        return kernel
    diffusivity = (earth.resistivities_ohm_m * np.minimum(earth.anisotropies, 1) ** 2)[
        earth.resistivities_ohm_m < np.inf
    ].min() / MU0
    fading = diffusivity * grid.wavenumbers[:, None] ** 2 * transform.quiet_s
    return np.where(fading < 45, kernel, 0.0)
