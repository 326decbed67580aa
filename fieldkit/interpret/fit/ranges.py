"""The ranges of equivalent bodies, from the fit's linearised covariance.

The covariance has two parts. That of the data's errors shrinks as readings are added. That of the
model's errors does not: a real body is no block and a real background is not level layers, so the
modelled signal is taken to be wrong by smooth factors in time and across the map.
"""

import math
from dataclasses import dataclass

import numpy as np

from fieldkit.interpret.fit.data import FitData
from fieldkit.interpret.fit.least_squares import huber_weights
from fieldkit.interpret.fit.parameters import PER_BODY, BodySpace, TrialModel
from fieldkit.interpret.fit.search import BestModel
from planning.arrays import FloatArray

COVERAGE = 2.0
"""A range reaches this many standard deviations each way, for a probability of 95 %."""
CORRELATION_ALLOWANCE = 1.5
"""The factor on the data's errors that allows for correlation between a reading's gates."""
MODEL_ERROR = 0.04
"""The size of each smooth error of the modelled signal, relative to the signal."""
LEAST_ERRORS = np.array([0.015, 0.015, 0.03, 0.05, 0.03, 0.05, 0.015, 0.03, 0.05])
"""The standard deviations that no survey reduces, in the units of the unknowns."""
DERIVED = ("mass_easting_m", "mass_northing_m", "mass_depth_m", "strength")
"""The centre of mass, and the volume times the conductivity (S·m²) or times |coefficient| (m⁴)."""
_LINEAR = 2  # the first entries of DERIVED; the others are logarithms


@dataclass(frozen=True)
class Estimate:
    """A value and its range. `quality` is "fixed", "well", "fairly" or "badly" (determined)."""

    value: float
    low: float
    high: float
    quality: str
    at_bound: bool = False


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The information that the data and the prior give, and the covariance of model errors."""

    information: FloatArray
    model_covariance: FloatArray
    error_factor: float
    """The factor by which the data's stated errors were enlarged."""

    @property
    def covariance(self) -> FloatArray:
        return np.linalg.inv(self.information) + self.model_covariance


def uncertainty_of(
    data: FitData, best: BestModel, signal: FloatArray, misfit: float
) -> Uncertainty:
    model, poorness = best.model, max(misfit, 1.0)
    factor = CORRELATION_ALLOWANCE * poorness
    weights = huber_weights(data.whiten(data.values - signal) / poorness) / factor
    design = data.whiten(best.jacobian) * weights
    # An unknown that has no prior and no effect gets a range of several radians or e-folds.
    prior = np.where(model.is_free, np.maximum(model.prior[1], 0.3) ** 2, 1e18)
    information = design @ design.T + np.diag(prior)
    errors = data.whiten(MODEL_ERROR * poorness * _smooth_factors(data, signal) * signal) * weights
    shifts = np.linalg.solve(information, design @ errors.T)
    least = np.r_[0.03, np.tile(LEAST_ERRORS, len(model.spaces))] * model.is_free * poorness
    return Uncertainty(information, shifts @ shifts.T + np.diag(least**2), factor)


def _smooth_factors(data: FitData, signal: FloatArray) -> FloatArray:
    """Patterns of unit size over the values: trends in time and place, and each block's gain."""
    weights = np.square(signal / data.errors) + 1e-12
    coordinates = np.column_stack([np.log(data.times_s), data.xy])
    coordinates -= np.average(coordinates, 0, weights)
    coordinates /= np.maximum(np.sqrt(np.average(coordinates**2, 0, weights)), 1e-9)
    time, east, north = np.tanh(coordinates.T / 2) * 2
    labels = np.concatenate(
        [[f"{b.position.ced} {b.group.component}"] * len(b.values) for b in data.blocks]
    )
    gains = labels == np.unique(labels)[:, None]
    curved = np.array([time**2, east**2, north**2, east * north, time * east, time * north]) / 2
    return np.vstack([time, east, north, curved, gains])


def derived(space: BodySpace, unknowns: FloatArray) -> FloatArray:
    """The quantities of `DERIVED`; the depth and the strength as logarithms."""
    body, value = space.body(unknowns), space.decode(unknowns)[-1]
    per_volume = max(abs(value), 1e-30) if space.kind == "halo" else 1 / value
    east, north, depth = body.centre_of_mass
    return np.array([east, north, math.log(depth), math.log(per_volume * body.volume_m3)])


def _derived_gradient(space: BodySpace, unknowns: FloatArray) -> FloatArray:
    steps = 1e-4 * np.eye(PER_BODY)
    changes = [derived(space, unknowns + step) - derived(space, unknowns - step) for step in steps]
    widths = np.minimum(unknowns + 1e-4, space.bounds[1]) - np.maximum(
        unknowns - 1e-4, space.bounds[0]
    )
    return np.array(changes).T / np.maximum(widths, 1e-12)


