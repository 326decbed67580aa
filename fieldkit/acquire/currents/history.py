"""The rays' balance and resistances, now and over the whole day, in bounded memory."""

import math

import numpy as np

from devices.messages import TransmitterRecord
from fieldkit.acquire.snapshots import History
from fieldkit.session.currents.sources import CurrentSource, source_of
from planning.arrays import FloatArray

HISTORY_ROWS = 480


class ThinnedHistory:
    """One row per interval of time, holding each ray's worst deviation and its last resistance.

    The interval doubles whenever there are too many rows. Records may come in any order.
    """

    def __init__(self) -> None:
        self._rows: dict[int, FloatArray] = {}
        self._interval_s = 1.0
        self._view: History | None = None

    def add(self, record: TransmitterRecord) -> None:
        deviations = deviations_of(record)
        self._put(
            np.array([[record.start_s] * len(deviations), deviations, resistances_of(record)])
        )
        while len(self._rows) > HISTORY_ROWS:
            rows, self._rows = self._rows.values(), {}
            self._interval_s *= 2
            for row in rows:
                self._put(row)
        self._view = None

    @property
    def view(self) -> History | None:
        if self._view is None and self._rows:
            table = np.array([self._rows[index] for index in sorted(self._rows)])
            self._view = History(table[:, 0, 0], table[:, 1], table[:, 2])
        return self._view

    def _put(self, row: FloatArray) -> None:
        index = int(row[0, 0] // self._interval_s)
        self._rows[index] = _merged(self._rows[index], row) if index in self._rows else row


def _merged(one: FloatArray, other: FloatArray) -> FloatArray:
    earlier, later = (one, other) if one[0, 0] <= other[0, 0] else (other, one)
    is_worse = (np.abs(later[1]) > np.abs(earlier[1])) | np.isnan(earlier[1])
    return np.array([earlier[0], np.where(is_worse, later[1], earlier[1]), later[2]])


def deviations_of(record: TransmitterRecord) -> tuple[float, ...]:
    """Each ray's relative deviation from an equal share of the requested total current.

    An equal share is used so that the effect of a trim is visible. Only a linked transmitter knows
    the requested current; for other sources the reference is the median ray.
    """
    shares_a = record.targets_a
    if source_of(record.boot_id) is CurrentSource.DRIVER:
        shares_a = (math.fsum(shares_a) / len(shares_a),) * len(shares_a)
    pairs = zip(record.currents_a, shares_a, strict=True)
    return tuple(current / share_a - 1 if share_a else math.nan for current, share_a in pairs)


def resistances_of(record: TransmitterRecord) -> tuple[float, ...]:
    pairs = zip(record.voltages_v, record.currents_a, strict=True)
    return tuple(volts / amperes if amperes else math.inf for volts, amperes in pairs)
