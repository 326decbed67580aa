"""How the instruments behaved: the rays' balance through the day, noise, and repeats."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure

from fieldkit.answer import Table
from fieldkit.i18n import _
from fieldkit.plotting.common import literal, time_axis
from fieldkit.qc.evaluate import ComponentResult
from fieldkit.qc.result import QcResult
from fieldkit.qc.stats.robust import quantile
from fieldkit.report.axes import GRADE_MARKS
from fieldkit.report.markup import sheet_of_paper
from fieldkit.session.currents.log_means import LogMeans
from fieldkit.session.currents.sources import CurrentSource, source_name
from fieldkit.session.records import CurrentLog
from fieldkit.units import MISSING, amperes, volts

NIGHT_S = 4 * 3600
MAX_POINTS = 700


def balance_plots(log: CurrentLog, limit: float) -> Iterator[Figure]:
    """One for each shift of the transmitter in a combined log."""
    running = np.flatnonzero(log.running & (np.abs(log.start_s) < 1e10))
    for shift in np.split(running, np.flatnonzero(np.diff(log.start_s[running]) > NIGHT_S) + 1):
        if len(shift):
            figure = sheet_of_paper(4.0)
            rays, total = figure.subplots(2, sharex=True, height_ratios=[3, 1])
            _draw_shift(rays, total, log, shift, limit)
            if rays.get_legend_handles_labels()[0]:
                figure.legend(loc="outside right upper", frameon=False, fontsize=9)
            yield figure


def _draw_shift(rays: Axes, total: Axes, log: CurrentLog, shift: np.ndarray, limit: float) -> None:
    """Means over equal steps of time; the lines break where the log has no currents."""
    end_s = log.start_s[shift[-1]] + log.duration_s[shift[-1]]
    edges_s = np.linspace(log.start_s[shift[0]], end_s, MAX_POINTS + 1)
    means = LogMeans(log, edges_s[:-1], np.diff(edges_s))
    times = (1e3 * edges_s[:-1]).astype("datetime64[ms]")
    offs = 100 * (means.currents_a / np.where(means.targets_a > 0, means.targets_a, np.nan) - 1)
    for ray, column in enumerate(offs.T, 1):
        if np.isfinite(column).any():
            rays.plot(times, column, linewidth=1, label=_("ray {number}", number=ray))
    # The scale follows a lasting imbalance, but not the moments of switching on and off.
    largest = np.nan_to_num(np.abs(offs)).max(axis=1)
    reach = max(300 * limit + 0.1, 1.2 * float(np.quantile(largest, 0.98)))
    if (unstable := means.unstable_s > 0).any():
        marks = np.full(unstable.sum(), 0.85 * reach)
        rays.plot(times[unstable], marks, "rv", label=_("not stabilised"))
    sources = [source_name(s) for s in CurrentSource if s in log.source[shift].tolist()]
    rays.set_title(", ".join(sources), fontsize=9, loc="left")
    if not means.rays_known_s.any():
        note = _("The log has no currents per ray.")
        rays.text(0.5, 0.5, note, ha="center", transform=rays.transAxes)
    for side in (-100 * limit, 100 * limit):
        rays.axhline(side, color="0.3", linestyle=":")
    rays.set(ylim=(-reach, reach), ylabel=_("Off its target, %"))
    totals_a = np.where(means.total_known_s > 0, means.total_a.round(6), np.nan)
    total.plot(times, totals_a, color="black", linewidth=1)
    total.set_xlim(times[0], times[-1] + np.timedelta64(1, "s"))
    total.yaxis.set_major_formatter(lambda value, _place: amperes(value))
    total.xaxis.set_major_formatter(DateFormatter("%H:%M"))
    total.set(ylabel=_("Total"), xlabel=_("{date}, UTC", date=str(times[0])[:10]))
    for axes in (rays, total):
        axes.grid(alpha=0.3)


def noise_plot(control: QcResult, judged: ComponentResult) -> Figure:
    figure = sheet_of_paper(3.4)
    gates, readings = figure.subplots(1, 2)
    sheet, noise = judged.sheet, judged.noise
    low, middle, high = (quantile(noise.stated_v, share) for share in (0.1, 0.5, 0.9))
    gates.fill_between(sheet.times_s, low, high, color="0.8", label=_("errors of 8 readings in 10"))
    gates.plot(sheet.times_s, middle, color="black", label=_("median error"))
    gates.plot(sheet.times_s, quantile(np.abs(sheet.values_v), 0.9), label=_("strong signal"))
    gates.set_yscale("log")
    gates.yaxis.set_major_formatter(lambda value, _place: volts(value))
    gates.tick_params(which="minor", labelleft=False, labelbottom=False)
    time_axis(gates)
    gates.legend(fontsize=8)

    order = np.argsort([curve.reading.setup.time_s or 0 for curve in sheet.curves], kind="stable")
    grades = np.array([control.verdict(sheet.curves[row]).grade for row in order])
    ratios = np.clip(noise.fair_ratios[order], 1e-3, 1e6)
    for grade, marks in GRADE_MARKS.items():
        places = np.flatnonzero(grades == grade)
        readings.plot(places + 1, ratios[places], linestyle="", markersize=5, **marks)
    limit = noise.limit(control.day.limits)
    readings.axhline(limit, color="0.3", linestyle=":")
    readings.set_ylim(
        np.fmin.reduce(ratios, initial=0.5) / 1.2, np.fmax.reduce(ratios, initial=limit) * 1.2
    )
    readings.set(yscale="log", xlabel=_("Readings, in the order taken"))
    readings.set_ylabel(_("Noise over the day's usual"))
    readings.yaxis.set_major_formatter("{x:g}")
    readings.tick_params(which="minor", labelleft=False)
    readings.grid(alpha=0.3)
    figure.suptitle(literal(" ".join(sheet.curves[0].kind)), fontsize=10)
    return figure


def repeats_table(control: QcResult) -> tuple[Table, list[str]]:
    """With each row's style."""
    rows, styles = [], []
    for judged in control.judged.values():
        for pair in judged.pairs:
            first, second = (judged.sheet.curves[row] for row in pair.rows)
            receivers = dict.fromkeys(c.reading.setup.receiver or MISSING for c in (first, second))
            rows.append(
                [
                    first.label,
                    second.label,
                    ", ".join(receivers),
                    MISSING if np.isnan(pair.ratio) else f"{pair.ratio:.3f}",
                    MISSING if np.isnan(pair.error) else f"{pair.error:.1%}",
                    _("they disagree") if pair.disagree else _("they agree"),
                ]
            )
            styles.append("remeasure" if pair.disagree else "accept")
    columns = [_("Reading"), _("Later visit"), _("Receivers"), _("Ratio"), _("Error"), _("Outcome")]
    return Table("", columns, rows), styles
