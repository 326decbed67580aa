"""The sources of current records, and how bare currents become a transmitter record.

All sources share the session's `transmitter` table and are told apart by `boot_id`.
"""

import math
import statistics
from collections.abc import Sequence
from enum import StrEnum

from devices.messages import Alarm, TransmitterRecord
from fieldkit.i18n import _

_UNKNOWN_PHASES = (math.nan,) * 3


class CurrentSource(StrEnum):
    """Where a record came from. If several sources overlap, the first listed is preferred."""

    DRIVER = "driver"
    METER = "meter"
    LOG = "log"
    """An imported log with a current for every ray."""
    TOTAL_LOG = "total_log"
    """An imported log with the total current alone."""
    STATUS_LOG = "status_log"
    """An imported log without currents: a stabilisation flag or supply values."""
    AMMETERS = "ammeters"


BOOT_IDS = {
    CurrentSource.LOG: 0x464B_4353_5600,
    CurrentSource.METER: 0x464B_4353_5601,
    CurrentSource.AMMETERS: 0x464B_4353_5602,
    CurrentSource.STATUS_LOG: 0x464B_4353_5603,
    CurrentSource.TOTAL_LOG: 0x464B_4353_5604,
}
"""Stored in session files, so they never change. Any other value is a transmitter's own."""

IMPORTED = (CurrentSource.LOG, CurrentSource.TOTAL_LOG, CurrentSource.STATUS_LOG)

REVISION_STEP = 2**48
"""Records are never deleted. When a log is imported again with another clock, a `WITHDRAWN` event
names its earlier records, and imports from then on add another step to their `boot_id`."""
WITHDRAWN = "log_withdrawn"
SIMULATED_CURRENTS = "simulated_currents"
"""The kind of the event which says that a session holds current records from a simulator."""

_SOURCES = {boot_id: source for source, boot_id in BOOT_IDS.items()}


def source_of(boot_id: int) -> CurrentSource:
    return _SOURCES.get(boot_id % REVISION_STEP, CurrentSource.DRIVER)


def source_name(source: CurrentSource) -> str:
    return {
        CurrentSource.DRIVER: _("transmitter link"),
        CurrentSource.METER: _("current meter"),
        CurrentSource.LOG: _("imported current log"),
        CurrentSource.TOTAL_LOG: _("imported log of the total current"),
        CurrentSource.STATUS_LOG: _("imported transmitter log"),
        CurrentSource.AMMETERS: _("typed ammeter values"),
    }[source]


def current_record(
    source: CurrentSource,
    start_s: float,
    duration_s: float,
    currents_a: Sequence[float],
    *,
    running: bool = True,
    targets_a: Sequence[float] | None = None,
    voltages_v: Sequence[float] | None = None,
    stabilised: bool = True,
    supply_v: Sequence[float] = _UNKNOWN_PHASES,
    supply_a: Sequence[float] = _UNKNOWN_PHASES,
    supply_w: Sequence[float] = _UNKNOWN_PHASES,
) -> TransmitterRecord:
    """A record from any source but the driver. `start_s` is UTC, and NaN means unknown.

    `currents_a` holds a magnitude per ray, the total alone, or nothing. Without `targets_a` the
    median ray stands in for the currents asked for. A record ends early where the next one of
    its source begins. Records are numbered by their start in milliseconds, so a session stores
    the same record only once.
    """
    currents = tuple(map(float, currents_a)) or (math.nan,)
    if targets_a is None:
        known = [current for current in currents if not math.isnan(current)]
        targets_a = (statistics.median(known) if known else math.nan,) * len(currents)
    return TransmitterRecord(
        boot_id=BOOT_IDS[source],
        sequence=round(start_s * 1000),
        start_s=start_s,
        duration_s=duration_s,
        synced=True,
        running=running,
        targets_a=tuple(targets_a),
        currents_a=currents,
        voltages_v=(math.nan,) * len(currents) if voltages_v is None else tuple(voltages_v),
        supply_v=tuple(supply_v),
        supply_a=tuple(supply_a),
        supply_w=tuple(supply_w),
        insulation_ohm=math.nan,
        unstable_rays=(),
        alarms=() if stabilised else (Alarm.STABILISATION,),
    )
