"""Prediction of each reading from the neighbouring pickets, by simple kriging.

In each band, the residual r = reading - modelled signal is a Gaussian field with zero mean and

    cov(r_i, r_j) = a_i a_j (K(d_ij) + n² δ_ij) + ε² m_i m_j + (σ_i² + μ_i²) δ_ij

The amplitude a is the sill times the envelope, which is the local root mean square of r. K is
`poisson_kernel` of the distance d, n the nugget, m the modelled signal, ε `MODEL_SCALE_ERROR`, σ
the reading's error and μ the model's error at that picket. With C the covariance among the
neighbours and c their covariance with the picket, the prediction and its variance are

    w = C⁻¹ c,    r̂ = wᵀ r,    var = c_00 - wᵀ c

(Rasmussen and Williams 2006, Gaussian Processes for Machine Learning, section 2.2). The range,
nugget and sill are chosen by leave-one-out cross-validation on the day's own readings.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from fieldkit.qc.stats.fault_likelihood import STUDENT_DOF
from fieldkit.qc.stats.robust import median
from planning.arrays import BoolArray, FloatArray

Rows = NDArray[np.intp]

NEIGHBOURS = 18
"""Pickets used for a prediction: about two rings of a grid. Farther ones get little weight."""
MIN_NEIGHBOURS = 3
"""The fewest pickets that can surround a point."""
RANGES = (1.5, 2.5, 4.0, 7.0, 12.0)
"""The ranges of the covariance that are tried, in picket spacings. Empirical."""
NUGGETS = (0.005, 0.02, 0.08, 0.3)
"""The nuggets tried: variation peculiar to one picket, as a share of the amplitude. Empirical."""
SILLS = np.geomspace(0.25, 8, 11)
"""The ratios of amplitude to envelope that are tried. Empirical."""
MODEL_SCALE_ERROR = 0.5
"""The relative error of the modelled signal that is common to nearby pickets. Empirical."""
PEAK_FACTOR, PEAK_NEIGHBOURS = 1.3, 6
"""In the envelope, a residual is capped at this factor times the largest at this many nearest
pickets, so that an outlier does not inflate its own uncertainty. Empirical."""
WINDOW_SHARE, MIN_WINDOW = 0.9, 0.5
"""The envelope is averaged in a Gaussian window. Its width is this share of the distance to the
fourth neighbour, and at least this many spacings. Empirical."""
TUNING_PICKETS = 100
"""At most this many pickets are used to choose the parameters, to limit the time."""
TUNING_SIGMAS = 3.0
"""They are taken from the pickets whose envelope exceeds this many standard errors. Any parameters
predict pure noise equally well, so a sample of such pickets would leave the choice to chance."""
MISSING_ERROR = 1e4
"""The error given to a missing value, in amplitudes. It makes the weight negligible."""


@dataclass(frozen=True, eq=False)
class KrigingEstimate:
    """Predicted values, (readings, bands), with the variance due to the field and to noise.

    `near`, (readings, neighbours), holds the rows used, nearest first. `weights` has the shape
    (readings, bands, neighbours).
    """

    value: FloatArray
    field_variance: FloatArray
    noise_variance: FloatArray
    envelope: FloatArray
    near: Rows
    weights: FloatArray


class Kriging:
    """Kriging of `values`, (readings, bands), at coordinates `xy` in picket spacings.

    Readings with the same number in `locations` were taken at one place, and never predict each
    other.
    """

    def __init__(
        self,
        xy: FloatArray,
        locations: Rows,
        values: FloatArray,
        errors: FloatArray,
        modelled: FloatArray,
        model_errors: FloatArray,
    ) -> None:
        self.xy, self.locations = xy - xy[0], locations
        self.values, self.errors, self.modelled = values, errors, modelled
        self._model_errors = model_errors
        self.known = np.isfinite(self.values + self.errors)
        self._residuals = np.where(self.known, self.values - self.modelled, 0.0)
        self._noise = np.where(self.known, errors**2, 0.0)
        self._parameters = np.tile([RANGES[1], NUGGETS[1], 1.0], (self.values.shape[1], 1))
        self._tuned_on = np.empty(0, int)
        self._by_noise = np.argsort(median(self.errors / median(self.errors), axis=1))

    def training_rows(self, trusted: BoolArray) -> Rows:
        """The rows that predict others: the least noisy trusted reading at each location."""
        rows = self._by_noise[trusted[self._by_noise]]
        return np.sort(rows[np.unique(self.locations[rows], return_index=True)[1]])

    def predict(self, trusted: BoolArray, *, short_range: bool = False) -> KrigingEstimate:
        """Predict each reading from the trusted ones at other locations.

        `short_range` replaces the tuned ranges with the shortest of `RANGES`.
        """
        parameters = self._parameters.copy()
        if short_range:
            parameters[:, 0] = RANGES[0]
        near, envelope = self._neighbours_and_envelope(self.training_rows(trusted))
        rows = np.arange(len(near))
        squares = self._squared_distances(rows, near)
        kernels = {range_: poisson_kernel(squares, range_) for range_ in set(parameters[:, 0])}
        solved = [
            self._solve(rows, near, band, envelope[:, band], kernels[range_], nugget, sill)
            for band, (range_, nugget, sill) in enumerate(parameters)
        ]
        value, field, noise, weights = (np.stack(column, 1) for column in zip(*solved, strict=True))
        return KrigingEstimate(self.modelled + value, field, noise, envelope, near, weights)

    def tune(self, trusted: BoolArray) -> None:
        """Choose the range, nugget and sill for each pair of bands by leave-one-out errors."""
        training = self.training_rows(trusted)
        if np.array_equal(training, self._tuned_on):
            return
        self._tuned_on = training
        near, envelope = self._neighbours_and_envelope(training)
        bands = len(self._parameters)
        for group in np.array_split(np.arange(bands), -(-bands // 2)):
            band = group[0]
            rows = _tuning_rows(training, (envelope / self.errors)[training, band])
            squares = self._squared_distances(rows, near[rows])
            kernels = {range_: poisson_kernel(squares, range_) for range_ in RANGES}
            tried = []
            for range_, nugget in product(RANGES, NUGGETS):
                solved = self._solve(
                    rows, near[rows], band, envelope[:, band], kernels[range_], nugget, 1.0
                )
                cost, sill = self._cost(rows, band, *solved[:3])
                tried.append((cost, range_, nugget, sill))
            self._parameters[group] = min(tried)[1:]

    def _cost(
        self, rows: Rows, band: int, value: FloatArray, field: FloatArray, noise: FloatArray
    ) -> tuple[float, float]:
        """The lowest cost over the sills, and the sill that gives it.

        The cost is -2 ln(likelihood) of the leave-one-out errors, plus (ln sill)² as a prior. The
        errors follow Student's t distribution, so that faulty readings have little effect.
        """
        known = self.known[rows, band]
        variance = (SILLS[:, None] ** 2 * field + noise + self.errors[rows, band] ** 2)[:, known]
        squares = (self._residuals[rows, band] - value)[known] ** 2
        costs = (
            np.log(variance) + (STUDENT_DOF + 1) * np.log1p(squares / variance / STUDENT_DOF)
        ).sum(axis=1)
        costs += np.log(SILLS) ** 2
        return float(costs.min()), float(SILLS[costs.argmin()])

    def _neighbours_and_envelope(self, training: Rows) -> tuple[Rows, FloatArray]:
        """For each reading, the nearest training rows at other locations, and the envelope."""
        count = min(NEIGHBOURS + 1, len(training))
        distances, found = KDTree(self.xy[training]).query(self.xy, count)
        found = training[found]
        own_last = np.argsort(
            self.locations[found] == self.locations[:, None], axis=1, kind="stable"
        )
        near = np.take_along_axis(found, own_last, 1)[:, :-1]

        width = np.maximum(WINDOW_SHARE * distances[:, min(4, count - 1), None], MIN_WINDOW)
        closeness = np.exp(-((distances / width) ** 2))[..., None]
        power = np.where(self.known, self._residuals**2 + self._noise, 0.0)
        cap = PEAK_FACTOR**2 * power[near[:, :PEAK_NEIGHBOURS]].max(axis=1) + self._noise
        power = np.minimum(power, cap)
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
        """Solve the kriging equations of one band, in units of the local amplitude.

        Returns the predicted residual, its variances from the field and from noise, and the
        weights.
        """
        both = np.column_stack([near, rows])
        size = sill * envelope[both]
        model_term = MODEL_SCALE_ERROR * self.modelled[both, band] / size
        covariance = kernel + model_term[:, :, None] * model_term[:, None, :]
        diagonal = np.einsum("nii->ni", covariance)
        diagonal += nugget**2 + (self._model_errors[both, band] / size) ** 2
        known = self.known[near, band]
        noise = np.where(known, self.errors[near, band] / size[:, :-1], MISSING_ERROR) ** 2
        diagonal[:, :-1] += noise
        cross_covariance = covariance[:, :-1, -1]
        weights = np.linalg.solve(covariance[:, :-1, :-1], cross_covariance[..., None])[..., 0]
        total = diagonal[:, -1] - (weights * cross_covariance).sum(axis=1)
        from_noise = (weights**2 * noise * known).sum(axis=1)
        field = np.maximum(total - from_noise, nugget**2)
        weights = weights * known * size[:, -1:] / size[:, :-1]
        value = (weights * self._residuals[near, band]).sum(axis=1)
        return value, field * size[:, -1] ** 2, from_noise * size[:, -1] ** 2, weights


def _tuning_rows(training: Rows, signal_to_noise: FloatArray) -> Rows:
    """An even sample of the rows that have a signal, or the strongest rows if few have one."""
    count = max(int((signal_to_noise > TUNING_SIGMAS).sum()), TUNING_PICKETS)
    strongest = training[np.argsort(-signal_to_noise)[:count]]
    places = np.linspace(0, len(strongest) - 1, min(len(strongest), TUNING_PICKETS))
    return strongest[places.round().astype(int)]


def poisson_kernel(squared_distances: FloatArray, range_: float) -> FloatArray:
    """K(d) = (1 + d² / range²)^(-3/2).

    This is the covariance of a potential field whose random sources lie at a depth of range / 2.
    """
    base = 1 + squared_distances / range_**2
    return 1 / (base * np.sqrt(base))
