"""The transient fields of a source on a layered earth.

Each kernel is first transformed to the time domain, and then Hankel-transformed once onto a grid of
distances. A map therefore costs only interpolation along the wires.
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

Locations = Mapping[str, ArrayLike] | ArrayLike

COMPONENTS = ("x", "y", "z", "r", "phi")
ON_WIRE_M = 0.1  # nearer than this, a point is on the wire
PRECISION = 1e-6  # error of a sum over wires, as a fraction of the sum of their magnitudes
DIGITS = 11


class Field:
    """A magnetic field in T, or its time derivative in T/s, at pickets and gates.

    `flux_density` and `dbdt` return it. Each component is shaped (pickets, gates) and is computed
    when it is first read. Only the field of a CED has the components ``r`` and ``phi``.
    """

    def __init__(self, kernel: MagneticKernel, source: Source, points: FloatArray) -> None:
        self._kernel, self._source, self._points = kernel, source, points
        self._currents = currents_of(source)

    @property
    def x(self) -> FloatArray:
        """The eastward component in T or T/s, shaped (pickets, gates)."""
        return self.component("x")

    @property
    def y(self) -> FloatArray:
        """The northward component in T or T/s, shaped (pickets, gates)."""
        return self.component("y")

    @property
    def z(self) -> FloatArray:
        """The upward component in T or T/s, shaped (pickets, gates)."""
        return self.component("z")

    @property
    def r(self) -> FloatArray:
        """The component away from the CED's centre in T or T/s, shaped (pickets, gates)."""
        return self.component("r")

    @property
    def phi(self) -> FloatArray:
        """The component along z × r (anticlockwise) in T or T/s, shaped (pickets, gates)."""
        return self.component("phi")

    def component(self, name: str, currents_a: ArrayLike | None = None) -> FloatArray:
        """One component, for the source's own currents or for others in the same wires.

        Parameters
        ----------
        name : {"x", "y", "z", "r", "phi"}
            The component.
        currents_a : array_like, shape (wires,), optional
            Current of each wire or ray in amperes. The default is the source's currents.

        Returns
        -------
        array, shape (pickets, gates)
            The component in T or T/s.
        """
        currents = self._currents if currents_a is None else np.asarray(currents_a, float)
        if currents.shape != self._currents.shape:
            raise ModelError(
                "The number of currents ({given}) must equal the number of wires ({wires})",
                given=currents.size,
                wires=len(self._currents),
            )
        if name == "z":
            return np.tensordot(currents, self._vertical, 1)
        return self._horizontal_component(
            name, *(np.tensordot(currents, b, 1) for b in self._horizontal)
        )

    def per_ampere(self, name: str) -> FloatArray:
        """One component for a current of one ampere in each wire separately.

        Parameters
        ----------
        name : {"x", "y", "z", "r", "phi"}
            The component.

        Returns
        -------
        array, shape (wires, pickets, gates)
            The component in T/A or T/(s·A). An `IdealCed` counts as one wire.
        """
        return (
            self._vertical if name == "z" else self._horizontal_component(name, *self._horizontal)
        )

    def floor(self, name: str) -> FloatArray:
        """The level below which a component is numerical error and not signal.

        A CED's field is a small difference between the large fields of its rays. The floor is 10⁻⁶
        of the sum of their magnitudes.

        Parameters
        ----------
        name : {"x", "y", "z", "r", "phi"}
            The component. All horizontal components have the same floor.

        Returns
        -------
        array, shape (pickets, gates)
            The floor in T or T/s.
        """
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

    def _horizontal_component(self, name: str, x: FloatArray, y: FloatArray) -> FloatArray:
        if name not in COMPONENTS:
            raise ModelError("There is no component {name}; use x, y, z, r or phi", name=name)
        if isinstance(self._source, Ced | IdealCed):
            return horizontal_component(name, x, y, self._points - self._source.centre)
        if name in ("r", "phi"):
            raise ModelError("Only a CED has the components r and phi; use x, y or z")
        return horizontal_component(name, x, y, self._points)