def body_estimates(best: BestModel, covariance: FloatArray, number: int) -> dict[str, Estimate]:
    """The parameters of one body, counted from 0, and the quantities of `DERIVED`, by name."""
    space, unknowns = best.model.spaces[number], best.model.by_body[number]
    part = slice(1 + PER_BODY * number, 1 + PER_BODY * (number + 1))
    own, gradient = covariance[part, part], _derived_gradient(space, unknowns)
    others = [_aligned(other.by_body[number], unknowns) for other in _same_kind(best, number)]
    reach = COVERAGE * np.sqrt(np.diag(own))
    reach[6] = min(reach[6], math.pi / 2)
    extreme = _extreme(space, unknowns, reach)
    ends = np.array([unknowns - reach, unknowns + reach, extreme, *others])
    low, high = np.clip([ends.min(axis=0), ends.max(axis=0)], *space.bounds)
    values = np.array([space.decode(row) for row in (unknowns, low, high)])
    depth_m = space.body(unknowns).centre_of_mass[2]
    spreads = (high - low) / 2 * np.r_[[space.radius_m / depth_m] * 2, 1, 1, 1, 1, 1, 1, 1]
    if not {"azimuth_deg", "dip_deg"} & set(space.limits):
        values = _with_azimuth_below_180(values)
    is_free, at_bound = np.less(*space.bounds), np.isclose(unknowns, space.bounds, 0, 1e-6).any(0)
    at_bound[2] &= values[0, 2] > 0
    estimates = {
        name: _estimate(values[:, n], _quality(spreads[n]), bool(at_bound[n]))
        if is_free[n]
        else _estimate(values[:, n], "fixed")
        for n, name in enumerate(space.names)
    }
    middle = derived(space, unknowns)
    reach = COVERAGE * np.sqrt(np.diag(gradient @ own @ gradient.T))
    ends = np.array(
        [middle - reach, middle + reach, np.r_[middle[:-1], derived(space, extreme)[-1]]]
        + [derived(m.spaces[number], m.by_body[number]) for m in _same_kind(best, number)]
    )
    rows = np.array([middle, ends.min(axis=0), ends.max(axis=0)])
    spreads = (rows[2] - rows[1]) / 2 / [depth_m, depth_m, 1, 1]
    rows[:, _LINEAR:] = np.exp(rows[:, _LINEAR:])
    return estimates | {
        name: _estimate(rows[:, n], _quality(spreads[n])) for n, name in enumerate(DERIVED)
    }


def _estimate(column: FloatArray, quality: str, at_bound: bool = False) -> Estimate:
    value, low, high = column.tolist()
    return Estimate(value, low, high, quality, at_bound)


def _extreme(space: BodySpace, unknowns: FloatArray, reach: FloatArray) -> FloatArray:
    """The end of a range that is not symmetric in the logarithm.

    A resistor's signal is nearly linear in its conductivity, so an insulator may fit as well. A
    conductor's is nearly linear in its squared thickness, so a thin sheet of equal conductance may.
    """
    extreme, smallest = unknowns.copy(), 1e-9
    if space.kind == "target" and unknowns[8] > 0:
        extreme[8] -= math.log(max(1 - reach[8], smallest))
    else:
        thinnest = 3 + int(unknowns[3:6].argmin())
        change = math.log(max(1 - 2 * reach[thinnest], smallest)) / 2
        change = max(change, space.bounds[0, thinnest] - unknowns[thinnest])
        extreme[thinnest] += change
        extreme[8] += change if space.kind == "target" else -change * np.sign(unknowns[8])
    return np.clip(extreme, *space.bounds)


def background_estimate(model: TrialModel, covariance: FloatArray) -> Estimate:
    if not model.is_free[0]:
        return Estimate(model.background, model.background, model.background, "fixed")
    reach = COVERAGE * math.sqrt(covariance[0, 0])
    low, high = np.clip(model.background * np.exp([-reach, reach]), *model.background_range)
    at_bound = np.isclose(model.background, model.background_range).any()
    return Estimate(model.background, float(low), float(high), _quality(reach), bool(at_bound))


def _quality(spread: float) -> str:
    """`spread` is half the range: relative, in radians, or as a share of the body's depth."""
    return "well" if spread < 0.25 else "fairly" if spread < 0.6 else "badly"


def _same_kind(best: BestModel, number: int) -> list[TrialModel]:
    kind = best.model.spaces[number].kind
    return [model for model in best.equivalents if model.spaces[number].kind == kind]


def _aligned(unknowns: FloatArray, like: FloatArray) -> FloatArray:
    """The same body, described with the azimuth that is nearest to that of `like`."""
    aligned, quarters = unknowns.copy(), round((unknowns[6] - like[6]) / (math.pi / 2))
    aligned[6] -= quarters * math.pi / 2
    if quarters % 2:
        aligned[3:5], aligned[7] = unknowns[[4, 3]], math.pi / 2
    elif quarters % 4:
        aligned[7] = math.pi - unknowns[7]
    return aligned


def _with_azimuth_below_180(values: FloatArray) -> FloatArray:
    """Rows of best, low and high values. Half a turn of the azimuth mirrors the dip."""
    turned, half_turns = values.copy(), math.floor(values[0, 6] / 180)
    turned[:, 6] -= 180 * half_turns
    if half_turns % 2:
        turned[:, 7] = 180 - values[[0, 2, 1], 7]
    return turned
