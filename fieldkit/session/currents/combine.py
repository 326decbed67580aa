"""One current log from sources that overlap in time, with the best source for each quantity."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fieldkit.session.currents.sources import CurrentSource
from fieldkit.session.records import CurrentLog
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of
from planning.arrays import FloatArray

Rows = NDArray[np.intp]


def planned_currents(survey: Survey | None) -> FloatArray | None:
    """The magnitude that the survey gives each ray or wire, in amperes."""
    if survey and survey.ced:
        return np.abs(ced_of(survey).currents_a)
    return np.abs([wire.current_a for wire in survey.wires]) if survey and survey.wires else None


def inferred_targets(currents_a: FloatArray, planned_a: FloatArray | None) -> FloatArray:
    """Estimate the target currents, as (records, rays), where the log states none.

    They have the survey's proportions, or else are equal, and are scaled to the median ray.
    """
    if planned_a is None or len(planned_a) != currents_a.shape[1] or not planned_a.any():
        planned_a = np.ones(currents_a.shape[1])
    fed = planned_a > 0
    return np.median(currents_a[:, fed] / planned_a[fed], axis=1)[:, None] * planned_a


def combined(log: CurrentLog | None, survey: Survey | None) -> CurrentLog | None:
    """A log whose records are in order and do not overlap; None if there are none.

    At each moment the total current, the rays' shares of it and the output's state each come
    from the first `CurrentSource` that gives them. A loss of stabilisation counts from any
    source, unless the transmitter's driver covers that moment.
    """
    if log is None or not len(log):
        return None
    spans = [_spans(log, source) for source in CurrentSource if (log.source == source).any()]
    edges_s = np.unique(np.concatenate([times for _rows, *both in spans for times in both]))
    rows = np.array([_rows_at(edges_s[:-1], *span) for span in spans])
    covered = (rows >= 0).any(axis=0)
    if not covered.any():
        return None
    rows = rows[:, covered]
    state = _best(rows, np.ones(len(log), dtype=bool))
    total = _best(rows, log.rays > 0, otherwise=state)
    shares = _best(rows, log.rays > 1, otherwise=total)
    by_driver = log.source[state] == CurrentSource.DRIVER
    sums_a = log.currents_a.sum(axis=1)
    scales = np.divide(
        sums_a[total], sums_a[shares], out=np.ones(len(state)), where=sums_a[shares] > 0
    )
    joined = CurrentLog(
        edges_s[:-1][covered],
        np.diff(edges_s)[covered],
        # Only a transmitter without GPS sync shifts the pulses; a meter's clock does not.
        log.synced[state] | ~by_driver,
        log.running[state],
        log.targets_a[shares],
        log.currents_a[shares] * scales[:, None],
        log.voltages_v[shares],
        log.unstable[state],
        np.where(by_driver, log.alarmed[state], ((rows >= 0) & log.alarmed[rows]).any(axis=0)),
        log.rays[shares],
        log.source[shares],
    )
    return replace(joined, targets_a=_targets(joined, planned_currents(survey)))


def _spans(log: CurrentLog, source: CurrentSource) -> tuple[Rows, FloatArray, FloatArray]:
    """The rows of one source, each start once, with their starts and ends."""
    rows = np.flatnonzero(log.source == source)
    starts_s, first = np.unique(log.start_s[rows], return_index=True)
    rows = rows[first]
    ends_s = np.minimum(starts_s + log.duration_s[rows], np.append(starts_s[1:], np.inf))
    return rows, starts_s, ends_s


def _rows_at(times_s: FloatArray, rows: Rows, starts_s: FloatArray, ends_s: FloatArray) -> Rows:
    """The row that covers each time, or -1."""
    latest = np.searchsorted(starts_s, times_s, "right") - 1
    return np.where((latest >= 0) & (times_s < ends_s[latest]), rows[latest], -1)


def _best(rows: Rows, has_quantity: NDArray[np.bool_], otherwise: Rows | int = -1) -> Rows:
    """For each moment, the first of `rows` (sources, moments) that has the quantity."""
    usable = (rows >= 0) & has_quantity[rows]
    first = rows[usable.argmax(axis=0), np.arange(rows.shape[1])]
    return np.where(usable.any(axis=0), first, otherwise)


def _targets(log: CurrentLog, planned_a: FloatArray | None) -> FloatArray:
    """The target currents. Only the driver's records state them; the others are inferred."""
    targets_a = log.targets_a.copy()
    inferred = (log.source != CurrentSource.DRIVER) & (log.rays > 0)
    for count in np.unique(log.rays[inferred]):
        rows = inferred & (log.rays == count)
        targets_a[rows, :count] = inferred_targets(log.currents_a[rows, :count], planned_a)
    return targets_a
