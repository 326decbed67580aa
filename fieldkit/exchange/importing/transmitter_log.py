"""Converting an imported log to transmitter records, and describing it to the user."""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from devices.messages import TransmitterRecord
from fieldkit.files.measurements.currents import CurrentTable
from fieldkit.i18n import _
from fieldkit.session.currents.combine import inferred_targets, planned_currents
from fieldkit.session.currents.sources import CurrentSource, current_record
from fieldkit.survey.schema import Survey
from fieldkit.survey.settings import QcConfig
from fieldkit.units import amperes
from planning.arrays import BoolArray

OFF_SHARE = 0.05
"""Below this share of the log's full current or power, the output is off."""
OFF_SHARE_OF_PLAN = 0.01
"""The output is also off below this share of the survey's current, in case it was never on."""
GAP_STEPS = 3.0
OTHER_TOTAL_SHARE = 0.2


def source_for(log: CurrentTable) -> CurrentSource:
    by_columns = {0: CurrentSource.STATUS_LOG, 1: CurrentSource.TOTAL_LOG}
    return by_columns.get(log.currents_a.shape[1], CurrentSource.LOG)


def full_output(log: CurrentTable) -> float:
    """The total current, or without currents the power, when the output is on; 0 if unknown."""
    output = _output(log)
    return 0.0 if np.isnan(output).all() else float(np.nanpercentile(output, 99))


def running_rows(log: CurrentTable, full: float, survey: Survey | None) -> BoolArray:
    """A row that gives neither current nor power counts as running."""
    threshold = OFF_SHARE * full
    if log.currents_a.size and (planned_a := planned_currents(survey)) is not None:
        threshold = max(threshold, OFF_SHARE_OF_PLAN * planned_a.sum())
    return ~(_output(log) <= threshold)


def records_of(log: CurrentTable, running: BoolArray) -> Iterator[TransmitterRecord]:
    """Each row holds until the next, but not across a gap in the log."""
    steps_s = np.diff(log.times_s)
    usual_s = float(np.median(steps_s)) if len(steps_s) else 1.0
    durations_s = np.append(np.where(steps_s > GAP_STEPS * usual_s, usual_s, steps_s), usual_s)
    source = source_for(log)
    for row, start_s in enumerate(log.times_s.tolist()):
        supply_v, supply_a, supply_w = log.supply[row].tolist()
        yield current_record(
            source,
            start_s,
            float(durations_s[row]),
            log.currents_a[row].tolist(),
            running=bool(running[row]),
            voltages_v=log.voltages_v[row].tolist() or None,
            stabilised=log.unstable is None or not log.unstable[row],
            supply_v=supply_v,
            supply_a=supply_a,
            supply_w=supply_w,
        )


def contents_of(log: CurrentTable, running: BoolArray) -> str:
    rays, contents = log.currents_a.shape[1], []
    if rays > 1:
        contents.append(_("the currents of {count} rays", count=rays))
    if rays and running.any():
        total = amperes(float(np.median(_output(log)[running])))
        contents.append(_("a total current of {current}", current=total))
    elif rays:
        contents.append(_("zero current throughout"))
    if np.isfinite(log.voltages_v).any():
        contents.append(_("ray voltages"))
    if log.unstable is not None:
        contents.append(_("a stabilisation flag"))
    if np.isfinite(log.supply).any():
        contents.append(_("supply values"))
    text = _(
        "The log runs from {first} to {last} UTC and holds {contents}.",
        first=_moment(log.times_s[0]),
        last=_moment(log.times_s[-1]),
        contents=", ".join(contents),
    )
    if rays:
        return text
    return text + " " + _("It has no output current, so it cannot show the ray balance.")


def faults_in(log: CurrentTable, running: BoolArray, survey: Survey | None) -> Iterator[str]:
    """Warnings that the crew needs at once, without waiting for QC."""
    if not running.any():
        return
    times_s, currents_a = log.times_s[running], log.currents_a[running]
    planned_a, rays = planned_currents(survey), currents_a.shape[1]
    if rays > 1:
        limit = (survey.qc if survey else QcConfig()).ray_imbalance
        yield from _imbalances(times_s, currents_a, inferred_targets(currents_a, planned_a), limit)
    if log.unstable is not None and (lost := log.unstable[running]).any():
        yield _("Stabilisation was lost {when}.", when=_when(times_s, lost))
    if planned_a is None or not rays:
        return
    total_a = float(np.median(currents_a.sum(axis=1)))
    if rays not in (1, len(planned_a)):
        yield _(
            "The log has {count} rays and the survey {planned}. Their sum is taken as the total.",
            count=rays,
            planned=len(planned_a),
        )
    elif survey and survey.ced and abs(total_a / survey.ced.current_a - 1) > OTHER_TOTAL_SHARE:
        yield _(
            "The log's total current is {logged} and the survey's {planned}; check the units.",
            logged=amperes(total_a),
            planned=amperes(survey.ced.current_a),
        )


def _imbalances(
    times_s: NDArray[np.float64],
    currents_a: NDArray[np.float64],
    targets_a: NDArray[np.float64],
    limit: float,
) -> Iterator[str]:
    deviations = currents_a / np.where(targets_a > 0, targets_a, np.nan) - 1
    for ray, column in enumerate(deviations.T, 1):
        if (beyond := np.abs(column) > limit).any():
            yield _(
                "The rays were unbalanced: ray {ray} was off by {share:+.1%} (limit {limit:.1%}) "
                "{when}.",
                ray=ray,
                share=np.quantile(column[beyond], 0.5, method="lower"),
                limit=limit,
                when=_when(times_s, beyond),
            )


def _when(times_s: NDArray[np.float64], chosen: BoolArray) -> str:
    return _(
        "in {count} of {records} records, between {first} and {last} UTC",
        count=chosen.sum(),
        records=len(chosen),
        first=_moment(times_s[chosen][0]),
        last=_moment(times_s[chosen][-1]),
    )


def _output(log: CurrentTable) -> NDArray[np.float64]:
    if log.currents_a.size:
        return log.currents_a.sum(axis=1)
    powers_w = log.supply[:, 2]
    return np.where(np.isnan(powers_w).all(axis=1), np.nan, np.nansum(powers_w, axis=1))


def _moment(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M:%S}"
