"""The conductivity of cells that a body's dipping, oblique or round face cuts."""

import numpy as np

from planning.arrays import FloatArray
from planning.target.body import Body

_SAMPLES = 8  # along each axis of a cell


def mixed_conductivities(
    body: Body, nodes: list[FloatArray], own: FloatArray, host: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The cells' conductivities along x, y and z, and the share of each cell that the body fills.

    ``nodes`` bound the cells along x, y and z (up). ``own`` is the body's conductivity in each
    cell, and ``host`` that of its surroundings along each axis, shaped (3, *cells).

    The parts of a cell conduct in series along the current and in parallel across it. The two
    orders of averaging give an upper and a lower bound (Cardwell and Parsons, 1945). A conductor
    takes the upper one, so that a thin vein stays connected, and a resistor the lower one, so that
    a thin screen does not leak. Both are exact for a face that is parallel to the cell's.
    """
    inside = _sampled(body, nodes)
    mixed = np.empty(host.shape)
    for axis, around in enumerate(host):
        samples = np.moveaxis(inside, 3 + axis, 3).reshape(*own.shape, _SAMPLES, -1)
        of_slices, of_rows = samples.mean(axis=-1), samples.mean(axis=-2)
        inner, outer = own[..., None], around[..., None]
        upper = 1 / np.mean(1 / (of_slices * inner + (1 - of_slices) * outer), axis=-1)
        lower = np.mean(1 / (of_rows / inner + (1 - of_rows) / outer), axis=-1)
        mixed[axis] = np.where(own > around, upper, lower)
    return mixed, inside.mean(axis=(3, 4, 5))


def _sampled(body: Body, nodes: list[FloatArray]) -> FloatArray:
    """The share of the body in each part of each cell, shaped (*cells, *parts along x, y, z).

    It changes linearly across a face, so that the body's volume does not depend on the mesh.
    """
    fractions = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    middles = [n[:-1, None] + np.outer(np.diff(n), fractions) for n in nodes]
    widths = [np.repeat(np.diff(n), _SAMPLES) / _SAMPLES for n in nodes]
    shape = [len(n) - 1 for n in nodes]
    gradients = np.linalg.inv(body.jacobian)[:2]
    inside = np.empty((*shape, _SAMPLES, _SAMPLES, _SAMPLES))
    for k, heights in enumerate(middles[2]):
        grid = np.broadcast_arrays(*np.ix_(middles[0].ravel(), middles[1].ravel(), -heights))
        u, v, _w = np.moveaxis(body.to_unit(np.stack(grid, axis=-1)), -1, 0)
        steps = np.ix_(widths[0], widths[1], widths[2][k * _SAMPLES : (k + 1) * _SAMPLES])
        if body.shape == "cylinder":
            radius = np.maximum(np.hypot(u, v), 1e-12)
            normal = [(u * of_u + v * of_v) / radius for of_u, of_v in gradients.T]
            share = _share_below_one(radius, normal, steps)
        else:
            share = _share_below_one(np.abs(u), list(gradients[0]), steps)
            share *= _share_below_one(np.abs(v), list(gradients[1]), steps)
        share = share.reshape(shape[0], _SAMPLES, shape[1], _SAMPLES, _SAMPLES)
        inside[:, :, k] = share.swapaxes(1, 2)
    return inside


def _share_below_one(
    value: FloatArray, gradient: list[FloatArray], steps: tuple[FloatArray, ...]
) -> FloatArray:
    """About what share of a box has a linear function below 1, from its value in the middle."""
    change = np.sqrt(sum((slope * step) ** 2 for slope, step in zip(gradient, steps, strict=True)))
    return np.clip(0.5 + (1 - value) / np.maximum(change, 1e-12), 0, 1)
