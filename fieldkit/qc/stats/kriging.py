"""What the pickets around a reading say it should be, and how sure they are.

In each band of gates the map is a smooth envelope times a Gaussian random field, whose range
and roughness are those that best predict the day's own readings from one another.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from fieldkit.qc.stats.robust import median
from planning.arrays import BoolArray, FloatArray

Rows = NDArray[np.intp]

NEIGHBOURS = 18
MIN_NEIGHBOURS = 3
RANGES = (1.5, 2.5, 4.0, 7.0, 12.0)
"""Of the covariance, in picket spacings."""
NUGGETS = (0.005, 0.02, 0.08, 0.3)
"""What is a picket's own and no neighbour can tell, as a share of the envelope."""
MODEL_SCALE_DOUBT = 0.5
"""The share of the modelled residual, relief and pipelines that may be wrong all around."""
PEAK_FACTOR = 1.3
TUNING_PICKETS = 100
MISSING = 1e4
"""The error, in envelopes, that stands for a missing value."""


@dataclass(frozen=True, eq=False)
class KrigingEstimate:
    """For (readings, bands): the value, and its variance from the field and from noise.

    `near` (readings, neighbours) are the rows used, and `weights` (readings, bands, neighbours).
    """

    value: FloatArray
    field_variance: FloatArray
    noise_variance: FloatArray
    envelope: FloatArray
    near: Rows
    weights: FloatArray


