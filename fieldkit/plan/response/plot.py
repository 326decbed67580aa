"""The plots of `plan response`: maps, one picket's decay and the decays on the lines."""

from typing import TYPE_CHECKING

import numpy as np

from fieldkit.forward.causes import CAUSES, TARGETS
from fieldkit.forward.noise import noise_v
from fieldkit.i18n import _
from fieldkit.plan.response.study import TOTAL, ResponseStudy
from fieldkit.plotting.decays import decay_plot
from fieldkit.plotting.maps import signed_map
from fieldkit.units import seconds
from planning.arrays import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_LINES = 8


def draw_response(study: ResponseStudy, figure: "Figure") -> None:
    survey, prediction = study.survey, study.prediction
    receivers = prediction.receivers
    times, noise = receivers.gates.times, noise_v(survey)
    panels = [*study.mapped_parts, "decay"] if survey.pickets else []
    panels += ["line"] if survey.lines else []
    panels += panels[-1:] * (len(panels) % 2)
    rows = [panels[first : first + 2] for first in range(0, len(panels), 2)]
    figure.set_size_inches(13, 5 * len(rows))
    axes = figure.subplot_mosaic(rows)  # type: ignore[arg-type]
    if survey.pickets:
        for part in study.mapped_parts:
            _draw_map(study, part, axes[part])
        picket, component = study.example[0], survey.sensor.components[0]
        title = _(
            "Picket {name}, component {component}",
            name=receivers.names[picket],
            component=component,
        )
        axes["decay"].axvline(times[study.example[1]], color="0.6", linewidth=0.8)
        curves, floor = labelled_decays(study, picket), prediction.floor_v()[picket]
        decay_plot(axes["decay"], times, curves, noise, title, floor)
    if survey.lines:
        total = study.line_total_v
        total = np.where(np.abs(total) > prediction.line_floor_v(), total, np.nan)
        curves = dict(zip(receivers.line_names[:_MAX_LINES], total, strict=False))
        title = _("Voltage on the lines")
        decay_plot(axes["line"], times, curves, noise_v(survey, line=True), title)


def _draw_map(study: ResponseStudy, part: str, axes: "Axes") -> None:
    """A target is drawn on a linear scale, which shows the shape of its anomaly."""
    survey, prediction, (picket, gate) = study.survey, study.prediction, study.example
    titles = {TOTAL: _("total")} | {cause.name: _(cause.title) for cause in CAUSES}
    title = _(
        "{part}, component {component}, at {time}",
        part=titles[part].capitalize(),
        component=survey.sensor.components[0],
        time=seconds(prediction.receivers.gates.times[gate]),
    )
    points, noise = prediction.receivers.points, noise_v(survey)[gate]
    values = prediction.volts(None if part == TOTAL else part)[:, gate]
    has_floor = part == TOTAL or prediction.parts[part].floor is not None
    floor = prediction.floor_v()[:, gate] if has_floor else 0.0
    signed_map(axes, survey, points, values, noise, title, floor, linear=part in TARGETS)
    axes.plot(*points[picket], "o", mfc="none", mec="black", markersize=14)


def labelled_decays(study: ResponseStudy, picket: int) -> dict[str, FloatArray]:
    """The picket's voltage from each cause, and the total if there are several causes."""
    prediction = study.prediction
    causes = [cause for cause in CAUSES if cause.name in prediction.parts]
    curves = {_(cause.title): prediction.volts(cause.name)[picket] for cause in causes}
    if len(curves) > 1:
        curves[_("total")] = prediction.volts()[picket]
    return curves
