import math

import numpy as np
import pytest

from planning import Ced, Earth, Gates, Pulse, voltage
from planning.detectability import (
    CAUSES,
    DepthOfInvestigation,
    DetectionFloor,
    deepest_detectable,
    margin_of,
    usable_window,
)
from planning.thin_sheet import ThinSheet, ThinSheetModel


def test_a_window_needs_three_gates_in_a_row_of_either_sign():
    signal = np.array([[20, 20, 1, -16, -30, 18, 15, 2], [20, 20, 1, 20, 20, 1, 20, 20]])
    floor = DetectionFloor(noise=3.0, pipeline=4.0)
    window = usable_window(signal, floor)
    assert window.detectable.tolist() == [True, False]
    assert (window.first.tolist(), window.last.tolist()) == ([3, -1], [6, -1])
    assert window.margin == pytest.approx([16 / 15, 1 / 15])
    assert margin_of(signal, floor) == pytest.approx(window.margin)
    assert CAUSES[window.limit[0]] == "pipeline"


def test_a_gate_without_a_floor_is_not_usable_and_fewer_gates_than_a_run_all_count():
    assert not usable_window([9, 9, 9], DetectionFloor([1, math.nan, 1])).detectable
    assert usable_window([9, 9], DetectionFloor(1.0)).detectable


def test_the_depth_of_a_signal_that_falls_as_a_power():
    depths = np.geomspace(10, 1000, 9)
    signals = np.array([1e-9, 8.0, 27.0, 1e9])[:, None] * (100 / depths[:, None, None]) ** 3
    reach = DepthOfInvestigation.of(depths, np.repeat(signals, 3, 2), DetectionFloor(1 / 3))
    assert reach.depth_m == pytest.approx([math.nan, 200, 300, 1000], nan_ok=True)
    assert reach.from_several(3).depth_m == pytest.approx([200])
    assert not reach.has_gap.any()
    assert deepest_detectable(depths[:4], np.array([2, 0.5, 1, 0.1])) == pytest.approx(depths[2])


@pytest.mark.parametrize("sheet", [ThinSheet(20), ThinSheet(0, 4e4)])
def test_a_sheet_changes_the_voltage_as_a_thin_layer_does(sheet):
    earth, ced, gates = Earth.of([20, 5], [300]), Ced((0, 0), 500, 50), Gates([3e-3, 3e-2, 0.1])
    lines, pulse = np.array([[(300.0, 700), (400, 900)]]), Pulse.trapezoids(0.4, 0.4, 0, 1e-4)
    changes = ThinSheetModel(earth, [sheet], np.array([300.0, 600]), gates, pulse).changes(
        ced, lines
    )
    rho = 0.5 / 20 if sheet.conductance_s else 4e4 / 0.5
    layered = Earth.of([20, rho, 5], [300, 0.5]), Earth.of([20, 5, rho, 5], [300, 300, 0.5])
    for change, other in zip(changes[0], layered, strict=True):
        wanted = voltage(other, ced, lines, gates, pulse) - voltage(earth, ced, lines, gates, pulse)
        assert change == pytest.approx(wanted, abs=0.01 * np.abs(wanted).max())
