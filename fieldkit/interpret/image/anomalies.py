"""Finding the anomalies of an image: connected cells of one sign that give a significant signal."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from fieldkit.interpret.image.inversion import DETECTION_LIMIT, Inversion
from fieldkit.interpret.image.system import LinearSystem
from planning.arrays import BoolArray, FloatArray
from planning.geometry import Point
from planning.target.sensitivity import CellMesh

_OUTLINE = 0.1  # of the image's peak: the cells above it form the anomalies
_CORE = 0.3  # of an anomaly's peak: the cells above it give its position
_WEAKEST = 0.2  # of the strongest anomaly's signal; the linear model's artefacts are weaker


@dataclass(frozen=True)
class ImageAnomaly:
    """`kind` is "conductor" or "resistor". `strength` is its signal's norm in standard errors.

    Nine tenths of its core, the cells near its peak, lie between `top_m` and `bottom_m`.
    `at_edge` says that its core touches a side or the base of the mesh, or a blank cell.
    """

    kind: str
    centre: Point
    depth_m: float
    top_m: float
    bottom_m: float
    strength: float
    at_edge: bool


def find_anomalies(
    mesh: CellMesh, system: LinearSystem, inversion: Inversion, blank: BoolArray
) -> list[ImageAnomaly]:
    """The anomalies, strongest first. `blank` has the mesh's shape."""
    image = np.where(blank, 0.0, inversion.weighted.reshape(mesh.shape))
    outside = np.pad(blank, 1, constant_values=True)
    outside[0] = False  # The ground's surface is a real boundary.
    edge = ndimage.binary_dilation(outside)[1:-1, 1:-1, 1:-1]
    found = []
    for kind, signed in (("conductor", image), ("resistor", -image)):
        labels, count = ndimage.label(signed > _OUTLINE * np.abs(image).max(), np.ones((3, 3, 3)))
        for label in range(1, count + 1):
            inside = labels == label
            columns = np.flatnonzero(np.tile(inside.ravel(), 3))
            parameters = inversion.parameters.ravel()[columns].astype(np.float32)
            strength = float(np.linalg.norm(system.matrix[:, columns] @ parameters))
            found.append(_describe(kind, mesh, signed * inside, strength, edge))
    strongest = max((anomaly.strength for anomaly in found), default=0.0)
    limit = max(_WEAKEST * strongest, DETECTION_LIMIT / 2)
    return sorted((each for each in found if each.strength > limit), key=lambda a: -a.strength)


def _describe(
    kind: str, mesh: CellMesh, values: FloatArray, strength: float, edge: BoolArray
) -> ImageAnomaly:
    core = values > _CORE * values.max()
    masses = (values * core).reshape(len(values), -1) * mesh.volumes_m3[:, None]
    x, y = np.average(mesh.points, axis=0, weights=masses.sum(axis=0)).tolist()
    depth_m = float(np.average(mesh.depths_m, weights=masses.sum(axis=1)))
    above = np.append(0, np.cumsum(masses.sum(axis=1))) / masses.sum()
    top_m, bottom_m = np.interp([0.05, 0.95], above, mesh.depth_edges).tolist()
    return ImageAnomaly(kind, (x, y), depth_m, top_m, bottom_m, strength, bool(edge[core].any()))
