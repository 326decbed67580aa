"""The 3-D solution for relief and blocks, as secondary fields driven by the 1-D engine's field.

The wires are not part of the mesh, so the near cancellation of the rays' fields costs no accuracy.
"""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse

from planning.arrays import ComplexArray, FloatArray
from planning.full import validity
from planning.full.ground import Ground
from planning.full.medium import Medium, cells_of
from planning.full.meshing import mesh_for, source_cell
from planning.full.model_reduction import EdgeField, SourceTerm, reduced
from planning.full.multigrid import FieldCache, Multigrid, Problem
from planning.full.primary import BlockEdges, level_sampler
from planning.full.primary_tables import PrimaryTables, VerticalGrid
from planning.full.rotation import RotatedScene, aligned
from planning.full.scene import DRAFT, DcLimitEarth, MeshQuality, Scene, samples_for
from planning.full.secondary_sources import secondary_sources
from planning.full.terrain_transform import TerrainTransform, terrain_sampler
from planning.interior import Interior, line_wires, real_wires, with_dc
from planning.laplace import time_transform
from planning.messages import Caveat
from planning.relief.validity import diffusion_depths
from planning.sources import Wire
from planning.target.currents import BlockCurrents, CellStack, interior_for

# Increase this whenever a change makes cached fields invalid.
_CACHE_VERSION = 3
_STRONG_CONTRAST = 20.0  # above this, the solved fields are too small a basis for a conductor
_MAX_HINTS = 60
_MIN_TOLERANCE = 1e-9
_PER_DECADE_IF_EXTREME = 5.0  # see `Scene.has_extreme_conductor`
_OMIT_EVERY = 7  # the error is estimated by leaving out one solved field in this many
_BLUR = 0.4  # smoothing width in cells: enough for 2 × 2 nodes to integrate an electrode's field
_SECONDS_PER_CELL = 6e-5


@dataclass(frozen=True, eq=False)
class SolverSignal:
    """dB/dt in T/s shaped (xyz, pickets, gates), and line voltages shaped (lines, gates).

    ``floor`` and ``line_floor`` are their numerical errors, if they are sampled on the mesh.
    """

    dbdt: FloatArray
    volts: FloatArray
    caveats: tuple[Caveat, ...] = ()
    floor: FloatArray | None = None
    line_floor: FloatArray | float = 0.0


