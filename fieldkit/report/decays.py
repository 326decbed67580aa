"""The decay of a doubtful reading, with its repeats, its neighbours and their prediction."""

import numpy as np
from matplotlib.figure import Figure

from fieldkit.i18n import _
from fieldkit.plotting.figures import PAGE_WIDTH_INCHES, literal, new_figure
from fieldkit.plotting.scales import (
    signed_voltage_axis,
    time_axis,
)
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.result import QcResult
from fieldkit.qc.slices import linear_threshold_v
from fieldkit.report.verdict_styles import GRADE_MARKS

MAX_REPEATS = 3


def reading_plot(result: QcResult, curve: NormalisedReading) -> Figure:
    # A bad day has hundreds of these plots, and fitting the margins would double their cost.
    figure = new_figure(3.0, PAGE_WIDTH_INCHES / 2, fit_margins=False)
    axes = figure.add_axes((0.14, 0.09, 0.84, 0.81))
    neighbours, repeats = result.neighbours(curve), result.repeats(curve)[-MAX_REPEATS:]
    for other in neighbours:
        label = _("neighbours") if other is neighbours[0] else None
        axes.plot(other.times_s, other.values_v, color="0.75", linewidth=0.8, label=label)
    if (expected := result.expected_v(curve)) is not None:
        axes.plot(curve.times_s, expected, "--", color="black", linewidth=1, label=_("predicted"))
    for other in repeats:
        label = _("visit {number}", number=other.visit)
        axes.plot(other.times_s, other.values_v, linewidth=1.2, label=literal(label))

    colour = GRADE_MARKS[result.verdict(curve).grade]["color"]
    values, errors = np.where(curve.valid, curve.values_v, np.nan), np.nan_to_num(curve.errors_v)
    axes.vlines(curve.times_s, values - errors, values + errors, color=colour, linewidth=0.7)
    axes.plot(curve.times_s, values, ".-", color=colour, markersize=4, label=_("this reading"))
    axes.plot(curve.times_s[~curve.valid], curve.values_v[~curve.valid], "x", color=colour)

    shown = [curve, *repeats, *neighbours]
    signed_voltage_axis(
        axes, linear_threshold_v(shown), np.concatenate([other.values_v for other in shown])
    )
    time_axis(axes)
    axes.set(xlabel="", xlim=(curve.times_s.min() / 1.3, curve.times_s.max() * 1.3))
    axes.set_xticks([], minor=True)
    axes.tick_params(labelsize=8)
    figure.legend(loc="upper center", ncols=4, frameon=False, fontsize=7.5, columnspacing=1)
    return figure
