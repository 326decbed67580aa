"""A short walking route through a set of points."""

import numpy as np

from planning.arrays import FloatArray

MAX_ORDERED, MAX_OPTIMISED = 5000, 600
"""To limit the time: the most points that are ordered at all, and that are improved by 2-opt."""


def walking_order(points: FloatArray, start: FloatArray) -> list[int]:
    """Indices of the points in nearest-neighbour order, with crossings removed by 2-opt."""
    if len(points) > MAX_ORDERED:
        return list(range(len(points)))
    places = np.vstack([start, points]) @ [1, 1j]
    path, unvisited = [0], np.ones(len(places), bool)
    for _ in points:
        unvisited[path[-1]] = False
        path.append(int(np.where(unvisited, np.abs(places - places[path[-1]]), np.inf).argmin()))
    order = np.array(path)
    shorter = len(points) <= MAX_OPTIMISED
    while shorter:
        shorter = False
        for first in range(1, len(order) - 1):
            before, rest = places[order[first - 1]], places[order[first:]]
            gains = np.abs(rest[0] - before) - np.abs(rest - before)
            gains[:-1] += np.abs(np.diff(rest)) - np.abs(rest[1:] - rest[0])
            if gains[last := int(gains.argmax())] > 1e-6:
                order[first : first + last + 1] = order[first : first + last + 1][::-1]
                shorter = True
    return (order[1:] - 1).tolist()
