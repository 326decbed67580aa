import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import planning
from planning import Ced, Earth, Gates, Layer, Pulse, Ray, kernels
from planning.hankel import HankelGrid
from planning.kernels import compiled, plain


def test_plain_and_compiled_kernels_agree(monkeypatch):
    earth = Earth([Layer(4, 35), Layer(25, 210, 2, 0.3), Layer(4, 1400), Layer(np.inf)])
    ced = Ced((0, 0), 500, 30, 3, built=(Ray(2, via=[(200, 30)]),))
    points, lines = [(0.5, 300), (0, 700), (-1400, 900)], [((-50, 100), (70, 300))]
    timing = Gates.windows(1e-5, 0.1, 2), Pulse.trapezoids(0.5, 0.5, 1e-3, 1e-4)

    def fields():
        field = planning.dbdt(earth, ced, points, *timing)
        return field.x, field.y, field.z, planning.voltage(earth, ced, lines, *timing)

    by_numba = fields()
    monkeypatch.setattr(kernels, "chosen", lambda: plain)
    for ours, theirs in zip(fields(), by_numba, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6)


def test_one_map_loads_neither_numba_nor_scipy():
    case = Path(__file__).parent.parent / "reference" / "source-kargat-defects.toml"
    code = (
        "import sys; from fieldkit.plan.response.answer import response_answer;"
        "from fieldkit.survey.load import load_survey; response_answer(load_survey(sys.argv[1]));"
        "sys.exit(bool({'numba', 'scipy'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code, case]).returncode == 0


def test_the_hankel_filter_on_known_pairs():
    grid, r = HankelGrid(0.01, 100), np.geomspace(0.01, 100, 23)
    lam = grid.wavenumbers
    assert grid.interpolate(grid.j0(np.exp(-lam)), r) == pytest.approx((1 + r**2) ** -0.5, 1e-6)
    assert grid.interpolate(grid.j1(lam**3), r) == pytest.approx(-3 / r**4, 1e-6)
    with pytest.raises(ValueError, match="outside"):
        grid.interpolate(grid.distances, [1e3])


def test_the_compiled_te_recursion_is_exact_on_extreme_layers():
    random = np.random.default_rng(3)
    lam = np.geomspace(1e-9, 1e3, 60)
    for layers in (1, 2, 6, 20):
        s = 10 ** random.uniform(-2, 7, 30) * np.exp(1j * random.uniform(0, 2.9, 30))
        squares = 4e-7 * np.pi * s[:, None] * 10 ** random.uniform(-5, 0.5, layers)
        h = np.append(10 ** random.uniform(0, 3.5, layers - 1), np.inf)
        for order in (lam, lam[::-1].copy()):
            expected = plain.te_excess(order, squares, h)
            np.testing.assert_allclose(compiled.te_excess(order, squares, h), expected, rtol=1e-10)
