"""Alarms about imbalance, broken wires and lost stabilisation, once for each occurrence."""

import math
import statistics
import time
from collections.abc import Sequence

from devices.messages import Alarm, TransmitterRecord
from fieldkit.acquire.journal import Journal
from fieldkit.acquire.snapshots import Level
from fieldkit.i18n import _
from fieldkit.session.currents.sources import CurrentSource, source_name, source_of

CLEARS_AT = 0.7
"""A ray is balanced again below this fraction of the limit, so ripple repeats no alarm."""
MAX_RAYS_NAMED = 4
NO_CURRENT_SHARE = 0.05
"""A ray carries no current below this share of the current that it should carry."""


class BalanceAlarms:
    """`limit` is the deviation of a ray at which QC flags a reading."""

    def __init__(self, journal: Journal, limit: float) -> None:
        self._journal, self._limit = journal, limit
        self._unbalanced: dict[CurrentSource, set[int]] = {}
        self._unstable: set[CurrentSource] = set()
        self._broken: dict[CurrentSource, str] = {}

    def check(self, record: TransmitterRecord) -> None:
        """Check an up-to-date record. A linked transmitter reports stabilisation itself."""
        source = source_of(record.boot_id)
        if source is not CurrentSource.DRIVER:
            self._check_stabilisation(record, source)
        broken = broken_wire_text(record)
        if broken and broken != self._broken.get(source):
            self._journal.notify(broken, Level.ALARM)
        self._broken[source] = broken
        if record.running and not record.unstable_rays and not broken:
            self._check_balance(record, source)

    def summarise(self, records: Sequence[TransmitterRecord], name: str) -> None:
        """Report the worst imbalance and any loss of stabilisation in a log's earlier rows."""
        found = [
            (abs(error), record.start_s, ray, error)
            for record in records
            if record.running
            for ray, error in ray_errors(record).items()
            if abs(error) > self._limit
        ]
        if found:
            _size, time_s, ray, error = max(found)
            text = _(
                "{file} shows an earlier imbalance. The worst was at {time} UTC: {rays}.",
                file=name,
                time=utc_text(time_s),
                rays=_listed({ray: error}),
            )
            self._journal.notify(text, Level.WARNING)
        if unstable := [record for record in records if is_unstable(record)]:
            text = _(
                "{file} shows an earlier loss of stabilisation, first at {time} UTC.",
                file=name,
                time=utc_text(unstable[0].start_s),
            )
            self._journal.notify(text, Level.WARNING)

    def _check_stabilisation(self, record: TransmitterRecord, source: CurrentSource) -> None:
        if is_unstable(record) and source not in self._unstable:
            self._unstable.add(source)
            self._journal.notify(unstable_text(), Level.ALARM)
        elif not is_unstable(record) and source in self._unstable:
            self._unstable.remove(source)
            self._journal.notify(_("The log no longer shows a loss of stabilisation."))

    def _check_balance(self, record: TransmitterRecord, source: CurrentSource) -> None:
        before = self._unbalanced.get(source, set())
        beyond = {
            ray: error
            for ray, error in ray_errors(record).items()
            if abs(error) > self._limit * (CLEARS_AT if ray in before else 1)
        }
        self._unbalanced[source] = set(beyond)
        if set(beyond) - before:
            text = _(
                "The ray currents are out of balance ({source}): {rays}. See F3.",
                source=source_name(source),
                rays=_listed(beyond),
            )
            self._journal.notify(text, Level.ALARM)
        elif before and not beyond:
            self._journal.notify(_("The ray currents are in balance again."))


def ray_errors(record: TransmitterRecord) -> dict[int, float]:
    """By ray number, the relative error against the median ray, allowing for any trim."""
    pairs = enumerate(zip(record.currents_a, record.targets_a, strict=True), 1)
    shares = {ray: now / asked for ray, (now, asked) in pairs if math.isfinite(now) and asked > 0}
    if len(shares) < 2:
        return {}
    usual = statistics.median(shares.values())
    return {ray: share / usual - 1 for ray, share in shares.items()} if usual else {}


def broken_wire_text(record: TransmitterRecord) -> str:
    """The warning about rays that carry no current while others do; empty if there are none."""
    if not record.running or len(record.currents_a) < 2:
        return ""
    expected_a = record.targets_a
    if not any(expected_a):  # Most rays carry nothing, so their median is zero too.
        expected_a = (max(record.currents_a),) * len(expected_a)
    pairs = enumerate(zip(record.currents_a, expected_a, strict=True), 1)
    rays = [ray for ray, (now_a, due_a) in pairs if abs(now_a) < NO_CURRENT_SHARE * due_a]
    if not rays:
        return ""
    numbers = ", ".join(map(str, rays))
    return _(
        "No current in ray {rays}: the wire may be broken. Stop the transmitter before anyone "
        "touches a wire or an electrode.",
        rays=numbers,
    )


def is_unstable(record: TransmitterRecord) -> bool:
    return Alarm.STABILISATION in record.alarms or bool(record.unstable_rays)


def unstable_text() -> str:
    return _("The log shows a loss of stabilisation. Check the voltage range and the electrodes.")


def utc_text(time_s: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime(time_s))


def _listed(errors: dict[int, float]) -> str:
    worst = sorted(errors, key=lambda ray: -abs(errors[ray]))
    named = [
        _("ray {number} {percent:+.1f} %", number=ray, percent=100 * errors[ray])
        for ray in worst[:MAX_RAYS_NAMED]
    ]
    return ", ".join(named + ["…"] * (len(worst) > MAX_RAYS_NAMED))
