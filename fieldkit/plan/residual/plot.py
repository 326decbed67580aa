"""The plots of `plan residual`: maps above, decays and tolerances below."""

from typing import TYPE_CHECKING

import numpy as np

from fieldkit.forward.residual import tolerances
from fieldkit.i18n import N_, _, ngettext
from fieldkit.plan.residual.study import ResidualStudy
from fieldkit.plotting.decays import decay_plot
from fieldkit.plotting.maps import draw_layout, marker_size, signed_map
from fieldkit.plotting.scales import time_axis
from fieldkit.units import seconds

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DEFECT_TITLES = {
    "current": N_("current"),
    "length": N_("length"),
    "direction": N_("direction"),
    "bend": N_("bend"),
}


def draw_residual(study: ResidualStudy, figure: "Figure") -> None:
    rows = 3 if len(study.by_kind) > 1 else 2
    figure.set_size_inches(17, 4.6 * rows)
    *maps, first_clean, decay, errors, rays = figure.subplots(rows, 3).ravel()
    _draw_maps(study, maps)
    draw_clean_gates(study, first_clean)
    draw_picket_decay(study, decay)
    _draw_allowed(study, errors)
    curves = {
        ngettext("{count} ray", "{count} rays", other.rays): other.signal
        for other in study.alternatives
    }
    floor = np.max([other.floor for other in study.alternatives], axis=0)
    decay_plot(
        rays, study.times, curves, study.noise, _("Equal rays: maximum over the pickets"), floor
    )


def _draw_maps(study: ResidualStudy, panels: "list[Axes]") -> None:
    """Map the ideal CED at an early gate, then each kind of defect, the spread and the total."""
    maps, time = study.maps(), seconds(study.times[study.clean_gate])
    signals = {_("Equal rays at {time}", time=seconds(study.times[maps.early_gate])): maps.ideal}
    for kind, signal in maps.by_kind.items():
        signals[_("Defects of {kind} at {time}", kind=_(DEFECT_TITLES[kind]), time=time)] = signal
    spread = maps.levels.spread(*tolerances(study.survey))
    signals[_("Spread from the tolerances at {time}", time=time)] = spread
    signals[_("As built at {time}", time=time)] = maps.levels.signal
    shape = maps.nodes.shape[:2]
    for index, (axes, (title, signal)) in enumerate(zip(panels, signals.items(), strict=False)):
        column, gate = (1, study.clean_gate) if index else (0, maps.early_gate)
        values, floor = (array[:, column].reshape(shape) for array in (signal, maps.levels.floor))
        signed_map(axes, study.survey, maps.nodes, values, study.noise[gate], title, floor)


def draw_clean_gates(study: ResidualStudy, axes: "Axes") -> None:
    from matplotlib.colors import LogNorm

    first_clean, size = study.first_clean, marker_size(len(study.points)) / 3
    has_clean_gate, (x, y) = first_clean < len(study.times), study.points.T
    scale = LogNorm(study.times[0], max(study.times[-1], 10 * study.times[0]))
    marks = axes.scatter(
        x[has_clean_gate],
        y[has_clean_gate],
        s=size,
        c=study.times[first_clean[has_clean_gate]],
        norm=scale,
    )
    axes.figure.colorbar(marks, ax=axes, format=lambda value, _position: seconds(value))
    if not has_clean_gate.all():
        axes.scatter(
            x[~has_clean_gate], y[~has_clean_gate], s=size, c="red", marker="x", label=_("never")
        )
    label = _("Contaminated zone at {time}", time=seconds(study.times[study.clean_gate]))
    axes.fill(
        *study.zones[study.clean_gate].outline.T, color="orange", alpha=0.25, label=label, zorder=0
    )
    outline = study.zones_with_tolerances[study.clean_gate].outline
    axes.fill(*outline.T, fill=False, color="orange", linestyle="--", label=_("With tolerances"))
    draw_layout(axes, study.survey)
    axes.legend(fontsize="small")
    axes.set_title(_("First clean gate"))


def draw_picket_decay(study: ResidualStudy, axes: "Axes") -> None:
    picket = study.worst_picket
    curves = {_("Equal rays"): study.ideal[picket]}
    curves |= {_(DEFECT_TITLES[kind]): signal[picket] for kind, signal in study.by_kind.items()}
    if study.by_kind:
        curves[_("As built")] = study.levels.signal[picket]
    curves[_("Tolerances")] = study.spread[picket]
    title = _("Picket {name}", name=study.names[picket])
    decay_plot(axes, study.times, curves, study.noise, title, study.levels.floor[picket])


def _draw_allowed(study: ResidualStudy, axes: "Axes") -> None:
    (shares, positions), (share, position) = study.allowed_errors(), tolerances(study.survey)
    for limit, tolerance, label in (
        (100 * shares, 100 * share, _("Currents, %")),
        (positions, position, _("Electrodes, m")),
    ):
        (line,) = axes.plot(study.times, limit.clip(max=1e3), ".-", label=label)
        if tolerance:
            axes.axhline(tolerance, linestyle="--", color=line.get_color())
    axes.set(yscale="log", title=_("Allowed errors (dashed: the tolerances)"))
    time_axis(axes)
    axes.legend(fontsize="small")
