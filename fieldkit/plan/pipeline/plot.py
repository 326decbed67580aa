"""The picture of `plan pipeline`."""

from typing import TYPE_CHECKING

import numpy as np

from fieldkit.forward.noise import noise_v
from fieldkit.i18n import _
from fieldkit.plan.pipeline.study import COATINGS_OHM_M2, PipelineStudy
from fieldkit.plan.tables import spaced_gates
from fieldkit.plotting.common import decay_plot, literal, marker_size, signed_map
from fieldkit.units import metres, seconds, significant

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def draw_pipelines(study: PipelineStudy, picture: "Figure") -> None:
    (map_axes, current_axes), (decay_axes, far_axes) = picture.subplots(2, 2)
    _map(study, map_axes)
    _current(study, current_axes)
    _decay(study, decay_axes)
    _distance(study, far_axes)


def _map(study: PipelineStudy, axes: "Axes") -> None:
    from matplotlib.lines import Line2D

    points, times = study.stations.points, study.stations.gates.times
    gate = int(np.median(np.abs(study.signal_v) / study.floor.total, axis=0).argmax())
    title = _("At {time}; a cross marks a spoilt gate", time=seconds(times[gate]))
    noise = noise_v(study.survey)[gate]
    signed_map(axes, study.survey, points, study.signal_v[:, gate], noise, title)
    spoilt = points[study.spoilt_gates(study.signal_v)[:, gate]]
    axes.plot(*spoilt.T, "kx", markersize=marker_size(len(points)) ** 0.5 / 2, mew=0.7)
    for index in range(len(study.network.pipes)):
        path = study.currents.profile(index).points
        axes.add_artist(Line2D(*path.T, color="saddlebrown", linestyle="--", linewidth=1))


def _current(study: PipelineStudy, axes: "Axes") -> None:
    profiles = [study.currents.profile(index) for index in range(len(study.network.pipes))]
    index = int(np.argmax([np.abs(profile.steady_a).max() for profile in profiles]))
    profile, times = profiles[index], study.stations.gates.times
    axes.plot(profile.along_m, profile.steady_a, "k", label=_("Source on"))
    for gate in spaced_gates(len(times), 6):
        axes.plot(profile.along_m, profile.current_a[:, gate], label=seconds(times[gate]))
    steady = np.abs(profile.steady_a)
    strong = profile.along_m[steady >= steady.max() / 50]
    axes.set(xlabel=_("Along the pipe from its first point"), ylabel=_("Current, A"))
    axes.set_xlim(strong[0] - 1, strong[-1] + 1)
    axes.locator_params(nbins=6)
    axes.xaxis.set_major_formatter(lambda value, _place: metres(value))
    axes.set_title(literal(_("Pipeline {name}", name=study.network.pipes[index].name)))
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")


def _decay(study: PipelineStudy, axes: "Axes") -> None:
    picket, times = int(study.excess(study.signal_v).argmax()), study.stations.gates.times
    curves = {_("as in the survey"): study.signal_v[picket], _("bare"): study.coatings_v[0, picket]}
    best = _("{coating} Ω·m²", coating=significant(COATINGS_OHM_M2[-1]))
    curves[best] = study.coatings_v[-1, picket]
    axes.plot(times, study.floor.total[picket], "k--", label=_("noise, residual TE and relief"))
    title = _("The worst picket, {name}", name=study.stations.names[picket])
    decay_plot(axes, times, curves, noise_v(study.survey), title)


def _distance(study: PipelineStudy, axes: "Axes") -> None:
    if off := study.stand_off:
        near = off.shifts_m <= max(3 * off.shift_m, off.shifts_m[4])
        axes.semilogy(off.shifts_m[near], np.maximum(off.excess[near], 1e-3), "o-")
        axes.set_title(_("The worst picket as the whole layout moves away"))
        axes.set_xlabel(_("Moved towards azimuth {azimuth:.0f}°", azimuth=off.azimuth_deg))
    else:
        axes.semilogy(study.clearances_m, np.maximum(study.excess(study.signal_v), 1e-3), ".")
        axes.set(title=_("Every picket"), xlabel=_("From the pipe"))
    axes.axhline(1, color="tab:red")
    axes.set_ylabel(_("Pipeline over the rest; spoilt above 1"))
    axes.xaxis.set_major_formatter(lambda value, _place: metres(value))
    axes.grid(alpha=0.3)
