"""How the instruments behaved: the ray balance through the day, the noise, and repeats."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure

from fieldkit.answer import Table
from fieldkit.documents.blocks import StyledTable
from fieldkit.i18n import _
from fieldkit.plotting.figures import literal, new_figure
from fieldkit.plotting.scales import (
    time_axis,
)
from fieldkit.qc.evaluate import ComponentResult
from fieldkit.qc.result import QcResult
from fieldkit.qc.stats.robust import quantile
from fieldkit.report.verdict_styles import GRADE_MARKS
from fieldkit.session.currents.log_means import LogMeans
from fieldkit.session.currents.sources import CurrentSource, source_name
from fieldkit.session.records import CurrentLog
from fieldkit.units import MISSING, amperes, volts

SHIFT_GAP_S = 4 * 3600
"""A pause of the transmitter longer than this separates two working shifts."""
MAX_POINTS = 700


def balance_plots(log: CurrentLog, limit: float) -> Iterator[Figure]:
    """One plot of the ray currents for each working shift in the log."""
    running = np.flatnonzero(log.running & (np.abs(log.start_s) < 1e10))
    for shift in np.split(running, np.flatnonzero(np.diff(log.start_s[running]) > SHIFT_GAP_S) + 1):
        if len(shift):
            figure = new_figure(4.0)
            rays, total = figure.subplots(2, sharex=True, height_ratios=[3, 1])
            _draw_shift(rays, total, log, shift, limit)
            if rays.get_legend_handles_labels()[0]:
                figure.legend(loc="outside right upper", frameon=False, fontsize=9)
            yield figure


def _draw_shift(rays: Axes, total: Axes, log: CurrentLog, shift: np.ndarray, limit: float) -> None:
    """Plot means over equal time steps. The lines break where the log has no currents."""
    end_s = log.start_s[shift[-1]] + log.duration_s[shift[-1]]
    edges_s = np.linspace(log.start_s[shift[0]], end_s, MAX_POINTS + 1)
    means = LogMeans(log, edges_s[:-1], np.diff(edges_s))
    times = (1e3 * edges_s[:-1]).astype("datetime64[ms]")
    deviations = 100 * (
        means.currents_a / np.where(means.targets_a > 0, means.targets_a, np.nan) - 1
    )
    for ray, column in enumerate(deviations.T, 1):
        if np.isfinite(column).any():
            rays.plot(times, column, linewidth=1, label=_("ray {number}", number=ray))
    # The scale follows a lasting imbalance, but not the moments of switching on and off.
    largest = np.nan_to_num(np.abs(deviations)).max(axis=1)
    axis_limit = max(300 * limit + 0.1, 1.2 * float(np.quantile(largest, 0.98)))
    if (unstable := means.unstable_s > 0).any():
        marks = np.full(unstable.sum(), 0.85 * axis_limit)
        rays.plot(times[unstable], marks, "rv", label=_("not stabilised"))
    sources = [source_name(s) for s in CurrentSource if s in log.source[shift].tolist()]
    rays.set_title(", ".join(sources), fontsize=9, loc="left")
    if not means.rays_known_s.any():
        note = _("The log has no currents per ray.")
        rays.text(0.5, 0.5, note, ha="center", transform=rays.transAxes)
    for side in (-100 * limit, 100 * limit):
        rays.axhline(side, color="0.3", linestyle=":")
    rays.set(ylim=(-axis_limit, axis_limit), ylabel=_("Deviation from target, %"))
    totals_a = np.where(means.total_known_s > 0, means.total_a.round(6), np.nan)
    total.plot(times, totals_a, color="black", linewidth=1)
    total.set_xlim(times[0], times[-1] + np.timedelta64(1, "s"))
    total.yaxis.set_major_formatter(lambda value, _place: amperes(value))
    total.xaxis.set_major_formatter(DateFormatter("%H:%M"))
    total.set(ylabel=_("Total"), xlabel=_("{date}, UTC", date=str(times[0])[:10]))
    for axes in (rays, total):
        axes.grid(alpha=0.3)


def noise_plot(result: QcResult, component: ComponentResult) -> Figure:
    """The errors against time, and the noise of each reading in the order taken."""
    figure = new_figure(3.4)
    gates, readings = figure.subplots(1, 2)
    matrix, noise = component.matrix, component.noise
    low, middle, high = (quantile(noise.stated_v, share) for share in (0.1, 0.5, 0.9))
    gates.fill_between(
        matrix.times_s, low, high, color="0.8", label=_("errors, 10th to 90th percentile")
    )
    gates.plot(matrix.times_s, middle, color="black", label=_("median error"))
    gates.plot(
        matrix.times_s, quantile(np.abs(matrix.values_v), 0.9), label=_("signal, 90th percentile")
    )
    gates.set_yscale("log")
    gates.yaxis.set_major_formatter(lambda value, _place: volts(value))
    gates.tick_params(which="minor", labelleft=False, labelbottom=False)
    time_axis(gates)
    gates.legend(fontsize=8)

    order = np.argsort([curve.reading.setup.time_s or 0 for curve in matrix.curves], kind="stable")
    grades = np.array([result.verdict(matrix.curves[row]).grade for row in order])
    ratios = np.clip(noise.adjusted_ratios[order], 1e-3, 1e6)
    for grade, marks in GRADE_MARKS.items():
        places = np.flatnonzero(grades == grade)
        readings.plot(places + 1, ratios[places], linestyle="", markersize=5, **marks)
    limit = noise.limit(result.day.limits)
    readings.axhline(limit, color="0.3", linestyle=":")
    readings.set_ylim(
        np.fmin.reduce(ratios, initial=0.5) / 1.2, np.fmax.reduce(ratios, initial=limit) * 1.2
    )
    readings.set(yscale="log", xlabel=_("Readings, in the order taken"))
    readings.set_ylabel(_("Noise / the day's typical noise"))
    readings.yaxis.set_major_formatter("{x:g}")
    readings.tick_params(which="minor", labelleft=False)
    readings.grid(alpha=0.3)
    figure.suptitle(literal(" ".join(matrix.curves[0].kind)), fontsize=10)
    return figure


def repeats_table(result: QcResult) -> StyledTable:
    """Each pair of repeated readings, marked by whether the two agree."""
    rows, styles = [], []
    for component in result.components.values():
        for pair in component.pairs:
            first, second = (component.matrix.curves[row] for row in pair.rows)
            receivers = dict.fromkeys(c.reading.setup.receiver or MISSING for c in (first, second))
            rows.append(
                [
                    first.label,
                    second.label,
                    ", ".join(receivers),
                    MISSING if np.isnan(pair.ratio) else f"{pair.ratio:.3f}",
                    MISSING if np.isnan(pair.error) else f"{pair.error:.1%}",
                    _("disagree") if pair.disagree else _("agree"),
                ]
            )
            styles.append("remeasure" if pair.disagree else "accept")
    columns = [_("Reading"), _("Later visit"), _("Receivers"), _("Ratio"), _("Error"), _("Outcome")]
    return StyledTable(Table("", columns, rows), styles)