def horizontal_component(
    name: str, x: FloatArray, y: FloatArray, offsets: FloatArray
) -> FloatArray:
    """The component x, y, r or phi of a horizontal field.

    ``x``, ``y`` and the result are shaped (..., points, gates). ``offsets`` are the points'
    positions relative to the CED's centre, shaped (points, 2).
    """
    if name in ("x", "y"):
        return x if name == "x" else y
    cos, sin = (offsets.T / np.maximum(np.hypot(*offsets.T), 1e-300))[..., None]
    return cos * x + sin * y if name == "r" else cos * y - sin * x


def dbdt(
    earth: Earth, source: Source, pickets: Locations, gates: Gates | ArrayLike, pulse: Pulse = STEP
) -> Field:
    """Compute the time derivative of the magnetic flux density on the surface.

    A coil's voltage is −area × dB/dt along its axis.

    Parameters
    ----------
    earth : Earth
        The layered earth.
    source : Ced, IdealCed, Wire or sequence of Wire
        The source, with its currents.
    pickets : array_like, shape (pickets, 2), or mapping
        (easting, northing) of the receivers in metres. If a mapping of names to points is given,
        error messages use the names.
    gates : Gates or array_like, shape (gates,)
        The gates, or times in seconds from the start of the turn-off.
    pulse : Pulse
        The current waveform. The default is an ideal step-off.

    Returns
    -------
    Field
        dB/dt in T/s. Each component is shaped (pickets, gates).

    Raises
    ------
    ModelError
        If an input is invalid, or a picket lies within 0.1 m of a wire or electrode.
    """
    points, grid, transform = _prepare_magnetic(earth, source, pickets, gates, pulse)
    return Field(rate_kernel(earth, grid, transform), source, points)


def rate_kernel(earth: Earth, grid: HankelGrid, transform: TimeTransform) -> MagneticKernel:
    """The kernel of dB/dt at the transform's gates, for any wires within the grid's distances."""
    rates = transform.rate(reflection(earth, grid, transform.s))
    return MagneticKernel(grid, _zero_decayed(rates, earth, grid, transform), transform.slope)


def flux_density(
    earth: Earth, source: Source, pickets: Locations, gates: Gates | ArrayLike, pulse: Pulse = STEP
) -> Field:
    """Compute the magnetic flux density on the surface.

    Parameters
    ----------
    earth : Earth
        The layered earth.
    source : Ced, IdealCed, Wire or sequence of Wire
        The source, with its currents.
    pickets : array_like, shape (pickets, 2), or mapping
        (easting, northing) of the receivers in metres, or a mapping of names to such points.
    gates : Gates or array_like, shape (gates,)
        The gates, or times in seconds from the start of the turn-off.
    pulse : Pulse
        The current waveform. The default is an ideal step-off.

    Returns
    -------
    Field
        B in T. Each component is shaped (pickets, gates).

    Raises
    ------
    ModelError
        If an input is invalid, or a picket lies within 0.1 m of a wire or electrode.
    """
    points, grid, transform = _prepare_magnetic(earth, source, pickets, gates, pulse)
    values = transform.value(reflection(earth, grid, transform.s), 0.0)
    kernel = MagneticKernel(grid, _zero_decayed(values, earth, grid, transform), transform.current)
    return Field(kernel, source, points)


def voltage(
    earth: Earth, source: Source, lines: Locations, gates: Gates | ArrayLike, pulse: Pulse = STEP
) -> FloatArray:
    """Compute the voltage ∫ E·dl on straight grounded lines, from electrode M to electrode N.

    Parameters
    ----------
    earth : Earth
        The layered earth.
    source : Ced, IdealCed, Wire or sequence of Wire
        The source, with its currents.
    lines : array_like, shape (lines, 2, 2), or mapping
        (easting, northing) of M and of N in metres, or a mapping of names to such pairs. A line may
        cross a wire of the source.
    gates : Gates or array_like, shape (gates,)
        The gates, or times in seconds from the start of the turn-off.
    pulse : Pulse
        The current waveform. The default is an ideal step-off.

    Returns
    -------
    array, shape (lines, gates)
        Voltage in V.

    Raises
    ------
    ModelError
        If an input is invalid, or a line has no length or ends within 0.1 m of an electrode of the
        source.
    """
    per_ampere = voltage_per_ampere(earth, source, lines, gates, pulse)
    return np.tensordot(currents_of(source), per_ampere, 1)


