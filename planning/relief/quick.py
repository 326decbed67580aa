"""The signal of relief to first order in the height h above the ground at the source.

Relief has three effects. The ground added or removed is a sheet of conductance σ1·h in the
unperturbed field. The wires are lifted by h, which by reciprocity is the current û·h·J on the
level surface. The receivers are lifted too, which matters where the source itself has a field.
On a tilted half-space the three together only rotate the source's own field.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from planning.arrays import ComplexArray, FloatArray
from planning.dipoles import DipoleField, dipole_tables
from planning.earth import MU0, Earth
from planning.geometry import as_points, box_of, vertices_of, wire_nodes
from planning.interior import Interior, blur, line_wires, real_wires, with_dc
from planning.laplace import time_transform
from planning.layers import longest_scale
from planning.messages import ModelError
from planning.relief.lattice import MARGIN, Lattice, nested
from planning.relief.terrain import Terrain, datum_of
from planning.relief.validity import diffusion_depths
from planning.sources import Ced, IdealCed, Source, Wire, currents_of
from planning.surface import ElectricKernel, impedances
from planning.timing import STEP, Gates, Pulse

# Smoothing width in finest spacings: enough to sum the electrodes' fields without aliasing.
_BLUR = 0.75
_SURFACE = np.zeros(1)
_POINTS_AT_ONCE = 4000


class ReliefModel:
    """The part of the relief calculation that is the same for every source.

    Parameters
    ----------
    earth, gates, pulse
        As for `planning.dbdt`. Layer thicknesses count from the ground at the source.
    terrain : Terrain
        The elevations.
    extent : array_like, shape (points, 2)
        Points in metres whose bounding box contains every source, picket and line.
    coarse : bool
        A faster model for searches. It resolves only large landforms and treats a CED as ideal.
    """

    def __init__(
        self,
        earth: Earth,
        terrain: Terrain,
        extent: ArrayLike,
        gates: Gates,
        pulse: Pulse = STEP,
        coarse: bool = False,
    ) -> None:
        self.terrain, self.coarse = terrain, coarse
        self.transform = time_transform(gates, pulse, earth, 4 if coarse else 6)
        self.box = box_of(as_points("room", extent))
        sides = np.maximum(np.ptp(self.box, axis=0), 1.0)
        needed = min(terrain.spacing_m, diffusion_depths(earth, gates).min() / 4, sides.max() / 64)
        across = 24 if coarse else 180
        self.spacing_m = float(
            max(needed, math.sqrt(sides.prod()) / across, sides.max() / across / 2)
        )
        diffusion_m = longest_scale(earth, [1 / max(gates.closes_s)])
        reach = min(max(sides.max(), (4 if coarse else 12) * diffusion_m), 1000 * sides.max())
        self.lattices = nested(self.box, self.spacing_m, reach)
        self.elevations = [terrain.elevations(one.points, one.spacing_m) for one in self.lattices]

        farthest = 4 * (sides.max() + 2 * MARGIN * self.lattices[-1].spacing_m)
        self.interior = Interior(earth, with_dc(self.transform), self.spacing_m / 100, farthest)
        self.grid = self.interior.grid
        self.filter = blur(self.grid.wavenumbers, _BLUR * self.spacing_m)[:, None]
        self.transmission = self.interior.transmission(_SURFACE)[:, 0]
        self._electric = self.interior.electric(_SURFACE, _BLUR * self.spacing_m)
        self._tables = dipole_tables(self.grid, self.transmission * self.filter)
        self._spectra_cache: dict[tuple[Lattice, int, bool], ComplexArray] = {}
        self._disc_fields: dict[float, tuple[FloatArray, ComplexArray]] = {}

    def excite(self, source: Source) -> "ReliefCurrents":
        """The currents that relief adds to those of a source."""
        if self.coarse and isinstance(source, Ced):
            source = source.as_designed()
        self.require_inside(vertices_of(real_wires(source)))
        return ReliefCurrents(self, source)

    def require_inside(self, points: FloatArray) -> None:
        slack = self.spacing_m / 4
        if (points < self.box[0] - slack).any() or (points > self.box[1] + slack).any():
            raise ModelError("A point lies outside the area that the relief was prepared for")

    def surface_field(self, source: Source, points: FloatArray) -> ComplexArray:
        """The unperturbed (Ex, Ey), blurred, shaped (2, points, samples)."""
        if not (self.coarse and isinstance(source, Ced | IdealCed)):
            return self._electric.field(real_wires(source), points, axes=2)[:, :, 0]
        radii, profile = self._disc_field(source.radius_m)
        offsets = (points - source.centre).T
        r = np.maximum(np.hypot(*offsets), 1e-9)
        below, fraction = np.divmod(np.interp(r, radii, np.arange(len(radii)) * (1 - 1e-12)), 1)
        rows, fraction = below.astype(int), fraction[:, None]
        radial = (1 - fraction) * profile[rows] + fraction * profile[rows + 1]
        return (source.current_a * offsets / r)[..., None] * radial

    def kernel_spectra(self, lattice: Lattice, sample: int, horizontal: bool) -> ComplexArray:
        key = (lattice, sample, horizontal)
        spectra = self._spectra_cache.get(key)
        if spectra is None:
            tables = self._tables[:, : 3 if horizontal else 1, sample]
            spectra = lattice.kernel_spectra(self.grid, tables)
            if self.coarse:
                self._spectra_cache[key] = spectra
        return spectra

    @cached_property
    def blurred_elevations(self) -> FloatArray:
        """The elevations smoothed like the fields, so that the three effects stay consistent."""
        once = ndimage.gaussian_filter(self.elevations[0], _BLUR, truncate=6)
        return self.lattices[0].inner(2 * once - ndimage.gaussian_filter(once, _BLUR, truncate=6))

    @cached_property
    def lift_fields(self) -> tuple[DipoleField, DipoleField]:
        """The fields of û K = λ (2 − K) for a lifted wire, and of −λ K for a lifted coil."""
        scale, kernel = self.grid.wavenumbers[:, None] * self.filter**2, self.transmission[:, :-1]
        return DipoleField(self.grid, scale * (2 - kernel)), DipoleField(self.grid, -scale * kernel)

    def _disc_field(self, radius_m: float) -> tuple[FloatArray, ComplexArray]:
        """Distances from an ideal CED of 1 A, and Er there."""
        if radius_m not in self._disc_fields:
            near = np.arange(0, radius_m + 5 * self.spacing_m, self.spacing_m / 20)
            r = np.concatenate([near, np.geomspace(near[-1], self.grid.distances[-8] / 2, 400)[1:]])
            both = impedances(self.interior.earth, self.grid, self.interior.s) * self.filter
            kernel, points = ElectricKernel(self.grid, *both), np.column_stack([r, 0 * r])
            field = kernel.field(IdealCed((0, 0), radius_m, 1), points, self.interior.nearest_m)
            self._disc_fields[radius_m] = r, field[0, 0]
        return self._disc_fields[radius_m]


class ReliefCurrents:
    """One source on a `ReliefModel`. The first call computes a map, which later calls reuse."""

    def __init__(self, model: ReliefModel, source: Source) -> None:
        self._model, self._source, self._wires = model, source, real_wires(source)
        self._ideal = model.coarse and isinstance(source, Ced | IdealCed)
        self._datum_m = float(model.terrain.elevations(datum_of(source)))
        self._maps: dict[bool, list[ComplexArray]] = {}
        self._sheets = []
        for lattice, elevations in zip(model.lattices, model.elevations, strict=True):
            volumes = lattice.areas * (elevations - self._datum_m)
            used = np.abs(volumes) > 1e-9 * lattice.spacing_m**2
            if used.any():
                self._sheets.append((lattice, used, volumes[used]))

    def dbdt(self, pickets: ArrayLike, horizontal: bool = True) -> FloatArray:
        """dB/dt in T/s, shaped (3, pickets, gates), at pickets shaped (pickets, 2) in metres.

        Without ``horizontal``, the x and y components are left at zero.
        """
        points = as_points("pickets", pickets)
        self._model.require_inside(points)
        parts = [np.zeros((3, 0, len(self._model.transform.slope)))]
        for first in range(0, len(points), _POINTS_AT_ONCE):
            batch = points[first : first + _POINTS_AT_ONCE]
            flux = self._sheet(batch, horizontal) + self._lifts(batch, horizontal)
            parts.append(self._model.transform.rate(flux))
        return np.concatenate(parts, axis=1)

    def voltage(self, lines: ArrayLike) -> FloatArray:
        """Volts shaped (lines, gates), on lines shaped (lines, 2, 2) that follow the ground."""
        model, wires = self._model, line_wires(lines)
        model.require_inside(vertices_of(wires))
        volts = np.zeros((len(wires), len(model.interior.s)), complex)
        for total, line in zip(volts, wires, strict=True):
            total += self._lifted_coupling(self._wires, [line])
            total += self._lifted_coupling([line], self._wires)
            for (lattice, used, _), moments in zip(self._sheets, self._kept_moments, strict=True):
                field = model.surface_field(line, lattice.points[used])
                total += np.einsum("ans,ans->s", moments, field)
        return model.transform.value(volts[:, :-1], volts[:, -1])

    def _moments(self, lattice: Lattice, used: NDArray, volumes_m3: FloatArray) -> ComplexArray:
        """One sheet's moments in A·m, shaped (2, used nodes, samples)."""
        interior = self._model.interior
        moments = self._model.surface_field(self._source, lattice.points[used])
        moments *= volumes_m3[:, None] * interior.earth.layers[0].conductivity(interior.s)
        return moments

    @cached_property
    def _kept_moments(self) -> list[ComplexArray]:
        """They are large, so they are kept only for lines. Coils need only the maps."""
        return [self._moments(*sheet) for sheet in self._sheets]

    def _sheet(self, points: FloatArray, horizontal: bool) -> ComplexArray:
        if horizontal not in self._maps:
            self._maps[horizontal] = [self._map(*sheet, horizontal) for sheet in self._sheets]
        flux = np.zeros((3, len(points), len(self._model.transform.s)), complex)
        for (lattice, _, _), values in zip(self._sheets, self._maps[horizontal], strict=True):
            interpolator = lattice.interpolator(points)
            flux[-len(values) :] += [interpolator @ component for component in values]
        return flux

    def _map(
        self, lattice: Lattice, used: NDArray, volumes_m3: FloatArray, horizontal: bool
    ) -> ComplexArray:
        """B of one lattice's sheet, shaped (components, inner nodes, samples)."""
        moments = self._moments(lattice, used, volumes_m3)
        sheet, fields = np.zeros((2, *lattice.shape), complex), []
        for sample in range(len(self._model.transform.s)):
            sheet[:, used] = moments[..., sample]
            kernels = self._model.kernel_spectra(lattice, sample, horizontal)
            fields.append(lattice.convolved(kernels, sheet))
        return np.stack(fields, axis=-1)

    def _lifts(self, points: FloatArray, horizontal: bool) -> ComplexArray:
        """The change of B caused by the heights of the wires and of the coils."""
        model = self._model
        nodes, moments = wire_nodes(self._wires, model.spacing_m)
        cells = np.column_stack([nodes, np.zeros_like(nodes)])

        def flux(field: DipoleField, weights: FloatArray) -> ComplexArray:
            columns = np.repeat(weights[..., None], len(model.transform.s), axis=-1)
            return field.flux_of_cells(cells, 1.0, columns, points, horizontal)

        of_wires, of_coils = model.lift_fields
        change = flux(of_wires, moments.T * self._heights(nodes))
        if not self._ideal:
            change += flux(of_coils, moments.T) * self._heights(points)[:, None]
        return change

    def _lifted_coupling(self, lifted: Sequence[Wire], others: Sequence[Wire]) -> ComplexArray:
        """∫ h J·∂E/∂z along the lifted wires, E being the field of the others.

        Away from the other wires, only the TE mode changes upward, by λ·sμ/(λ + û).
        """
        model, interior = self._model, self._model.interior
        nodes, moments = wire_nodes(lifted, model.spacing_m)
        te = -MU0 * interior.s * model.transmission * model.filter**2 / 2
        field = ElectricKernel(model.grid, te, 0 * te).field(others, nodes, interior.nearest_m)
        return np.einsum(
            "w,awns,an->s", currents_of(others), field, moments.T * self._heights(nodes)
        )

    def _heights(self, points: FloatArray) -> FloatArray:
        model = self._model
        return model.lattices[0].interpolator(points) @ model.blurred_elevations - self._datum_m
