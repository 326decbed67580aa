"""The picture of `plan residual`: maps above, decays and tolerances below."""

from typing import TYPE_CHECKING

import numpy as np

from fieldkit.forward.residual import coil_of, tolerances
from fieldkit.i18n import N_, _
from fieldkit.plan.residual.study import ResidualStudy
from fieldkit.plotting.common import decay_plot, draw_layout, marker_size, signed_map, time_axis
from fieldkit.survey.to_model import gates_of
from fieldkit.units import seconds
from planning.arrays import FloatArray
from planning.residual import with_equal_rays

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DEFECT_TITLES = {
    "current": N_("current"),
    "length": N_("length"),
    "direction": N_("direction"),
    "bend": N_("bend"),
}
_RASTER = 120


def draw_residual(study: ResidualStudy, picture: "Figure") -> None:
    rows = 3 if len(study.by_kind) > 1 else 2
    picture.set_size_inches(17, 4.6 * rows)
    *maps, clean, decay, allowed, rays = picture.subplots(rows, 3).ravel()
    _draw_maps(study, maps)
    _draw_clean_gates(study, clean)
    _draw_decay(study, decay)
    _draw_allowed(study, allowed)
    curves = {_("Rays: {count}", count=other.rays): other.signal for other in study.alternatives}
    floor = np.max([other.floor for other in study.alternatives], axis=0)
    decay_plot(
        rays, study.times, curves, study.noise, _("Even rays, the largest over the pickets"), floor
    )


def _draw_maps(study: ResidualStudy, panels: "list[Axes]") -> None:
    """Even rays while they still show, then each kind of defect and the tolerances."""
    survey, ced = study.survey, study.ced
    reach = max(2.5 * ced.radius_m, 1.05 * np.abs(study.points - ced.centre).max())
    side = np.linspace(-reach, reach, _RASTER)
    raster = np.stack(np.meshgrid(side, side + reach / _RASTER), axis=-1) + ced.centre
    points = raster.reshape(-1, 2)
    showing = np.flatnonzero(np.abs(study.even).max(axis=0) > 100 * study.noise)
    early = min(study.wanted, int(showing[-1]) if len(showing) else 0)
    coil = coil_of(survey, gates=gates_of(survey).take([early, study.wanted]))
    levels, time = coil.levels(ced, points), seconds(study.times[study.wanted])
    kinds: dict[str, FloatArray] = {}
    for defect in coil.defects(ced, points):
        kinds[defect.kind] = kinds.get(defect.kind, 0) + defect.signal
    maps = {
        _("Even rays at {time}", time=seconds(study.times[early])): coil.signal(
            with_equal_rays(ced), points
        )
    }
    for kind, signal in kinds.items():
        maps[_("Defects of {kind} at {time}", kind=_(DEFECT_TITLES[kind]), time=time)] = signal
    maps[_("Spread from the tolerances at {time}", time=time)] = levels.spread(*tolerances(survey))
    maps[_("As built at {time}", time=time)] = levels.signal
    for index, (axes, (title, values)) in enumerate(zip(panels, maps.items(), strict=False)):
        column, gate = (1, study.wanted) if index else (0, early)
        shown, floor = (a[:, column].reshape(_RASTER, _RASTER) for a in (values, levels.floor))
        signed_map(axes, survey, raster, shown, study.noise[gate], title, floor)


def _draw_clean_gates(study: ResidualStudy, axes: "Axes") -> None:
    from matplotlib.colors import LogNorm

    clean, size = study.clean, marker_size(len(study.points)) / 3
    ever, (x, y) = clean < len(study.times), study.points.T
    scale = LogNorm(study.times[0], max(study.times[-1], 10 * study.times[0]))
    marks = axes.scatter(x[ever], y[ever], s=size, c=study.times[clean[ever]], norm=scale)
    axes.figure.colorbar(marks, ax=axes, format=lambda value, _place: seconds(value))
    if not ever.all():
        axes.scatter(x[~ever], y[~ever], s=size, c="red", marker="x", label=_("never"))
    label = _("Keep out, for {time}", time=seconds(study.times[study.wanted]))
    axes.fill(
        *study.zones[study.wanted].outline.T, color="orange", alpha=0.25, label=label, zorder=0
    )
    loose = study.loose_zones[study.wanted].outline
    axes.fill(*loose.T, fill=False, color="orange", linestyle="--", label=_("With tolerances"))
    draw_layout(axes, study.survey)
    axes.legend(fontsize="small")
    axes.set_title(_("The first clean gate"))


def _draw_decay(study: ResidualStudy, axes: "Axes") -> None:
    picket = study.worst
    curves = {_("Even rays"): study.even[picket]}
    curves |= {_(DEFECT_TITLES[kind]): signal[picket] for kind, signal in study.by_kind.items()}
    if study.by_kind:
        curves[_("As built")] = study.levels.signal[picket]
    curves[_("Tolerances")] = study.spread[picket]
    title = _("Picket {name}", name=study.names[picket])
    decay_plot(axes, study.times, curves, study.noise, title, study.levels.floor[picket])


def _draw_allowed(study: ResidualStudy, axes: "Axes") -> None:
    (shares, positions), (share, position) = study.allowed(), tolerances(study.survey)
    for allowed, now, label in (
        (100 * shares, 100 * share, _("Currents, %")),
        (positions, position, _("Electrodes, m")),
    ):
        (line,) = axes.plot(study.times, allowed.clip(max=1e3), ".-", label=label)
        if now:
            axes.axhline(now, linestyle="--", color=line.get_color())
    axes.set(yscale="log", title=_("Errors that the noise hides (dashed: the tolerances)"))
    time_axis(axes)
    axes.legend(fontsize="small")
