"""The source fit's algebra against SciPy, generalised least squares and the Biot-Savart law."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from fieldkit.qc.source_faults import fit
from fieldkit.qc.source_faults.equivalent_sources import EquivalentSources, dipole_fields
from fieldkit.survey.load import parse_survey

GRID = np.mgrid[:9, :9].reshape(2, -1).T - 4.0


def test_the_dipoles_vertical_field_follows_biot_and_savart():
    offsets = np.column_stack([GRID, np.full(len(GRID), 2.0)])
    cubes = np.linalg.norm(offsets, axis=1) ** 3
    expected = np.array([np.cross(moment, offsets)[:, 2] / cubes for moment in np.eye(3)[:2]])
    found = dipole_fields(GRID, np.zeros((1, 2)), 2.0, "z")[:, 0]
    assert found / found.max() == pytest.approx(expected / expected.max(), abs=1e-6)


def test_the_geologys_variance_is_large_only_near_the_anomaly():
    field = dipole_fields(GRID, np.array([[-2.3, -2.1]]), 1.5, "z")[0]
    field /= np.abs(field).max()
    roots = EquivalentSources(GRID, "z").fit(field, np.full(field.shape, 0.01))[0]
    deviations = np.linalg.norm(roots, axis=1)
    assert 0.3 < deviations[np.abs(field).argmax()] < 3
    assert deviations[-1] < 0.05


def test_estimates_and_odds_match_the_gaussian_model_in_data_space():
    survey = parse_survey(
        "[ced]\ncentre = [0, 0]\nradius_m = 500\ncurrent_a = 80\n"
        "[tolerance]\ncurrent_share = 0.006\nposition_m = 3"
    )
    priors = np.repeat([0.002, 1.0, np.tan(np.radians(0.3)) / 3], [8, 18, 2])
    rng = np.random.default_rng(0)
    jacobian = 0.1 * rng.normal(size=(60, 28)) / priors
    data = 0.03 * jacobian[:, 2] + rng.normal(size=60)
    dataset = SimpleNamespace(whitened=lambda known: (jacobian[:, None], data))
    model = fit._BayesianFit(survey, [dataset])
    found = model.evidence_for(model.candidates[2])

    widened = np.where(np.arange(28) == 2, 0.05, priors)
    without, with_fault = (np.eye(60) + jacobian * s**2 @ jacobian.T for s in (priors, widened))
    logs = [multivariate_normal.logpdf(data, cov=c) for c in (with_fault, without)]
    assert found.log_odds == pytest.approx(logs[0] - logs[1])
    gain = 0.05**2 * np.linalg.solve(with_fault, jacobian[:, 2])
    assert found.estimate.values[0] == pytest.approx(gain @ data)
    assert found.estimate.errors[0] == pytest.approx(0.05 * np.sqrt(1 - gain @ jacobian[:, 2]))
    assert model.next_fault().estimate.candidate.ray == 3
