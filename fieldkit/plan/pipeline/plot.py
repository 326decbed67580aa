"""The plots of `plan pipeline`."""

from typing import TYPE_CHECKING

import numpy as np

from fieldkit.forward.noise import noise_v
from fieldkit.i18n import _
from fieldkit.plan.pipeline.study import COATINGS_OHM_M2, PipelineStudy
from fieldkit.plan.tables import spaced_gates
from fieldkit.plotting.decays import decay_plot
from fieldkit.plotting.figures import literal
from fieldkit.plotting.maps import marker_size, signed_map
from fieldkit.units import metres, seconds, significant
from planning.geometry import as_complex, nearest_on

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_WIDTHS = 10


def draw_pipelines(study: PipelineStudy, figure: "Figure") -> None:
    (map_axes, current_axes), (decay_axes, far_axes) = figure.subplots(2, 2)
    _draw_map(study, map_axes)
    _draw_current(study, current_axes)
    _draw_decay(study, decay_axes)
    _draw_stand_off(study, far_axes)


def _draw_map(study: PipelineStudy, axes: "Axes") -> None:
    from matplotlib.lines import Line2D

    points, times = study.receivers.points, study.receivers.gates.times
    gate = int(np.median(np.abs(study.signal_v) / study.floor.total, axis=0).argmax())
    title = _("Pipeline signal at {time} (crosses: contaminated)", time=seconds(times[gate]))
    noise = noise_v(study.survey)[gate]
    signed_map(axes, study.survey, points, study.signal_v[:, gate], noise, title)
    contaminated = points[study.contaminated_gates(study.signal_v)[:, gate]]
    axes.plot(*contaminated.T, "kx", markersize=marker_size(len(points)) ** 0.5 / 2, mew=0.7)
    for index in range(len(study.network.pipes)):
        path = study.currents.profile(index).points
        axes.add_artist(Line2D(*path.T, color="saddlebrown", linestyle="--", linewidth=1))
    _extend_to_pipelines(study, axes)


def _extend_to_pipelines(study: PipelineStudy, axes: "Axes") -> None:
    """Widen the map to the nearest point of each pipeline, or name those that are too far."""
    middle, width = complex(*axes.dataLim.get_points().mean(axis=0)), max(axes.dataLim.size)
    far = []
    for index, pipe in enumerate(study.network.pipes):
        path = as_complex(study.currents.profile(index).points)
        places = nearest_on(path[:-1], path[1:], middle)
        nearest = places[np.abs(places - middle).argmin()]
        if (distance := abs(nearest - middle)) > _MAX_WIDTHS * width:
            far.append(f"{pipe.name} ({metres(distance)})")
        else:
            margin = 0.05 * width * np.array([[-1], [1]])
            axes.update_datalim(margin + np.array([nearest.real, nearest.imag]))
    axes.autoscale_view()
    if far:
        text = literal(_("Pipelines outside the map: {names}", names=", ".join(far)))
        axes.text(0.02, 0.02, text, transform=axes.transAxes, color="saddlebrown")


def _draw_current(study: PipelineStudy, axes: "Axes") -> None:
    profiles = [study.currents.profile(index) for index in range(len(study.network.pipes))]
    index = int(np.argmax([np.abs(profile.steady_a).max() for profile in profiles]))
    profile, times = profiles[index], study.receivers.gates.times
    axes.plot(profile.along_m, profile.steady_a, "k", label=_("Source on"))
    for gate in spaced_gates(len(times), 6):
        axes.plot(profile.along_m, profile.current_a[:, gate], label=seconds(times[gate]))
    steady = np.abs(profile.steady_a)
    strong = profile.along_m[steady >= steady.max() / 50]
    axes.set(xlabel=_("Distance along the pipe from its first point"), ylabel=_("Current, A"))
    axes.set_xlim(strong[0] - 1, strong[-1] + 1)
    axes.locator_params(nbins=6)
    axes.xaxis.set_major_formatter(lambda value, _position: metres(value))
    axes.set_title(literal(_("Pipeline {name}", name=study.network.pipes[index].name)))
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")


def _draw_decay(study: PipelineStudy, axes: "Axes") -> None:
    picket, times = int(study.excess(study.signal_v).argmax()), study.receivers.gates.times
    curves = {_("as in the survey"): study.signal_v[picket], _("bare"): study.coatings_v[0, picket]}
    best = _("{coating} Ω·m²", coating=significant(COATINGS_OHM_M2[-1]))
    curves[best] = study.coatings_v[-1, picket]
    axes.plot(times, study.floor.total[picket], "k--", label=_("noise, residual TE and relief"))
    title = _("The most contaminated picket, {name}", name=study.receivers.names[picket])
    decay_plot(axes, times, curves, noise_v(study.survey), title)


def _draw_stand_off(study: PipelineStudy, axes: "Axes") -> None:
    if stand_off := study.stand_off:
        near = stand_off.shifts_m <= max(3 * stand_off.shift_m, stand_off.shifts_m[4])
        axes.semilogy(stand_off.shifts_m[near], np.maximum(stand_off.excess[near], 1e-3), "o-")
        axes.set_title(_("The worst picket when the layout is moved"))
        axes.set_xlabel(
            _("Distance moved towards azimuth {azimuth:.0f}°", azimuth=stand_off.azimuth_deg)
        )
    else:
        axes.semilogy(study.clearances_m, np.maximum(study.excess(study.signal_v), 1e-3), ".")
        axes.set(title=_("Every picket"), xlabel=_("From the pipe"))
    axes.axhline(1, color="tab:red")
    axes.set_ylabel(_("Signal / limit (contaminated above 1)"))
    axes.xaxis.set_major_formatter(lambda value, _position: metres(value))
    axes.grid(alpha=0.3)
