"""Blocks and relief by emg3d, each as the secondary field of the ground without it.

Blocks are driven by the engine's field in the ground. Relief moves the electrodes themselves,
where that field is singular, so it is driven by the level ground's field on the same mesh. The
mesh's failure to cancel the rays is in that field alone and is no part of the answer.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from planning.arrays import Complex, Real
from planning.full.ground import Ground, Nudged, level_ground
from planning.full.medium import Medium
from planning.full.multigrid import Kept, Multigrid, keys_of
from planning.full.primary import BlockEdges
from planning.full.reduction import EdgeField, Load, reduced
from planning.full.scene import DRAFT, Quality, Scene, coarse_gates, mesh_for, samples_for
from planning.interior import line_wires, real_wires, vertices_of, with_rest
from planning.laplace import time_transform
from planning.messages import Caveat
from planning.relief.limits import diffusion_depths
from planning.relief.quick import ReliefModel
from planning.target.quick import BlockCurrents, Body, interior_for

# Raise it whenever a change makes the fields that were kept wrong.
_METHOD = 1
# The static field is continued to s = 0 from this share of 1/(last gate), and from twice that.
_NEAR_REST = 0.02
_STRONG = 20.0  # from this contrast on, a conductor's field needs more than the solved samples
_MOST_HINTS = 60
_TIGHTEST = 1e-9
_NUDGE = 1e-4  # of the heights, for a derivative
_SECONDS_PER_CELL = 6e-5


@dataclass(frozen=True, eq=False)
class Signal:
    """dB/dt in T/s shaped (xyz, pickets, gates), and line voltages shaped (lines, gates)."""

    dbdt: Real
    volts: Real
    caveats: tuple[Caveat, ...] = ()


class Job:
    """A scene's mesh and samples. Making one is quick, and tells what `run` will cost."""

    def __init__(self, scene: Scene, quality: Quality = DRAFT) -> None:
        quality = quality if scene.terrain is None else quality.for_relief()
        self.scene, self.quality = scene, quality
        self.mesh = mesh_for(scene, quality)
        self._transform = time_transform(scene.gates, scene.pulse, scene.earth, 6)
        resting = _NEAR_REST / max(scene.gates.closes_s) * np.array([1, 2])
        self.samples = samples_for(scene, quality)
        if len(scene.lines):
            self.samples = np.append(resting[0], self.samples)
        self._s: Complex = np.concatenate([self._transform.s, resting, self.samples], dtype=complex)
        self._wires = real_wires(scene.source)
        self._problems = ["level", "relief", "first order"] * (scene.terrain is not None)
        self._problems += ["target"] * bool(scene.blocks)

    @property
    def solves(self) -> int:
        return len(self._problems) * len(self.samples)

    def unsolved(self, kept: Kept) -> int:
        names = map(self._name, self._problems)
        return sum(key not in kept for name in names for key in keys_of(name, self.samples))

    @property
    def solve_s(self) -> float:
        """What one solve takes on one core of an ordinary laptop."""
        return _SECONDS_PER_CELL * self.mesh.cells * (2 if self._strong else 1)

    def memory_bytes(self, workers: int) -> float:
        """At the peak: the kept fields, and each worker's copies and emg3d's own arrays."""
        hints, samples = _MOST_HINTS * bool(self._strong), len(self.samples)
        vectors = (
            40 + samples * len(self._problems) + hints + workers * (30 + 3 * (samples + hints))
        )
        vectors += 2 * len(self._s) * (self.scene.terrain is not None)
        return 3e8 + 8.0 * self.mesh.edges * vectors

    def run(
        self, kept: Kept, workers: int = 1, on_solved: Callable[[], None] = lambda: None
    ) -> dict[str, Signal]:
        """The signals of "relief" and of the blocks, "target", as far as the scene has them."""
        multigrid = Multigrid(self.samples, kept, workers, on_solved)
        signals, relief = {}, None
        if self.scene.terrain is not None:
            relief, signals["relief"] = self._relief(multigrid)
        if self.scene.blocks:
            signals["target"] = self._target(multigrid, relief)
        return {
            name: replace(signal, caveats=coarse_gates(self.scene, self.mesh, name))
            for name, signal in signals.items()
        }

    @cached_property
    def _ground(self) -> Ground:
        return Ground(self.mesh, self.scene.heights)

    @cached_property
    def _host(self) -> Medium:
        return Medium.of(self.scene.earth, self.mesh, self._ground.columns_m)

    def _relief(self, multigrid: Multigrid) -> tuple[EdgeField, Signal]:
        flat, layers = Ground(self.mesh, level_ground), Medium.of(self.scene.earth, self.mesh)
        laid, ground = flat.laid(self._wires), self._ground
        edges = np.flatnonzero(laid)
        load = Load(edges, np.repeat(laid[edges, None], len(self._s), axis=1))
        level = self._field(multigrid, "level", layers, load)
        level = EdgeField(flat.without_air_charges(level.basis), level.weights)

        moved = ground.laid(self._wires) - laid
        edges = np.union1d(np.flatnonzero(moved), self._host.changed_from(layers))
        currents = self._host.excess(layers, self._s, edges) * level.on(edges)
        relief = self._field(
            multigrid, "relief", self._host, Load(edges, currents + moved[edges, None])
        )
        whole = self._signal([(ground, relief, 1), (ground, level, 1), (flat, level, -1)])
        return relief, self._mended(whole, self._first_order(multigrid, flat, layers, level))

    def _first_order(
        self, multigrid: Multigrid, flat: Ground, layers: Medium, level: EdgeField
    ) -> Signal:
        """The quick model's problem on this mesh: a sheet, lifted wires and lifted receivers."""
        up, down = (Nudged(flat, self._ground, share) for share in (_NUDGE, -_NUDGE))
        moved = (up.laid(self._wires) - down.laid(self._wires)) / (2 * _NUDGE)
        volumes = self._ground.sheet()
        edges = np.flatnonzero((moved != 0) | (volumes != 0))
        sheet = np.outer(volumes[edges], self.scene.earth.layers[0].conductivity(self._s))
        load = Load(edges, sheet * level.on(edges) + moved[edges, None])
        field = self._field(multigrid, "first order", layers, load)
        return self._signal(
            [(flat, field, 1), (up, level, 0.5 / _NUDGE), (down, level, -0.5 / _NUDGE)]
        )

    def _mended(self, whole: Signal, first_order: Signal) -> Signal:
        """Less the error that the mesh makes of the first order, which is known exactly.

        That error is most of the mesh's where the signal is a small remainder of large terms,
        as it is late. It says nothing of gates at which the first order is itself far out.
        """
        scene = self.scene
        assert scene.terrain is not None
        model = ReliefModel(scene.earth, scene.terrain, scene.box, scene.gates, scene.pulse)
        exact = model.excite(scene.source)
        height = np.abs(
            scene.heights(np.concatenate([scene.points, vertices_of(self._wires)]), 0)
        ).max()
        trust = 1 / (1 + (height / diffusion_depths(scene.earth, scene.gates)) ** 4)
        return Signal(
            whole.dbdt + trust * (exact.dbdt(scene.points) - first_order.dbdt),
            whole.volts + trust * (exact.voltage(scene.lines) - first_order.volts),
        )

    def _target(self, multigrid: Multigrid, relief: EdgeField | None) -> Signal:
        scene, host = self.scene, self._host
        medium = Medium.of(scene.earth, self.mesh, self._ground.columns_m, scene.blocks)
        parts = [BlockEdges(self.mesh, scene.blocks, k) for k in range(len(scene.blocks))]
        shallowest = min(part.plan()[1].min() for part in parts)
        interior = interior_for(scene.earth, self._s, shallowest)
        edges, first = np.unique(np.concatenate([part.edges for part in parts]), return_index=True)
        primary = np.concatenate([part.field(interior, self._wires) for part in parts])[first]
        if relief is not None:
            primary += relief.on(edges)
        rows = [np.searchsorted(edges, part.edges) for part in parts]
        most = _MOST_HINTS // max(1, len(self._strong))
        hints = [hint for k in self._strong for hint in parts[k].hints(primary[rows[k]], most)]
        load = Load(edges, medium.excess(host, self._s, edges) * primary)
        secondary = self._field(multigrid, "target", medium, load, hints)
        if relief is not None:
            return self._signal([(self._ground, secondary, 1)])

        # Over level ground the engine carries the blocks' currents exactly to any picket.
        total, s = primary + secondary.on(edges), with_rest(self._transform)
        interior = interior_for(scene.earth, s, shallowest)
        moments = [
            self._at_rest(part.moments(total[own], medium, host, self._s))
            for part, own in zip(parts, rows, strict=True)
        ]
        bodies = [Body.of(interior, *part.plan()) for part in parts]
        currents = BlockCurrents(scene.earth, self._transform, bodies, moments)
        return Signal(currents.dbdt(scene.points), currents.voltage(scene.lines))

    def _field(
        self,
        multigrid: Multigrid,
        problem: str,
        medium: Medium,
        load: Load,
        hints: Sequence[Real] = (),
    ) -> EdgeField:
        tolerance = self.quality.tolerance
        if problem == "target":
            # In a good conductor the secondary field all but cancels the primary.
            tolerance = max(tolerance * 100 / max(100, *self._contrasts), _TIGHTEST)
        fields = multigrid.fields(
            self._name(problem),
            medium,
            load.take(slice(-len(self.samples), None)),
            tolerance,
            hints,
        )
        return reduced(medium, [*fields, *hints], self._s, load, steady=problem == "level")

    def _signal(self, terms: Sequence[tuple[Ground, EdgeField, float]]) -> Signal:
        """What the receivers on each ground take from each field, summed with the signs."""
        scene, count = self.scene, len(self._transform.s)
        flux = np.zeros((3 * len(scene.points), len(self._s)), complex)
        volts = np.zeros((len(scene.lines), len(self._s)), complex)
        for ground, field, sign in terms:
            curls = ground.coils(scene.points) @ self.mesh.curl @ field.basis
            flux -= sign * curls @ field.weights / self._s
            for total, line in zip(volts, line_wires(scene.lines), strict=True):
                total += sign * ground.laid([line]) @ field.basis @ field.weights
        dbdt = self._transform.rate(flux[:, :count]).reshape(3, len(scene.points), len(scene.gates))
        volts = self._at_rest(volts)
        return Signal(dbdt, self._transform.value(volts[:, :-1], volts[:, -1]))

    def _at_rest(self, spectrum: Complex) -> Complex:
        """At the samples of `with_rest`."""
        wanted = spectrum[..., : -len(self.samples)]
        return np.concatenate(
            [wanted[..., :-2], 2 * wanted[..., -2:-1] - wanted[..., -1:]], axis=-1
        )

    @cached_property
    def _contrasts(self) -> list[float]:
        return [block.contrasts(self.scene.earth).max() for block in self.scene.blocks]

    @cached_property
    def _strong(self) -> list[int]:
        return [k for k, contrast in enumerate(self._contrasts) if contrast > _STRONG]

    def _name(self, problem: str) -> str:
        """Everything that a problem's fields depend on."""
        scene = self.scene
        arrays = b"".join(a.tobytes() for a in (*self.mesh.nodes, self._ground.columns_m))
        given = (_METHOD, problem, scene.earth, self._wires, scene.blocks, self.quality)
        return hashlib.sha256(repr(given).encode() + arrays).hexdigest()
