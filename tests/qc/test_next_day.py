import math
from dataclasses import replace

import numpy as np
import pytest

from fieldkit.plan.route_order import walking_order
from fieldkit.qc import slices
from fieldkit.qc.next_day import plan_next_day
from fieldkit.qc.result import run_qc
from tests.qc.days import PlantedDay, Recipe

FINE = Recipe(shape=(8, 9), step=0.12, per_decade=6, fault_share=0, scatter=0.005)


def test_the_list_holds_unusable_pickets_gaps_and_repeats():
    planted = PlantedDay(FINE)
    planted.plant("polarity", 28)
    planted.readings = [r for r in planted.readings[:72] if r.setup.picket != "P50"]
    result = run_qc(planted.day)
    visits = {visit.name: visit for visit in plan_next_day(result)}
    assert (visits.pop("P29").kind, visits.pop("P50").kind) == ("remeasure", "gap")
    assert [visit.kind for visit in visits.values()] == ["repeat"] * math.ceil(0.05 * 71)
    failed = [finding.check for finding in result.findings if not finding.passed]
    assert failed == ["repeat_share", "missing_pickets"]


def test_infill_goes_where_a_coarse_grid_misses_the_anomaly():
    result = run_qc(PlantedDay(replace(FINE, step=0.7, shape=(5, 6))).day)
    infill = [visit.at for visit in plan_next_day(result) if visit.kind == "infill"]
    assert infill
    assert max(math.dist(at, (1150, 65)) for at in infill) < 500


def test_the_walk_follows_a_shuffled_circle_round():
    angles = np.random.default_rng(0).permutation(40) * 2 * np.pi / 40
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    path = points[walking_order(points, np.array([1.0, 0.01]))]
    assert len(np.unique(path, axis=0)) == 40
    assert np.hypot(*np.diff(path, axis=0).T).sum() < 2 * np.pi


def test_drift_between_receivers_and_days_comes_from_the_repeats():
    planted = PlantedDay(FINE)
    planted.readings[72:] = [
        planted.read(picket, 2, 1.09 * planted.volts["z"][picket])
        for picket in (10, 19, 28, 43, 52)
    ]
    for index, reading in enumerate(planted.readings):
        visit = reading.setup.visit
        setup = replace(reading.setup, receiver=f"R{visit}", time_s=1.75e9 + 86400 * visit)
        planted.readings[index] = replace(reading, setup=setup)
    findings = {finding.check: finding for finding in run_qc(planted.day).findings}
    for check in ("drift_days", "drift_receivers"):
        assert not findings[check].passed
        assert findings[check].value == pytest.approx(0.09, abs=0.015)
    assert findings["repeat_error"].value == pytest.approx(0.09 / math.sqrt(2), abs=0.02)


def test_gates_of_pure_noise_are_recognised_in_files_without_errors():
    planted = PlantedDay(Recipe(shape=(4, 4), clarity=50, fault_share=0, seed=5, survey="none"))
    stated = slices.time_slice(run_qc(planted.day), "z", 23)
    planted.readings = [replace(r, error_v=r.error_v * np.nan) for r in planted.readings]
    result = run_qc(planted.day)
    counts = slices.signal_counts(result, "z")
    assert counts[12] >= 12 and counts[19:].max() <= 1
    estimated = slices.time_slice(result, "z", 23)
    assert estimated.linear_v == pytest.approx(stated.linear_v, rel=0.4)
    assert np.isfinite(slices.profiles(result, "z")[0].errors_v).all()


def test_slices_and_profiles():
    planted = PlantedDay(FINE)
    result = run_qc(planted.day)
    plain, compensated = (slices.time_slice(result, "z", 5, flag) for flag in (False, True))
    true = planted.volts["z"][:, 5]
    assert plain.values_v == pytest.approx(true, abs=0.05 * np.abs(true).max())
    factors = compensated.values_v / plain.values_v / (plain.xy**2).sum(axis=1)
    assert factors == pytest.approx(factors[0])
    lines = slices.profiles(result, "z")
    assert sorted(line.curves[0].picket for line in lines) == sorted(
        f"P{9 * n + 1}" for n in range(8)
    )
    assert lines[0].distances_m == pytest.approx(60 * np.arange(9))
