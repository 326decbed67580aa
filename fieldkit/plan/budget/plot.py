"""The plots of `plan budget`: the voltage of each ray and a map of stacking times."""

from typing import TYPE_CHECKING

import numpy as np

from fieldkit.i18n import _
from fieldkit.plan.budget.study import BudgetStudy
from fieldkit.plotting.maps import draw_layout, marker_size
from fieldkit.survey.to_model import points_of
from fieldkit.units import seconds

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def draw_budget(study: BudgetStudy, figure: "Figure") -> None:
    panels = 2 if study.survey.pickets else 1
    figure.set_size_inches(1 + 6 * panels, 6)
    _draw_voltages(study, figure.add_subplot(1, panels, 1))
    if study.survey.pickets:
        _draw_stacking_times(study, figure.add_subplot(1, panels, 2))


def _draw_voltages(study: BudgetStudy, axes: "Axes") -> None:
    load = study.load
    numbers, base = np.arange(1, len(load.volts) + 1), np.zeros(len(load.volts))
    for label, drop in (
        (_("Central electrode"), load.centre_ohm * load.currents_a.sum()),
        (_("Wire"), load.wires_ohm * load.currents_a),
        (_("Outer electrode"), load.electrodes_ohm * load.currents_a),
    ):
        axes.bar(numbers, drop, bottom=base, label=label)
        base = base + drop
    span = study.range_v or max(study.survey.transmitter.ranges_v, key=lambda span: span[1])
    axes.axhspan(*span, color="0.9", zorder=0, label=_("Voltage range"))
    axes.set(xlabel=_("Ray"), ylabel=_("V"), title=_("Voltage"))
    axes.legend(fontsize="small")


def _draw_stacking_times(study: BudgetStudy, axes: "Axes") -> None:
    x, y = points_of(study.survey).T
    marks = axes.scatter(x, y, marker_size(len(x)), study.picket_times_s, vmin=0)
    axes.figure.colorbar(marks, ax=axes, format=lambda value, _position: seconds(value))
    draw_layout(axes, study.survey)
    axes.set_title(_("Stacking time at each picket"))