class SolverJob:
    """The mesh and Laplace samples for a scene. Building it is quick; `run` does the solving."""

    def __init__(self, scene: Scene, quality: MeshQuality = DRAFT) -> None:
        validity.require_grounding(scene)
        scene = aligned(scene)
        near_dc = scene.near_dc * np.array([1, 2])
        if scene.earth.polarizable:
            scene = replace(scene, earth=DcLimitEarth(scene.earth, near_dc[-1]))
        self.scene, self.quality = scene, quality
        self.mesh = mesh_for(scene, quality)
        self._ground = Ground.of(self.mesh, scene.heights)
        self._transform = time_transform(scene.gates, scene.pulse, scene.earth, 6)
        self._wires = real_wires(scene.source)
        per_decade, tolerance = quality.per_decade, quality.tolerance
        if scene.terrain is not None:
            # Receivers on the mesh read a small remainder of the field. At late gates it is the
            # tolerance, more than the cells, that sets its error.
            per_decade, tolerance = 2 * per_decade, _MIN_TOLERANCE
        elif scene.has_extreme_conductor:
            per_decade = max(per_decade, _PER_DECADE_IF_EXTREME)
        self._samples = samples_for(scene, per_decade)
        self._s: ComplexArray = np.concatenate([self._transform.s, near_dc, self._samples])
        self._problems: dict[str, Problem] = {}
        if scene.terrain is not None:
            self._add("relief", tolerance)
        if scene.blocks:
            # In a good conductor the secondary field nearly cancels the primary.
            self._add("target", max(tolerance * 100 / max(100, *self._contrasts), _MIN_TOLERANCE))

    @property
    def solves(self) -> int:
        """The total number of multigrid solves."""
        return len(self._problems) * len(self._samples)

    def unsolved(self, cache: FieldCache) -> int:
        """The number of solves whose result is not yet in the cache."""
        return sum(key not in cache for problem in self._problems.values() for key in problem.keys)

    @property
    def solve_s(self) -> float:
        """The estimated seconds for one solve on one core of an ordinary laptop."""
        effort = 2 if self._strong else 1 if self.scene.terrain is None else 1.5
        return _SECONDS_PER_CELL * self.mesh.cells * effort

    def memory_bytes(self, workers: int) -> float:
        """The estimated peak memory, with a margin of at least a quarter."""
        scene, basis = self.scene, len(self._samples) + _MAX_HINTS * bool(self._strong)
        # Arrays over the edges: the mesh's own, the solved fields, and each worker's copies.
        vectors = 40 + self.solves + basis + workers * (30 + 3 * basis)
        # Numbers for each sample of the contour: the source terms, and the receivers' fields.
        spectra = 8 * len(scene.points) + 2 * self.mesh.edges * (scene.terrain is not None)
        for block in scene.blocks:
            spectra += 15 * math.prod(span.stop - span.start for span in cells_of(self.mesh, block))
        return 2.5e8 + 8.0 * self.mesh.edges * vectors + 16.0 * spectra * len(self._s)

    def run(
        self, cache: FieldCache, workers: int = 1, on_solved: Callable[[], None] = lambda: None
    ) -> dict[str, SolverSignal]:
        """Solve on ``workers`` threads, calling ``on_solved`` after each solve.

        The result has the key "relief" if the scene has terrain, and "target" if it has blocks.
        """
        scene, multigrid = self.scene, Multigrid(cache, workers, on_solved)
        signals, relief, solved = {}, None, (scene, self._ground, self.quality)
        if scene.terrain is not None:
            relief, signals["relief"] = self._relief(multigrid)
        if scene.blocks:
            signals["target"] = self._target(multigrid, relief)
        for name, caveats_for in (("relief", validity.of_relief), ("target", validity.of_blocks)):
            if one := signals.get(name):
                caveats = (
                    *caveats_for(*solved),
                    *validity.of_floor(scene, one.dbdt, one.floor),
                    *validity.of_line_floor(scene, one.volts, one.line_floor),
                )
                signals[name] = self._on_map(replace(one, caveats=caveats))
        return signals

    def _on_map(self, signal: SolverSignal) -> SolverSignal:
        """The signal with its x and y along the map's axes instead of the mesh's."""
        if not isinstance(self.scene, RotatedScene):
            return signal
        floor = None if signal.floor is None else self.scene.errors_to_map(signal.floor)
        return replace(signal, dbdt=self.scene.to_map(signal.dbdt), floor=floor)

    def _add(self, kind: str, tolerance: float) -> None:
        """Add a problem, named by a hash of everything that its fields depend on."""
        scene = self.scene
        arrays = b"".join(a.tobytes() for a in (*self.mesh.nodes, self._ground.nodes_m))
        given = (_CACHE_VERSION, kind, scene.earth, self._wires, scene.blocks, self.quality)
        name = hashlib.sha256(repr(given).encode() + arrays).hexdigest()
        self._problems[kind] = Problem(name, self._samples, tolerance)

    @cached_property
    def _host(self) -> Medium:
        return Medium.of(self.scene.earth, self.mesh, self._ground.columns_m)

    @cached_property
    def _coils(self) -> sparse.csr_array:
        return self._ground.coils(self.scene.points)

    @cached_property
    def _lines(self) -> list[sparse.csr_array]:
        return [sparse.csr_array(self._ground.line(ends)[None]) for ends in self.scene.lines]

    @cached_property
    def _terrain_transform(self) -> TerrainTransform:
        return TerrainTransform(self.scene.earth, self._ground)

    def _relief(self, multigrid: Multigrid) -> tuple[EdgeField, SolverSignal]:
        scene, z, heights = self.scene, self.mesh.nodes[2], self._ground.nodes_m
        blur_m = _BLUR * source_cell(scene, self.quality)
        first_m = min(blur_m, diffusion_depths(scene.earth, scene.gates).min() / 2)
        low, high = (
            max(z[0] - heights.max(), -self._terrain_transform.reach_m),
            z[-1] - heights.min(),
        )
        vertical_grid = VerticalGrid.between(low, high, first_m, 2.0, -scene.earth.tops_m)
        span = math.hypot(*(np.ptp(nodes) for nodes in self.mesh.nodes[:2]))
        interior = Interior(scene.earth, self._s, blur_m / 100, span)
        source_term, transform_flux = secondary_sources(
            self._terrain_transform,
            PrimaryTables(interior, self._wires, vertical_grid, blur_m),
            self._host.dispersion(self._s),
            self._coils,
        )
        fields = self._fields(multigrid, "relief", self._host, source_term)
        return self._on_mesh(self._host, fields, source_term, transform_flux)

    def _target(self, multigrid: Multigrid, relief: EdgeField | None) -> SolverSignal:
        scene, host = self.scene, self._host
        medium = Medium.of(scene.earth, self.mesh, self._ground.columns_m, scene.blocks)
        parts = [BlockEdges(self.mesh, scene.blocks, k) for k in range(len(scene.blocks))]
        shallowest = min(part.plan()[1].min() for part in parts)
        edges, first = np.unique(np.concatenate([part.edges for part in parts]), return_index=True)
        primary = np.concatenate([self._unperturbed(part, shallowest) for part in parts])[first]
        if relief is not None:
            primary += relief.on(edges)
        rows = [np.searchsorted(edges, part.edges) for part in parts]
        per_block = _MAX_HINTS // max(1, len(self._strong))
        hints = [hint for k in self._strong for hint in parts[k].hints(primary[rows[k]], per_block)]
        source_term = SourceTerm(edges, medium.excess(host, self._s, edges) * primary)
        fields = self._fields(multigrid, "target", medium, source_term, hints)
        if relief is not None:
            return self._on_mesh(medium, fields, source_term)[1]

        # Over level ground the engine carries the blocks' currents exactly to any picket.
        secondary = reduced(medium, fields, self._s, source_term)
        total, s = primary + secondary.on(edges), with_dc(self._transform)
        interior = interior_for(scene.earth, s, shallowest)
        moments = [
            self._with_dc(part.moments(total[own], medium, host, self._s))
            for part, own in zip(parts, rows, strict=True)
        ]
        bodies = [CellStack.of(interior, *part.plan()) for part in parts]
        currents = BlockCurrents(scene.earth, self._transform, bodies, moments)
        volts = currents.voltage(scene.lines)
        for number, wire in enumerate(line_wires(scene.lines)):
            if (field := self._near_line_field(wire, parts, shallowest)) is not None:
                products = medium.excess(host, self._s, edges) * total * field[first]
                spectrum = self._with_dc(products.sum(axis=0))
                volts[number] = self._transform.value(spectrum[:-1], spectrum[-1])
        return SolverSignal(currents.dbdt(scene.points), volts)

    def _near_line_field(
        self, wire: Wire, parts: Sequence[BlockEdges], shallowest_m: float
    ) -> ComplexArray | None:
        """A line's field on the blocks' edges, if it has an electrode within a cell of a block.

        The field at the cells' middles, which serves for other lines, is then too inaccurate.
        """
        blur_m = _BLUR * max(part.unresolved_m([wire], self._ground) for part in parts)
        if not blur_m:
            return None
        interior = interior_for(self.scene.earth, self._s, shallowest_m)
        return np.concatenate([p.field(level_sampler(interior, [wire], blur_m)) for p in parts])

    def _unperturbed(self, part: BlockEdges, shallowest_m: float) -> ComplexArray:
        """The engine's field on a block's edges."""
        earth, wires = self.scene.earth, self._wires
        # This width spreads an electrode in or next to the block over one cell.
        blur_m = part.unresolved_m(wires, self._ground) / math.sqrt(2)
        if self.scene.terrain is None:
            interior = interior_for(earth, self._s, shallowest_m)
            return part.field(level_sampler(interior, wires, blur_m))
        interior = interior_for(earth, self._s, min(widths.min() for widths in self.mesh.widths))
        return part.field(
            terrain_sampler(self._terrain_transform, interior, wires, blur_m, part.block)
        )

    def _fields(
        self,
        multigrid: Multigrid,
        kind: str,
        medium: Medium,
        source_term: SourceTerm,
        hints: Sequence[FloatArray] = (),
    ) -> list[FloatArray]:
        """The solved fields, followed by the hints."""
        real = source_term.take(slice(-len(self._samples), None))
        return [*multigrid.fields(self._problems[kind], medium, real, hints), *hints]

    def _on_mesh(
        self,
        medium: Medium,
        fields: list[FloatArray],
        source_term: SourceTerm,
        transform_flux: ComplexArray | float = 0.0,
    ) -> tuple[EdgeField, SolverSignal]:
        """The secondary field and its signal, including the B added by the terrain transform."""
        left_out = range(_OMIT_EVERY // 2, len(self._samples), _OMIT_EVERY)
        fewer = [field for k, field in enumerate(fields) if k not in left_out]
        rough_dbdt, rough_volts = self._received(
            reduced(medium, fewer, self._s, source_term), transform_flux
        )
        field = reduced(medium, fields, self._s, source_term)
        dbdt, volts = self._received(field, transform_flux)
        floors = _floor(dbdt - rough_dbdt), _floor(volts - rough_volts)
        return field, SolverSignal(dbdt, volts, (), *floors)

    def _received(
        self, field: EdgeField, transform_flux: ComplexArray | float
    ) -> tuple[FloatArray, FloatArray]:
        scene, count = self.scene, len(self._transform.s)
        flux = transform_flux - self._coils @ self.mesh.curl @ field.basis @ field.weights / self._s
        dbdt = self._transform.rate(flux[:, :count]).reshape(3, len(scene.points), len(scene.gates))
        drops = [line @ field.basis @ field.weights for line in self._lines]
        volts = self._with_dc(np.reshape(drops, (-1, len(self._s))))
        return dbdt, self._transform.value(volts[:, :-1], volts[:, -1])

    def _with_dc(self, spectrum: ComplexArray) -> ComplexArray:
        """The spectrum at the samples of `with_dc`, extrapolated linearly to s = 0."""
        wanted = spectrum[..., : -len(self._samples)]
        return np.concatenate(
            [wanted[..., :-2], 2 * wanted[..., -2:-1] - wanted[..., -1:]], axis=-1
        )

    @cached_property
    def _contrasts(self) -> list[float]:
        return [block.contrasts(self.scene.earth).max() for block in self.scene.blocks]

    @cached_property
    def _strong(self) -> list[int]:
        return [k for k, contrast in enumerate(self._contrasts) if contrast > _STRONG_CONTRAST]


def _floor(difference: FloatArray) -> FloatArray:
    """The envelope of |difference| over three gates, which fills in its zero crossings."""
    return ndimage.maximum_filter1d(np.abs(difference), 3, axis=-1, origin=-1)
