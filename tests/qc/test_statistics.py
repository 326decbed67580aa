"""The QC statistics against closed forms, SciPy and direct calculations."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from fieldkit.qc.gate_matrix import GateMatrix
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.stats import fault_likelihood, kriging, robust
from fieldkit.qc.stats.cross_validation import cross_validate
from fieldkit.qc.stats.deviation import Reference, find_deviations
from fieldkit.qc.stats.noise import DayNoise
from fieldkit.qc.stats.repeats import copies_in, pairs_of
from fieldkit.session.reading import Position, Reading, Setup
from fieldkit.survey.settings import QcConfig
from planning import Gates

TIMES = np.geomspace(1e-3, 0.1, 14)
DECAY = 1e-3 * (TIMES / TIMES[0]) ** -1.5
WHITE = 1e-7 * (TIMES / TIMES[0]) ** -0.5
GRID = np.mgrid[:7, :7].reshape(2, -1).T.astype(float)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(autouse=True)
def allow_nan():
    with np.errstate(all="ignore"):
        yield


def gate_matrix(volts, errors, visits=1, xy=None, times=TIMES):
    """Consecutive rows are visits to one picket."""
    curves, unmasked = [], np.zeros(len(times), bool)
    for row, pair in enumerate(zip(volts, np.broadcast_to(errors, np.shape(volts)), strict=True)):
        setup = Setup(f"P{row // visits}", "z", Gates(times), uid=row + 1)
        at = None if xy is None else tuple(xy[row])
        reading = Reading(setup, *pair, unmasked, Position())
        curves.append(NormalisedReading(reading, at, 1.0, unmasked, 3.0))
    return GateMatrix(curves)


@pytest.mark.parametrize("share", [0, 0.3, 0.5, 0.97])
def test_quantiles_match_numpy(rng, share):
    values = np.where(rng.random((30, 6)) < 0.2, np.nan, rng.normal(size=(30, 6)))
    assert robust.quantile(values, share) == pytest.approx(np.nanquantile(values, share, axis=0))


def test_scatter_is_the_standard_deviation_and_ignores_outliers(rng):
    values = 2 * rng.normal(size=20_000)
    values[:100] = 1e6
    assert robust.scatter(values) == pytest.approx(2, rel=0.03)


def test_likelihoods_match_scipy(rng):
    reference, errors, root = rng.normal(size=4), rng.uniform(0.2, 1, 4), rng.normal(size=(4, 4))
    values, covariance = reference + rng.normal(size=4), 0.1 * root @ root.T

    def direct(gain, log_priors=fault_likelihood.NO_FAULT_LOG_PRIORS):
        logs = [
            stats.multivariate_normal.logpdf(
                values, gain * reference, np.diag(errors**2) + (gain * scale) ** 2 * covariance
            )
            for scale in fault_likelihood.ERROR_SCALES
        ]
        return logsumexp(logs + log_priors) + np.log(errors * np.sqrt(2 * np.pi)).sum()

    model = fault_likelihood.FaultLikelihood(values[None], errors[None], covariance[None])
    uninformative = fault_likelihood.NoiseEvidence(np.zeros(1), np.inf)
    found = model.log_likelihoods(reference[None], 1.3, uninformative, {})
    assert found.no_fault[0] == pytest.approx(direct(1))
    assert found.faults["polarity"][0] == pytest.approx(direct(-1))
    assert found.faults["unlike"][0] == pytest.approx(direct(1, fault_likelihood.MISFIT_LOG_PRIORS))
    gains = 1.3 ** np.outer([1, -1], fault_likelihood.GAIN_STEPS).ravel()
    mixture = np.mean([0.9 * np.exp(direct(g)) + 0.1 * np.exp(direct(-g)) for g in gains])
    assert found.faults["gain"][0] == pytest.approx(np.log(mixture))


def test_noise_evidence_follows_students_distribution():
    gains, student = np.array([0.5, 3.0, -3.0]), stats.t(4, scale=0.2)
    found = fault_likelihood.NoiseEvidence(np.array([1.0]), 0.2).log_ratio(gains)[0]
    ratios = student.pdf(1 - np.log(np.abs(gains))) / student.pdf(1)
    assert found == pytest.approx(np.log((1 + ratios) / 2))


def test_kriging_matches_leave_one_out_from_the_inverse_covariance(rng):
    """With few pickets all are neighbours, so Rasmussen and Williams's equation 5.12 applies."""
    xy, values, modelled = rng.uniform(0, 4, (12, 2)), *rng.normal(size=(2, 12, 1))
    errors, model_errors = rng.uniform(0.05, 0.2, (2, 12, 1))
    model = kriging.Kriging(xy, np.arange(12), values, errors, modelled, model_errors)
    found = model.predict(np.ones(12, bool))

    distances = np.linalg.norm(xy[:, None] - xy, axis=2)
    correlation = (1 + (distances / kriging.RANGES[1]) ** 2) ** -1.5
    correlation += kriging.NUGGETS[1] ** 2 * np.eye(12)
    covariance = np.outer(found.envelope, found.envelope) * correlation
    covariance += kriging.MODEL_SCALE_ERROR**2 * np.outer(modelled, modelled)
    inverse = np.linalg.inv(covariance + np.diagflat(errors**2 + model_errors**2))
    diagonal = np.diag(inverse)[:, None]
    assert found.value == pytest.approx(values - inverse @ (values - modelled) / diagonal)
    assert found.field_variance + found.noise_variance + errors**2 == pytest.approx(1 / diagonal)


