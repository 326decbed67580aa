"""The signal of unknown geology, represented by buried horizontal current dipoles.

Dipole j has the field f_j and a random moment of variance v_j, the product of a factor for its node
and a factor for its depth and band. For residuals r and fields in units of the errors,

    C = I + Σ_j v_j f_j f_jᵀ,    v_j ← v_j ((f_jᵀ C⁻¹ r)² / (f_jᵀ C⁻¹ f_j))^exponent

The update's fixed point maximises the likelihood of r (MacKay 1992, Bayesian interpolation). The
result tells how much of a pattern geology could explain, near the anomaly and far from it.
"""

import numpy as np
from scipy.spatial import KDTree

from planning.arrays import FloatArray
from planning.engine import horizontal_component

DEPTHS = (1.2, 2.4, 5.0, 10.0, 25.0)
"""The depths of the dipoles in picket spacings, from the finest detail to a whole map. Empirical.
"""
NODE_STEP = 0.75
"""The distance between dipoles as a share of their depth. Below 1, their fields overlap."""
ITERATIONS, NODE_EXPONENT, DEPTH_EXPONENT = 16, 0.6, 0.5
"""Exponents below 1 damp the updates, since both factors change at once. Empirical."""


class EquivalentSources:
    """Dipoles under the pickets `xy`, given in spacings from the CED's centre."""

    def __init__(self, xy: FloatArray, component: str) -> None:
        fields, depths = [], []
        for level, depth in enumerate(DEPTHS):
            nodes = _grid_nodes(xy, NODE_STEP * depth)
            fields.append(dipole_fields(xy, nodes, depth, component))
            depths += [level] * len(nodes)
        both = np.concatenate(fields, axis=1)
        both /= np.sqrt((both**2).sum(axis=(0, 2), keepdims=True)) + 1e-300
        self._fields, self._depths = both.reshape(-1, len(xy)).T, np.array(depths)

    def fit(self, residuals: FloatArray, errors: FloatArray) -> FloatArray:
        """Fit the variances to residuals of shape (bands, pickets).

        Returns √v_j f_j, a square root of the geology's covariance, as (bands, pickets, dipoles).
        """
        known = np.isfinite(residuals + errors)
        weights, residuals = (
            np.where(known, 1 / errors, 0.0),
            np.where(known, residuals / errors, 0.0),
        )
        fields = weights[:, :, None] * self._fields
        by_node = np.ones(len(self._depths))
        by_depth = np.outer((residuals**2).sum(1) / (fields**2).sum((1, 2)), np.ones(len(DEPTHS)))
        of_depth = self._depths[:, None] == np.arange(len(DEPTHS))
        for _ in range(ITERATIONS):
            variances = by_node * by_depth[:, self._depths]
            covariance = fields * np.tile(variances, 2)[:, None] @ fields.swapaxes(1, 2)
            covariance += np.eye(residuals.shape[1])
            solved = np.linalg.inv(covariance) @ fields
            observed, expected = (
                term.reshape(len(residuals), 2, -1).sum(axis=1) * variances + 1e-12
                for term in (
                    (residuals[:, None] @ solved)[:, 0] ** 2,
                    (fields * solved).sum(axis=1),
                )
            )
            by_node *= (observed.sum(axis=0) / expected.sum(axis=0)) ** NODE_EXPONENT
            by_depth *= (observed @ of_depth / (expected @ of_depth)) ** DEPTH_EXPONENT
        return self._fields * np.sqrt(np.tile(by_node * by_depth[:, self._depths], 2))[:, None]


def _grid_nodes(xy: FloatArray, step: float) -> FloatArray:
    """The nodes of a square grid that lie near a picket."""
    around = np.mgrid[-2:3, -2:3].reshape(2, -1).T
    nodes = step * np.unique((np.round(xy / step)[:, None] + around).reshape(-1, 2), axis=0)
    return nodes[KDTree(xy).query(nodes)[0] < 1.5 * step]


def dipole_fields(xy: FloatArray, nodes: FloatArray, depth: float, component: str) -> FloatArray:
    """The magnetic field in the air of eastward and northward dipoles, (2, nodes, pickets).

    It is the gradient of the potential (m × ρ)z / (R (R + h)), for a dipole m at depth h,
    horizontal offset ρ and distance R. Its vertical component follows the Biot-Savart law. The unit
    is arbitrary.
    """

    def potential(east: float, north: float, up: float) -> FloatArray:
        x, y = np.moveaxis(xy + np.array([east, north]) - nodes[:, None], -1, 0)
        distance = np.sqrt(x**2 + y**2 + (depth + up) ** 2)
        return np.array([y, -x]) / (distance * (distance + depth + up))

    x, y, z = (potential(*-step) - potential(*step) for step in 1e-3 * np.eye(3))
    if component in ("r", "phi"):
        return horizontal_component(component, x[..., None], y[..., None], xy)[..., 0]
    return {"x": x, "y": y, "z": z}[component]
