"""The pulse that `plan host` models: the file's own, completed by --ramp."""

import numpy as np
import pytest

from planning import Earth, Gates, Pulse, dbdt
from planning.host.decay import rectangle

GATES = Gates(np.geomspace(1.5e-5, 7e-4, 10))
TRAIN = "/FREQUENCY: 30\n/TX_TURNONTIME: -0.008333\n"


def fit(fieldkit, folder, keys, pulse, resistivity, *options):
    """The answer for a half-space under a 40 m loop."""
    values = -dbdt(Earth.of([resistivity], []), rectangle((40, 40), 1), [(0, 0)], GATES, pulse).z[0]
    rows = "".join(f"{t:.6e}, {v:.6e}\n" for t, v in zip(GATES.times, values, strict=True))
    (path := folder / "s.usf").write_text(
        "/ARRAY: FIXED LOOP TEM\n/LOOP_SIZE: 40,40\n/VOLTAGE_UNITS: V/AM2\n/CURRENT: 1\n"
        f"/COIL_SIZE: 35\n{keys}/END\nTIME, VOLTAGE\n{rows}/END\n"
    )
    answer = fieldkit("plan", "host", path, "--layers", 1, *options, "--json").json
    return answer["layers"][0]["resistivity_ohm_m"], " ".join(answer["assumed"])


@pytest.mark.parametrize("ramp", ["", "/RAMP_TIME: 0\n"])
def test_ramp_completes_a_pulse_train_that_has_none(fieldkit, tmp_path, ramp):
    pulse = Pulse.trapezoids(0.008333, 1 / 60 - 0.008333, 0, 8e-6)
    found, _notes = fit(fieldkit, tmp_path, TRAIN + ramp, pulse, 50, "--ramp", 8e-6)
    assert found == pytest.approx(50, rel=1e-3)
    assert "ideal turn-off" in fit(fieldkit, tmp_path, TRAIN + ramp, pulse, 50)[1]


def test_the_on_time_counts_without_a_frequency_and_a_stated_ramp_is_kept(fieldkit, tmp_path):
    pulse = Pulse((-1e-3, -1e-3, 0, 4e-6), (0, 1, 1, 0))
    keys = "/TX_TURNONTIME: -0.001\n/RAMP_TIME: 4e-6\n"
    found, notes = fit(fieldkit, tmp_path, keys, pulse, 1, "--ramp", 1e-5)
    assert found == pytest.approx(1, rel=1e-3)
    assert "--ramp was not applied" in notes