def test_the_kriging_kernel_is_the_covariance_of_sources_at_half_its_range():
    x, y = np.mgrid[-40:40:0.25, -40:40:0.25]
    here, there = (((x - offset) ** 2 + y**2 + 1) ** -1.5 for offset in (0, 3))
    expected = (here * there).sum() / (here**2).sum()
    assert kriging.poisson_kernel(np.array(3.0**2), 2.0) == pytest.approx(expected, rel=1e-3)


def test_cross_validation_finds_adjacent_faults_in_a_known_field(rng):
    true = np.outer((1 + ((GRID - 3) ** 2).sum(axis=1) / 25) ** -1.5, DECAY)
    volts = true + WHITE * rng.normal(size=true.shape)
    volts[[24, 25]] *= [[3], [-1]]
    matrix, nobody = gate_matrix(volts, WHITE, xy=100 * GRID), np.zeros(49, bool)
    found = cross_validate(matrix, DayNoise(matrix), np.arange(49), nobody, nobody, QcConfig())
    faults = {row: (d.fault, round(d.gain, 1)) for row, d in found.items() if d.sigmas > 2}
    assert faults == {24: ("gain", 3.0), 25: ("polarity", -1.0)}
    assert found[17].expected_v == pytest.approx(true[17], rel=0.03)


def test_a_time_shift_of_a_power_law_is_recovered():
    shift_s = 0.45 * TIMES[0]
    matrix = gate_matrix([1e-3 * ((TIMES + shift_s) / TIMES[0]) ** -1.5], WHITE)
    banded = matrix.banded(DECAY[None])
    covariance = np.diagflat((0.01 * banded) ** 2)[None]
    reference = Reference(np.array([0]), DECAY[None], banded, covariance, banded)
    (found,) = find_deviations(matrix, DayNoise(matrix), reference, QcConfig())
    assert (found.fault, found.shift_s) == ("shift", pytest.approx(shift_s))


def test_understated_error_bars_are_widened_to_the_true_noise(rng):
    noise = DayNoise(gate_matrix(WHITE * rng.normal(size=(300, 14)), WHITE / 3))
    assert np.median(noise.errors_v / WHITE) == pytest.approx(1, rel=0.1)


def test_the_usual_noise_and_one_noisy_reading_are_recovered(rng):
    errors = np.outer([5, *[1] * 20], WHITE)
    signals = np.outer(np.arange(21) % 3 == 1, DECAY)
    errors = np.hypot(errors, 0.02 * signals)
    noise = DayNoise(gate_matrix(signals + errors * rng.normal(size=errors.shape), errors))
    assert noise.floor_share == pytest.approx(0.02, rel=0.05)
    assert noise.usual_v == pytest.approx(WHITE, rel=0.05)
    assert noise.ratios == pytest.approx([5, *[1] * 20], rel=0.05)


def test_only_a_spike_counts_as_a_jump_on_fine_gates():
    times = np.geomspace(1e-3, 0.1, 31)
    volts = np.tile(times**-1.5, (2, 1))
    volts[1, 6] *= 2
    jumps = np.nan_to_num(DayNoise(gate_matrix(volts, 1e-3, times=times)).jumps)
    assert jumps[0].max() < 0.1
    assert jumps[1].max() > 1
    assert jumps[1].argmax() == 6


@pytest.mark.parametrize("ratio", [1.02, 1.5])
def test_repeats_that_differ_by_a_factor(ratio):
    matrix = gate_matrix([DECAY, ratio * DECAY], WHITE, visits=2)
    (pair,) = pairs_of(matrix, DayNoise(matrix), QcConfig())
    assert pair.ratio == pytest.approx(ratio)
    assert pair.error == pytest.approx((ratio - 1) / np.sqrt(1 + ratio**2))
    assert (pair.disagree, pair.confirm) == (ratio > 1.15, ratio < 1.15)


def test_repeats_of_pure_noise_rarely_disagree(rng):
    """The limit of three standard deviations is exceeded by chance in 0.135 % of pairs."""
    matrix = gate_matrix(WHITE * rng.normal(size=(1000, 14)), WHITE, visits=2)
    pairs = pairs_of(matrix, DayNoise(matrix), QcConfig())
    assert len(pairs) == 500
    assert sum(pair.disagree for pair in pairs) <= stats.binom.ppf(0.999, 500, 0.00135)


def test_the_search_for_copies_finds_exactly_the_planted_ones(rng):
    volts = WHITE * rng.normal(size=(200, 14))
    volts[150], volts[77] = volts[3], -2.5 * volts[40]
    matrix = gate_matrix(volts, WHITE)
    assert set(copies_in(matrix, DayNoise(matrix))) == {(3, 150), (40, 77)}
