"""Any geology, as buried horizontal currents of unknown strength.

Where and how deep the currents are strong is learnt from the map, by maximising its likelihood.
That tells how much of a pattern, near the anomaly or far from it, geology could account for.
"""

import numpy as np
from scipy.spatial import KDTree

from planning.arrays import FloatArray
from planning.engine import polar

DEPTHS = (1.2, 2.4, 5.0, 10.0, 25.0)
"""In picket spacings. The currents at each depth lie about that far apart."""
ROUNDS = 16


class EquivalentSources:
    """Under pickets at `xy`, in spacings from the CED's centre, for one component."""

    def __init__(self, xy: FloatArray, component: str) -> None:
        fields, depths = [], []
        for level, depth in enumerate(DEPTHS):
            places = _places(xy, 0.75 * depth)
            fields.append(_dipoles(xy, places, depth, component))
            depths += [level] * len(places)
        both = np.concatenate(fields, axis=1)
        both /= np.sqrt((both**2).sum(axis=(0, 2), keepdims=True)) + 1e-300
        self._fields, self._depths = both.reshape(-1, len(xy)).T, np.array(depths)

    def learn(self, rests: FloatArray, errors: FloatArray) -> FloatArray:
        """From (bands, pickets): the field of each current at its likely strength, as (bands,
        pickets, currents). The updates are MacKay's."""
        known = np.isfinite(rests + errors)
        weights, rests = np.where(known, 1 / errors, 0.0), np.where(known, rests / errors, 0.0)
        fields = weights[:, :, None] * self._fields
        by_place = np.ones(len(self._depths))
        by_depth = np.outer((rests**2).sum(1) / (fields**2).sum((1, 2)), np.ones(len(DEPTHS)))
        of_depth = self._depths[:, None] == np.arange(len(DEPTHS))
        for _ in range(ROUNDS):
            variances = by_place * by_depth[:, self._depths]
            covariance = fields * np.tile(variances, 2)[:, None] @ fields.swapaxes(1, 2)
            covariance += np.eye(rests.shape[1])
            solved = np.linalg.inv(covariance) @ fields
            shown, expected = (
                part.reshape(len(rests), 2, -1).sum(axis=1) * variances + 1e-12
                for part in ((rests[:, None] @ solved)[:, 0] ** 2, (fields * solved).sum(axis=1))
            )
            by_place *= (shown.sum(axis=0) / expected.sum(axis=0)) ** 0.6
            by_depth *= (shown @ of_depth / (expected @ of_depth)) ** 0.5
        return self._fields * np.sqrt(np.tile(by_place * by_depth[:, self._depths], 2))[:, None]


def _places(xy: FloatArray, step: float) -> FloatArray:
    """The nodes of a square grid that lie near a picket."""
    around = np.mgrid[-2:3, -2:3].reshape(2, -1).T
    nodes = step * np.unique((np.round(xy / step)[:, None] + around).reshape(-1, 2), axis=0)
    return nodes[KDTree(xy).query(nodes)[0] < 1.5 * step]


def _dipoles(xy: FloatArray, places: FloatArray, depth: float, component: str) -> FloatArray:
    """The field in the air of currents east and north, (2, places, pickets), in any unit.

    It is the gradient of the potential (m × ρ)z / (R (R + h)), for a current m at depth h,
    horizontal offset ρ and distance R, whose vertical part is Biot and Savart's.
    """

    def potential(east: float, north: float, up: float) -> FloatArray:
        x, y = np.moveaxis(xy + np.array([east, north]) - places[:, None], -1, 0)
        distance = np.sqrt(x**2 + y**2 + (depth + up) ** 2)
        return np.array([y, -x]) / (distance * (distance + depth + up))

    x, y, z = (potential(*-step) - potential(*step) for step in 1e-3 * np.eye(3))
    if component in ("r", "phi"):
        return polar(component, x[..., None], y[..., None], xy)[..., 0]
    return {"x": x, "y": y, "z": z}[component]
