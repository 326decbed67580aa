"""The plots of `plan response`: a map, one picket's decay and the decays on the lines."""

from typing import TYPE_CHECKING

import numpy as np

from fieldkit.forward.model import CAUSES
from fieldkit.forward.noise import noise_v
from fieldkit.i18n import _
from fieldkit.plan.response.study import ResponseStudy
from fieldkit.plotting.decays import decay_plot
from fieldkit.plotting.maps import signed_map
from fieldkit.units import seconds
from planning.arrays import FloatArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_LINES = 8


def draw_response(study: ResponseStudy, figure: "Figure") -> None:
    survey, prediction = study.survey, study.prediction
    receivers = prediction.receivers
    times, noise = receivers.gates.times, noise_v(survey)
    rows = [["map", "decay"]] if survey.pickets else []
    rows += [["map" if survey.pickets else "line", "line"]] if survey.lines else []
    axes = figure.subplot_mosaic(rows)  # type: ignore[arg-type]
    if survey.pickets:
        (picket, gate), floor = study.example, prediction.floor_v()
        title = _("Total signal at {time}", time=seconds(times[gate]))
        points, values = receivers.points, prediction.volts()[:, gate]
        signed_map(axes["map"], survey, points, values, noise[gate], title, floor[:, gate])
        axes["map"].plot(*points[picket], "o", mfc="none", mec="black", markersize=14)
        title = _("Picket {name}", name=receivers.names[picket])
        decay_plot(
            axes["decay"], times, labelled_decays(study, picket), noise, title, floor[picket]
        )
    if survey.lines:
        total = study.line_total_v
        total = np.where(np.abs(total) > prediction.line_floor_v(), total, np.nan)
        curves = dict(zip(receivers.line_names[:_MAX_LINES], total, strict=False))
        title = _("Voltage on the lines")
        decay_plot(axes["line"], times, curves, noise_v(survey, line=True), title)


def labelled_decays(study: ResponseStudy, picket: int) -> dict[str, FloatArray]:
    """The picket's voltage from each cause, and the total if there are several causes."""
    prediction = study.prediction
    causes = [cause for cause in CAUSES if cause.name in prediction.parts]
    curves = {_(cause.title): prediction.volts(cause.name)[picket] for cause in causes}
    if len(curves) > 1:
        curves[_("total")] = prediction.volts()[picket]
    return curves
