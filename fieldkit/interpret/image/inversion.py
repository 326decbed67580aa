"""Regularised least squares in data space, with sensitivity weights and focusing.

With cell weights W, the estimate is m = W·Bᵀ(B·Bᵀ + λI)⁻¹·d for B = G·W. The first W is the inverse
of each cell's sensitivity (Zhdanov, 2002); without it, everything gathers at the surface. A few
rounds of reweighting then favour compact anomalies (Last and Kubik, 1983), which removes most of
the side lobes of the opposite sign.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fieldkit.answer import Progress
from fieldkit.i18n import _
from fieldkit.interpret.image.system import LinearSystem
from planning.arrays import FloatArray

RANK = 600
"""The data are projected onto this many combinations, to which the cells are most sensitive."""
DETECTION_LIMIT = 8.0
"""A signal is significant if its norm is this many standard errors."""
_ROUNDS = 4
_FOCUSING_FLOOR = 0.02  # of the peak; weaker cells all get the same weight
_ANISOTROPY_WEIGHT = 0.5  # of a cell's two anisotropic parameters, relative to its mean
_DAMPINGS = np.logspace(-6, 3, 181)[:, None]  # λ, relative to the largest eigenvalue


@dataclass(frozen=True, eq=False)
class Inversion:
    """`parameters` are (3, cells) in S/m, and are zero if the data have no significant signal.

    `weighted` (cells,) is the mean change of conductivity times the cell's sensitivity.
    """

    parameters: FloatArray
    weighted: FloatArray
    misfit: float


def column_norms(system: LinearSystem) -> FloatArray:
    """The norm of each parameter's signal per S/m, shaped (3, cells)."""
    squares = np.einsum("dp,dp->p", system.matrix, system.matrix, dtype=float)
    return np.sqrt(squares).reshape(3, -1)


def invert(
    system: LinearSystem, sensitivities: FloatArray, volumes_m3: FloatArray, progress: Progress
) -> Inversion:
    """`sensitivities` are positive and per unit volume. Both arrays are shaped (cells,)."""
    data, task = system.data, _("Inverting")
    progress(task, 0.0)
    weights = np.outer(
        [1, _ANISOTROPY_WEIGHT, _ANISOTROPY_WEIGHT], volumes_m3**-0.5 / sensitivities
    )
    nothing = Inversion(0 * weights, 0 * volumes_m3, _rms(data))
    # The significance of the one parameter that explains the data best.
    products = data.astype(np.float32) @ system.matrix
    significance = (np.abs(products) / (column_norms(system).ravel() + 1e-30)).max()
    if significance < DETECTION_LIMIT:
        return nothing
    # A weak local anomaly hardly raises the misfit, but most of its signal must still be fitted.
    ceiling = np.mean(data**2) - 0.8 * significance**2 / len(data)
    matrix, projected = _projected(system, weights)
    focus = np.ones_like(volumes_m3)
    for done in range(_ROUNDS):
        progress(task, (done + 1) / (_ROUNDS + 1))
        scaled = matrix * np.tile(focus, 3).astype(np.float32)
        solution = focus * _damped_solution(scaled, projected, data, ceiling).reshape(3, -1)
        amplitudes = np.linalg.norm(solution, axis=0) / np.sqrt(volumes_m3)
        focus = np.sqrt(amplitudes / amplitudes.max() + _FOCUSING_FLOOR)
    parameters = solution * weights
    misfit = _rms(data - system.matrix @ parameters.ravel().astype(np.float32))
    if significance < DETECTION_LIMIT * misfit:  # The stated errors are too small.
        return nothing
    return Inversion(parameters, parameters[0] * sensitivities, misfit)


def _rms(values: FloatArray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _projected(system: LinearSystem, weights: FloatArray) -> tuple[NDArray, FloatArray]:
    """The weighted matrix and the data in an orthonormal basis of at most `RANK` vectors.

    The basis spans the signals of seeded random models (Halko, Martinsson and Tropp, 2011).
    """
    column_weights = weights.ravel().astype(np.float32)
    shape = min(RANK, len(system.data)), weights.size
    models = np.random.default_rng(0).standard_normal(shape, np.float32)
    models *= column_weights
    basis = np.linalg.qr(system.matrix @ models.T).Q
    matrix = np.matmul(basis.T, system.matrix, out=models)
    matrix *= column_weights
    return matrix, basis.T @ system.data


def _damped_solution(
    matrix: NDArray, projected: FloatArray, data: FloatArray, ceiling: float
) -> FloatArray:
    """The most strongly damped solution whose mean squared misfit is 1, and at most `ceiling`.

    If no damping reaches that, the misfit is a little above the least that can be reached.
    """
    eigenvalues, vectors = np.linalg.eigh((matrix @ matrix.T).astype(float))
    eigenvalues, coefficients = eigenvalues.clip(0), vectors.T @ projected
    dampings = _DAMPINGS * eigenvalues.max()
    unfitted = ((coefficients * dampings / (eigenvalues + dampings)) ** 2).sum(axis=1)
    misfits = (unfitted + max(data @ data - projected @ projected, 0)) / len(data)
    # With too small stated errors, a target of 1 would fit the noise. Generalised cross-validation
    # gives the misfit below which that begins.
    freedom = len(data) - (eigenvalues / (eigenvalues + dampings)).sum(axis=1)
    least = misfits[(misfits / freedom**2).argmin()]
    target = max(min(max(1.0, 1.2 * least), ceiling), least)
    damping = dampings[np.flatnonzero(misfits <= target)[-1]]
    return (vectors @ (coefficients / (eigenvalues + damping))).astype(np.float32) @ matrix