def voltage_per_ampere(
    earth: Earth, source: Source, lines: Locations, gates: Gates | ArrayLike, pulse: Pulse = STEP
) -> FloatArray:
    """`voltage` for one ampere in each wire, in V/A, shaped (wires, lines, gates)."""
    names, given = _named(lines)
    try:
        ends = as_points("lines", np.reshape(given, (-1, 2, 2)).reshape(-1, 2))
    except ValueError:
        raise ModelError("A line is a pair of (easting, northing) points, M and N") from None
    m, n = ends[0::2], ends[1::2]
    _refuse_bad_lines(source, m, n, names)
    return _electric_kernel(earth, source, ends, gates, pulse).voltages(source, m, n)


def electric_field(
    earth: Earth, source: Source, points: Locations, gates: Gates | ArrayLike, pulse: Pulse = STEP
) -> FloatArray:
    """Compute the horizontal electric field on the surface.

    Parameters
    ----------
    earth : Earth
        The layered earth.
    source : Ced, IdealCed, Wire or sequence of Wire
        The source, with its currents.
    points : array_like, shape (points, 2), or mapping
        (easting, northing) in metres, or a mapping of names to such points.
    gates : Gates or array_like, shape (gates,)
        The gates, or times in seconds from the start of the turn-off.
    pulse : Pulse
        The current waveform. The default is an ideal step-off.

    Returns
    -------
    array, shape (2, points, gates)
        Ex (east) and Ey (north) in V/m.

    Raises
    ------
    ModelError
        If an input is invalid, or a point lies within 0.1 m of a wire or electrode.
    """
    positions, _ = checked_pickets(source, points)
    field = _electric_kernel(earth, source, positions, gates, pulse).field(source, positions)
    return np.einsum("w,awng->ang", currents_of(source), field)


def off_wires(source: Source, points: ArrayLike) -> NDArray[np.bool_]:
    """A mask of the points that are at least `ON_WIRE_M` from every wire and electrode."""
    return clearances(source, as_points("points", points)).min(axis=0) >= ON_WIRE_M


def checked_pickets(source: Source, pickets: Locations) -> tuple[FloatArray, float]:
    """Raise a `ModelError` if a picket lies on the source.

    Otherwise return the points, shaped (pickets, 2), and their shortest distance from the source in
    metres, which is capped at 1000.
    """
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


def _named(places: Locations) -> tuple[Sequence[str], ArrayLike]:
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


def _prepare_magnetic(
    earth: Earth, source: Source, pickets: Locations, gates: Gates | ArrayLike, pulse: Pulse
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
    kernels = _zero_decayed(change, earth, grid, transform) + static[..., None] * transform.current
    return ElectricKernel(grid, *kernels)


def _zero_decayed(
    kernel: FloatArray, earth: Earth, grid: HankelGrid, transform: TimeTransform
) -> FloatArray:
    """Set the kernel to zero where it has decayed, so that rounding cannot hide a late signal.

    Without polarization, wavenumber λ decays at least as fast as exp(−κ²λ²t/μσ) of the layer with
    the slowest diffusion.
    """
    if earth.polarizable:
        return kernel
    diffusivity = (earth.resistivities_ohm_m * np.minimum(earth.anisotropies, 1) ** 2)[
        earth.resistivities_ohm_m < np.inf
    ].min() / MU0
    exponent = diffusivity * grid.wavenumbers[:, None] ** 2 * transform.quiet_s
    return np.where(exponent < 45, kernel, 0.0)
