"""The simulator of the current meter that a survey describes."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from devices.simulators.clock import Clock
from devices.simulators.meter import SimulatedModbusMeter, SimulatedTextMeter
from devices.simulators.outlets import Listen
from devices.simulators.simulator import Simulator
from fieldkit.acquire.controllers.meter import check_meter, modbus_channels
from fieldkit.acquire.currents.plateau import rms_factor
from fieldkit.survey.schema import Survey


def simulated_meter(
    survey: Survey, clock: Clock, currents_a: Callable[[], Sequence[float]], listen: Listen
) -> Simulator:
    """`currents_a` gives the present current of each ray on the plateau of the pulse."""
    check_meter(survey)
    assert survey.meter is not None and survey.ced is not None
    meter, rays = survey.meter, survey.ced.rays
    scales, offsets = np.array(meter.scale), np.array(meter.offset)
    share = partial(_shown_share, survey)

    def values() -> list[float]:
        return list((share(clock.steady()) * np.array(currents_a()) - offsets) / scales)

    if meter.protocol == "modbus":
        return SimulatedModbusMeter(clock, modbus_channels(meter, rays), values, listen=listen)
    columns = meter.ray_columns(rays)
    count = meter.numbers_per_line or max(columns)
    return SimulatedTextMeter(clock, columns, count, values, listen=listen)


def _shown_share(survey: Survey, time_s: float) -> float:
    """What the meter shows at this time, as a share of the plateau's current."""
    assert survey.meter is not None
    if survey.meter.reading == "peak" or (pulse := survey.pulse) is None:
        return 1.0
    if survey.meter.reading == "rms":
        return rms_factor(pulse)
    pulses, elapsed_s = divmod(time_s, pulse.on_s + pulse.off_s)
    times_s, shares = zip(*pulse.corners, strict=True)
    return (-1) ** int(pulses) * float(np.interp(elapsed_s - pulse.on_s, times_s, shares, 0, 0))
