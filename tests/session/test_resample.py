import numpy as np
from numpy.testing import assert_allclose

from fieldkit.session.resample import GateValues, common_times, resampled, time_slices

TIMES_S = np.array([1.0, 1.4, 2.0, 2.8, 4.0])


def test_a_power_law_is_interpolated_exactly_and_never_extrapolated():
    found = resampled(TIMES_S, -(TIMES_S**-2.5), np.array([0.5, 1.2, 3.0, 5.0]))
    assert_allclose(found, [np.nan, -(1.2**-2.5), -(3**-2.5), np.nan])


def test_a_change_of_sign_is_linear_in_the_logarithm_of_time():
    assert_allclose(resampled(np.array([1, 2.0]), np.array([3, -1.0]), np.sqrt([2])), [1])


def test_a_slice_does_not_fill_in_an_unusable_gate():
    usable = TIMES_S != 2
    decay = GateValues(TIMES_S, 1 / TIMES_S, 0.1 / TIMES_S, usable)
    values, errors = time_slices([decay], np.array([1.2, 1.4, 1.7, 2.0, 2.8]))
    assert_allclose(values, [[1 / 1.2, 1 / 1.4, np.nan, np.nan, 1 / 2.8]])
    assert_allclose(errors, 0.1 * values)
    assert_allclose(resampled(TIMES_S, np.where(usable, 1 / TIMES_S, np.nan), TIMES_S), 1 / TIMES_S)


def test_common_times_are_the_usual_gates_extended_by_those_that_many_share():
    assert common_times([(1, 2)] * 3 + [(1, 2, 3)] * 2 + [(1, 2, 9)]).tolist() == [1, 2, 3]
    assert common_times([(1, 2), (1, 2, 3)]).tolist() == [1, 2, 3]
