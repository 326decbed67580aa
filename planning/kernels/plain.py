"""The inner loops in numpy. `compiled` has the same four functions, and gives the same numbers."""

import numpy as np
from numpy.typing import NDArray

from planning.arrays import ComplexArray, FloatArray
from planning.kernels import GAUSS, LAGRANGE_SCALES, MAX_NODES, PANEL, STENCIL, complex_tanh


def te_excess(lam: FloatArray, squares: ComplexArray, h: FloatArray) -> ComplexArray:
    """û − λ for each λ and each row of sμσ, which is shaped (samples, layers)."""
    lam = lam[:, None]
    excess = squares[:, -1] / (np.sqrt(lam**2 + squares[:, -1]) + lam)
    for k in range(len(h) - 2, -1, -1):
        u = np.sqrt(lam**2 + squares[:, k])
        own = squares[:, k] / (u + lam)
        reflected = (own - excess) * np.exp(-2 * h[k] * u)
        excess = own - 2 * u * reflected / (u + lam + excess + reflected)
    return excess


def tm_impedance(
    lam: FloatArray, s_mu: ComplexArray, sigma: ComplexArray, kappa: FloatArray, h: FloatArray
) -> ComplexArray:
    """Ẑ, through the admittance 1/Ẑ, which obeys the same recursion and is zero in an insulator."""
    for k in range(len(h) - 1, -1, -1):
        v = np.sqrt((kappa[k] * lam[:, None]) ** 2 + s_mu * sigma[:, k])
        own = sigma[:, k] / v
        if k == len(h) - 1:
            below = own
        else:
            tanh = complex_tanh(v * h[k])
            below = own * (below + own * tanh) / (own + below * tanh)
    return 1 / below


def read_rows(table: FloatArray, positions: FloatArray, out: FloatArray) -> bool:
    """Interpolate between the table's rows; False if a position is too near its ends."""
    if not _within(table, positions):
        return False
    rows, weights = _stencils(positions)
    for row, weight in zip(rows, weights, strict=True):
        out += weight[:, None] * table[row]
    return True


def integrate(
    segments: FloatArray,
    owners: NDArray[np.int64],
    points: FloatArray,
    radius: float,
    origin: float,
    spacing: float,
    table: FloatArray,
    out: FloatArray,
) -> bool:
    """Add each segment's integral to ``out``; False if the table is too short for one.

    ``out`` is (axes, wires, points, columns): one axis is across the wire, two are along it.
    """
    complex_points = points @ [1, 1j]
    for (start, stop), owner in zip(segments.view(complex), owners, strict=True):
        length = abs(stop - start)
        heading = (stop - start) / length
        offsets = (complex_points - start) / heading
        square = offsets.imag**2 + radius**2
        point, along, weights = _nodes(-offsets.real, length - offsets.real, np.sqrt(square))
        r = np.sqrt(along**2 + square[point])
        positions = (np.log(r) - origin) / spacing
        if not _within(table, positions):
            return False
        if len(out) == 1:
            weights *= offsets.imag[point] / r
        rows, stencils = _stencils(positions)
        cells, size = rows + len(table) * point, len(table) * len(complex_points)
        row_weights = np.bincount(cells.ravel(), (stencils * weights).ravel(), size)
        factors = [1.0] if len(out) == 1 else [heading.real, heading.imag]
        out[:, owner] += np.multiply.outer(factors, row_weights.reshape(-1, len(table)) @ table)
    return True


def _nodes(
    behind: FloatArray, ahead: FloatArray, gap: FloatArray
) -> tuple[NDArray[np.intp], FloatArray, FloatArray]:
    """Gauss nodes for l from ``behind`` to ``ahead``, measured from each point's projection.

    Return the index of each node's point, its l and its weight.
    """
    scale = np.maximum(gap, 1e-3 * np.maximum(behind, -ahead))
    start = np.arcsinh(behind / scale)
    span = np.arcsinh(ahead / scale) - start
    panels = (span / PANEL).astype(np.intp) + 1
    width = span / panels
    order = np.minimum(MAX_NODES, (4.5 + 5.5 * width).astype(np.intp))
    counts = panels * order
    point = np.repeat(np.arange(len(counts)), counts)
    panel, node = np.divmod(np.arange(len(point)) - (counts.cumsum() - counts)[point], order[point])
    position, weight = GAUSS[order[point], :, node].T
    w = start[point] + width[point] * (panel + position)
    return point, scale[point] * np.sinh(w), (scale * width)[point] * np.cosh(w) * weight


def _within(table: FloatArray, positions: FloatArray) -> bool:
    return bool(((positions >= STENCIL // 2 - 1) & (positions < len(table) - STENCIL // 2)).all())


def _stencils(positions: FloatArray) -> tuple[NDArray[np.intp], FloatArray]:
    """The rows and Lagrange weights that interpolate at each position; both (stencil, n)."""
    rows = positions.astype(np.intp) + np.arange(1 - STENCIL // 2, 1 + STENCIL // 2)[:, None]
    gaps, weights = positions - rows, np.repeat(LAGRANGE_SCALES[:, None], len(positions), axis=1)
    weights[1:] *= np.cumprod(gaps[:-1], axis=0)
    weights[:-1] *= np.cumprod(gaps[:0:-1], axis=0)[::-1]
    return rows, weights
