"""A table of currents as the records that our own driver would have logged."""

import math
from collections.abc import Iterator

import numpy as np

from devices.messages import TransmitterRecord
from fieldkit.files.currents import Currents

IMPORTED_BOOT = 0x464B_4353_5600
"""Records are numbered by their time, so that logs which overlap add each one once."""
OFF_SHARE = 0.05
GAP_STEPS = 3.0


def records_of(log: Currents) -> Iterator[TransmitterRecord]:
    """Each row holds until the next, but not across a gap in the log.

    The currents asked for are not in such a log; the median ray stands in for them.
    """
    steps_s = np.diff(log.times_s)
    usual_s = float(np.median(steps_s)) if len(steps_s) else 1.0
    durations_s = np.append(np.where(steps_s > GAP_STEPS * usual_s, usual_s, steps_s), usual_s)
    totals_a = log.currents_a.sum(axis=1)
    running = totals_a > OFF_SHARE * np.percentile(totals_a, 99)
    targets_a = np.median(log.currents_a, axis=1)
    unknown = (math.nan,) * 3
    for row, start_s in enumerate(log.times_s.tolist()):
        yield TransmitterRecord(
            boot_id=IMPORTED_BOOT,
            sequence=round(start_s * 1000),
            start_s=start_s,
            duration_s=float(durations_s[row]),
            synced=True,
            running=bool(running[row]),
            targets_a=(float(targets_a[row]),) * log.currents_a.shape[1],
            currents_a=tuple(log.currents_a[row].tolist()),
            voltages_v=tuple(log.voltages_v[row].tolist()),
            supply_v=unknown,
            supply_a=unknown,
            supply_w=unknown,
            insulation_ohm=math.nan,
            unstable_rays=(),
            alarms=(),
        )
