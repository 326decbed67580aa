"""The plots of `plan relief`: the terrain, the electrodes' heights and the relief signal."""

import math
from typing import TYPE_CHECKING

import numpy as np

from fieldkit.forward.elevation import survey_box
from fieldkit.i18n import _
from fieldkit.plan.relief.study import ReliefStudy
from fieldkit.plotting.decays import decay_plot
from fieldkit.plotting.figures import literal
from fieldkit.plotting.maps import draw_layout, signed_map
from fieldkit.units import seconds

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def draw_relief(study: ReliefStudy, figure: "Figure") -> None:
    survey = study.survey
    rows = [["terrain", "map" if survey.pickets else "decay"], ["electrodes", "decay"]]
    axes = figure.subplot_mosaic(rows, height_ratios=[3, 2])  # type: ignore[arg-type]
    _draw_terrain(study, axes["terrain"])
    _draw_electrodes(study, axes["electrodes"])

    signal = study.pickets if survey.pickets else study.lines
    times, worst = signal.times, signal.worst_first[:3]
    curves = {signal.names[i]: signal.volts[i] for i in worst}
    title, floor = _("The longest-lasting relief signals"), signal.floor[worst].max(axis=0)
    decay_plot(axes["decay"], times, curves, signal.noise, title, floor)
    valid = signal.valid[worst].all(axis=0) | (not study.is_quick)
    if not valid.all():
        label = _("quick model not valid")
        axes["decay"].axvspan(times[0], times[~valid].max(), color="red", alpha=0.08, label=label)
        axes["decay"].legend(fontsize="small")
    if survey.pickets:
        signal_to_noise = np.abs(signal.volts / signal.noise).max(axis=0)
        gate = int((signal_to_noise * valid if valid.any() else signal_to_noise).argmax())
        title = _("Relief signal at {time}", time=seconds(times[gate]))
        points = study.prediction.receivers.points
        signed_map(axes["map"], survey, points, signal.volts[:, gate], signal.noise[gate], title)


def _draw_terrain(study: ReliefStudy, axes: "Axes") -> None:
    box = survey_box(study.survey)
    half = 0.55 * np.ptp(box, axis=0).max()
    x, y = (np.linspace(middle - half, middle + half, 240) for middle in box.mean(axis=0))
    nodes = np.stack(np.meshgrid(x, y), axis=-1)
    elevations = np.where(
        study.terrain.has_elevation(nodes), study.terrain.elevations(nodes), np.nan
    )
    contours = axes.contourf(x, y, elevations.round(3), 16, cmap="YlOrBr", alpha=0.8)
    axes.figure.colorbar(contours, ax=axes, format="%g")
    points, invalid = (
        study.prediction.receivers.points,
        ~study.pickets.valid[:, -1] & study.is_quick,
    )
    axes.plot(*points[~invalid].T, ".", color="0.25", markersize=3)
    if invalid.any():
        label = _("quick model not valid")
        axes.plot(*points[invalid].T, "x", color="tab:blue", markersize=4, label=label)
        axes.legend(fontsize="small")
    draw_layout(axes, study.survey)
    axes.set_title(_("Elevation, m"))


def _draw_electrodes(study: ReliefStudy, axes: "Axes") -> None:
    names = [literal(electrode.name) for electrode in study.electrodes]
    departures = [electrode.departure_m for electrode in study.electrodes]
    axes.bar(names, departures, color="tab:brown")
    axes.set_xticks(range(0, len(names), math.ceil(len(names) / 17)))
    axes.tick_params("x", labelrotation=45)
    axes.axhline(0, color="black", linewidth=0.8)
    limit = max(1.0, 1.1 * np.abs(departures).max())
    axes.set(title=_("Height above the plane, m"), ylim=(-limit, limit))
