"""The rays' balance and resistances, now and over the whole day, in bounded memory."""

import math

import numpy as np

from devices.messages import TransmitterRecord
from fieldkit.acquire.views import Floats, History

HISTORY_ROWS = 480


class ThinnedHistory:
    """When it is full, pairs of rows are merged, keeping each ray's worse deviation."""

    def __init__(self) -> None:
        self.view: History | None = None
        self._rows: list[Floats] = []
        self._records_per_row = 1
        self._in_last_row = 0

    def add(self, record: TransmitterRecord) -> None:
        deviations = deviations_of(record)
        row = np.array([[record.start_s] * len(deviations), deviations, resistances_of(record)])
        if 0 < self._in_last_row < self._records_per_row:
            self._rows[-1] = _merged(self._rows[-1], row)
            self._in_last_row += 1
            return
        if len(self._rows) == HISTORY_ROWS:
            self._rows = list(map(_merged, self._rows[::2], self._rows[1::2]))
            self._records_per_row *= 2
        self._rows.append(row)
        self._in_last_row = 1
        table = np.array(self._rows)
        self.view = History(table[:, 0, 0], table[:, 1], table[:, 2])


def _merged(earlier: Floats, later: Floats) -> Floats:
    worse = np.where(np.abs(later[1]) > np.abs(earlier[1]), later[1], earlier[1])
    return np.array([earlier[0], worse, later[2]])


def deviations_of(record: TransmitterRecord) -> tuple[float, ...]:
    """From an equal share of the total asked for, so that a trim that evens the rays shows."""
    share_a = math.fsum(record.targets_a) / len(record.targets_a)
    return tuple(current / share_a - 1 if share_a else 0.0 for current in record.currents_a)


def resistances_of(record: TransmitterRecord) -> tuple[float, ...]:
    pairs = zip(record.voltages_v, record.currents_a, strict=True)
    return tuple(volts / amperes if amperes else math.inf for volts, amperes in pairs)
