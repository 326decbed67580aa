"""The conductivity of a mesh's cells: layers, cut by the ground's surface, and blocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from planning.arrays import ComplexArray, FloatArray
from planning.earth import Earth
from planning.full.cut_cells import mixed_conductivities
from planning.full.mesh import TensorMesh
from planning.interior import conductivities, layers_at
from planning.target.block import Block

# Air and other insulators get this fraction of the lowest conductivity; emg3d cannot take zero.
_AIR = 1e-6
_NOT_POLARIZABLE = -1


@dataclass(frozen=True, eq=False)
class Medium:
    """Conductivities along x, y and z at direct current in S/m, shaped (3, *cells).

    ``kinds`` is the index of the layer whose polarization each cell has, or −1 for none.
    """

    earth: Earth
    mesh: TensorMesh
    sigma: FloatArray
    kinds: NDArray[np.intp]

    @classmethod
    def of(
        cls,
        earth: Earth,
        mesh: TensorMesh,
        ground_m: FloatArray | float = 0.0,
        blocks: Sequence[Block] = (),
    ) -> "Medium":
        """``ground_m`` holds several heights per column; a cell that they cut conducts partly."""
        rho = earth.resistivities_ohm_m
        air = _AIR / rho[np.isfinite(rho)].max()
        sigma = np.maximum(conductivities(earth, 0.0).real, air)
        low, high = mesh.nodes[2][:-1], mesh.nodes[2][1:]
        heights = np.zeros((*mesh.shape[:2], 1)) + ground_m
        top = np.clip(heights[..., None], low, high).mean(axis=2)
        filled, thickness = (top - low) / (high - low), np.maximum(top - low, 1e-300)
        horizontal = _depth_integral(earth, sigma, -top, -low) / (high - low)
        resistance = _depth_integral(earth, earth.anisotropies**2 / sigma, -top, -low)
        vertical = filled * thickness / np.maximum(resistance, 1e-300)
        kinds = np.where(
            filled > 0, kinds_of(earth)[layers_at(earth, -(top + low) / 2)], _NOT_POLARIZABLE
        )
        values = np.maximum([horizontal, horizontal, vertical], air)
        for block in blocks:
            cells = cells_of(mesh, block)
            own, share = np.maximum(filled[cells] / block.resistivity_ohm_m, air), np.array(1.0)
            if not block.fills_bounds:
                nodes = nodes_of(mesh, cells)
                own, share = mixed_conductivities(block, nodes, own, values[:, *cells])
            values[:, *cells] = own
            kinds[cells] = np.where(share > 0.5, _NOT_POLARIZABLE, kinds[cells])
        return cls(earth, mesh, values, kinds)

    def at(self, s: float) -> FloatArray:
        """The conductivities at a real Laplace variable, where polarization too is real."""
        return self.sigma * self.dispersion(np.array([s]))[self.kinds, 0].real

    def dispersion(self, s: ComplexArray) -> ComplexArray:
        """σ(s)/σ(0) of each kind, shaped (layers + 1, samples)."""
        ratios = conductivities(self.earth, s) / conductivities(self.earth, [0.0])
        return np.concatenate([ratios, np.ones((1, len(s)))])

    @cached_property
    def masses(self) -> dict[int, FloatArray]:
        """∫ σ dV of each edge, by kind."""
        return {
            int(kind): self.mesh.edge_sums(self.sigma * (self.kinds == kind))
            for kind in np.unique(self.kinds)
        }

    def excess(self, other: "Medium", s: ComplexArray, edges: NDArray[np.intp]) -> ComplexArray:
        """∫ σ(s) dV of some edges minus that in the other medium, shaped (edges, samples)."""
        factors, total = self.dispersion(s), np.zeros((len(edges), len(s)), complex)
        for kind in self.masses.keys() | other.masses.keys():
            change = self.masses.get(kind, 0.0) - other.masses.get(kind, 0.0)
            total += np.outer(np.asarray(change)[edges], factors[kind])
        return total


def kinds_of(earth: Earth) -> NDArray[np.intp]:
    """Each layer's value of `Medium.kinds`."""
    return np.array(
        [k if one.chargeability else _NOT_POLARIZABLE for k, one in enumerate(earth.layers)]
    )


def bounds_of(block: Block) -> FloatArray:
    """The block's minimum and maximum x, y and z, which points up; shaped (3, 2)."""
    return np.array([*block.bounds[:2], -block.bounds[2, ::-1]])


def cells_of(mesh: TensorMesh, block: Block) -> tuple[slice, ...]:
    """The cells whose middles lie in the block's bounding box."""
    pairs = zip(mesh.middles, bounds_of(block), strict=True)
    return tuple(slice(*np.searchsorted(middles, ends)) for middles, ends in pairs)


def nodes_of(mesh: TensorMesh, cells: tuple[slice, ...]) -> list[FloatArray]:
    """The nodes of a box of cells along each axis."""
    return [n[c.start : c.stop + 1] for n, c in zip(mesh.nodes, cells, strict=True)]


def _depth_integral(
    earth: Earth, values: FloatArray, upper_m: FloatArray, lower_m: FloatArray
) -> FloatArray:
    """The integral of a value per layer between two depths; the top layer goes on upward."""
    tops = np.append(-np.inf, earth.tops_m[1:])
    bottoms = np.append(earth.tops_m[1:], np.inf)
    total = np.zeros(np.broadcast(upper_m, lower_m).shape)
    for value, top, bottom in zip(values, tops, bottoms, strict=True):
        total += value * (np.clip(lower_m, top, bottom) - np.clip(upper_m, top, bottom))
    return total