class Kriging:
    """Of (readings, bands) at `xy`, in picket spacings; `sites` tells which share a picket."""

    def __init__(
        self,
        xy: FloatArray,
        sites: Rows,
        values: FloatArray,
        errors: FloatArray,
        modelled: FloatArray,
        model_errors: FloatArray,
    ) -> None:
        self.xy, self.sites = xy - xy[0], sites
        self.values, self.errors, self.modelled = values, errors, modelled
        self._model_errors = model_errors
        self.known = np.isfinite(self.values + self.errors)
        self._rest = np.where(self.known, self.values - self.modelled, 0.0)
        self._noise = np.where(self.known, errors**2, 0.0)
        self._settings = np.tile([RANGES[1], NUGGETS[1], 1.0], (self.values.shape[1], 1))
        self._tuned_on = np.empty(0, int)
        self._by_noise = np.argsort(median(self.errors / median(self.errors), axis=1))

    def witnesses(self, trusted: BoolArray) -> Rows:
        """The least noisy trusted reading of each picket."""
        rows = self._by_noise[trusted[self._by_noise]]
        return np.sort(rows[np.unique(self.sites[rows], return_index=True)[1]])

    def predict(self, trusted: BoolArray, *, wary: bool = False) -> KrigingEstimate:
        """Each reading from the trusted ones at other pickets; if `wary`, at the shortest range."""
        settings = self._settings.copy()
        if wary:
            settings[:, 0] = RANGES[0]
        near, envelope = self._surroundings(self.witnesses(trusted))
        rows = np.arange(len(near))
        squares = self._squared_distances(rows, near)
        kernels = {reach: _kernel(squares, reach) for reach in set(settings[:, 0])}
        solved = [
            self._solve(rows, near, band, envelope[:, band], kernels[reach], nugget, sill)
            for band, (reach, nugget, sill) in enumerate(settings)
        ]
        value, field, noise, weights = (np.stack(part, 1) for part in zip(*solved, strict=True))
        return KrigingEstimate(self.modelled + value, field, noise, envelope, near, weights)

    def tune(self, trusted: BoolArray) -> None:
        """Choose each band's range, nugget and sill by how well pickets left out are predicted."""
        witnesses = self.witnesses(trusted)
        if np.array_equal(witnesses, self._tuned_on):
            return
        self._tuned_on = witnesses
        near, envelope = self._surroundings(witnesses)
        rows = witnesses[:: -(-len(witnesses) // TUNING_PICKETS)]
        squares = self._squared_distances(rows, near[rows])
        kernels = {reach: _kernel(squares, reach) for reach in RANGES}
        bands = len(self._settings)
        for group in np.array_split(np.arange(bands), -(-bands // 2)):
            band = group[0]
            tried = []
            for reach, nugget in product(RANGES, NUGGETS):
                solved = self._solve(
                    rows, near[rows], band, envelope[:, band], kernels[reach], nugget, 1.0
                )
                cost, sill = self._cost(rows, band, *solved[:3])
                tried.append((cost, reach, nugget, sill))
            self._settings[group] = min(tried)[1:]

    def _cost(
        self, rows: Rows, band: int, value: FloatArray, field: FloatArray, noise: FloatArray
    ) -> tuple[float, float]:
        """The least negative log-likelihood over the sill, with Student's tails against faults."""
        sills = np.geomspace(0.25, 8, 11)
        known = self.known[rows, band]
        variance = (sills[:, None] ** 2 * field + noise + self.errors[rows, band] ** 2)[:, known]
        squares = (self._rest[rows, band] - value)[known] ** 2
        costs = (np.log(variance) + 5 * np.log1p(squares / variance / 4)).sum(axis=1)
        costs += np.log(sills) ** 2
        return float(costs.min()), float(sills[costs.argmin()])

    def _surroundings(self, witnesses: Rows) -> tuple[Rows, FloatArray]:
        """The nearest witnesses at other pickets, and the envelope, for every reading."""
        count = min(NEIGHBOURS + 1, len(witnesses))
        distances, found = KDTree(self.xy[witnesses]).query(self.xy, count)
        found = witnesses[found]
        own_last = np.argsort(self.sites[found] == self.sites[:, None], axis=1, kind="stable")
        near = np.take_along_axis(found, own_last, 1)[:, :-1]

        width = np.maximum(0.9 * distances[:, min(4, count - 1), None], 0.5)
        closeness = np.exp(-((distances / width) ** 2))[..., None]
        power = np.where(self.known, self._rest**2 + self._noise, 0.0)
        # One wild reading must not swell the envelope by which it is judged.
        power = np.minimum(power, PEAK_FACTOR**2 * power[near[:, :6]].max(axis=1) + self._noise)
        weights = closeness * self.known[found] + 1e-12
        level = (weights * power[found]).sum(axis=1) / weights.sum(axis=1)
        level = np.log(np.maximum(level, 1e-12))
        return near, np.exp(0.5 * (closeness * level[found]).sum(axis=1) / closeness.sum(axis=1))

    def _squared_distances(self, rows: Rows, near: Rows) -> FloatArray:
        points = self.xy[np.column_stack([near, rows])] @ [1, 1j]
        return np.abs(points[:, :, None] - points[:, None, :]) ** 2

    def _solve(
        self,
        rows: Rows,
        near: Rows,
        band: int,
        envelope: FloatArray,
        kernel: FloatArray,
        nugget: float,
        sill: float,
    ) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        both = np.column_stack([near, rows])
        size = sill * envelope[both]
        doubt = MODEL_SCALE_DOUBT * self.modelled[both, band] / size
        covariance = kernel + doubt[:, :, None] * doubt[:, None, :]
        diagonal = np.einsum("nii->ni", covariance)
        diagonal += nugget**2 + (self._model_errors[both, band] / size) ** 2
        known = self.known[near, band]
        noise = np.where(known, self.errors[near, band] / size[:, :-1], MISSING) ** 2
        diagonal[:, :-1] += noise
        towards = covariance[:, :-1, -1]
        weights = np.linalg.solve(covariance[:, :-1, :-1], towards[..., None])[..., 0]
        total = diagonal[:, -1] - (weights * towards).sum(axis=1)
        from_noise = (weights**2 * noise * known).sum(axis=1)
        field = np.maximum(total - from_noise, nugget**2)
        weights = weights * known * size[:, -1:] / size[:, :-1]
        value = (weights * self._rest[near, band]).sum(axis=1)
        return value, field * size[:, -1] ** 2, from_noise * size[:, -1] ** 2, weights


def _kernel(squared_distances: FloatArray, reach: float) -> FloatArray:
    """Poisson's kernel, the covariance of a field in the air whose sources lie at one depth."""
    base = 1 + squared_distances / reach**2
    return 1 / (base * np.sqrt(base))
