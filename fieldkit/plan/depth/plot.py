"""The plots of `plan depth`."""

from typing import TYPE_CHECKING

import numpy as np

from fieldkit.forward.detectability import LIMIT_TITLES
from fieldkit.i18n import _
from fieldkit.plan.depth.line_scan import SHEETS
from fieldkit.plan.depth.study import DepthStudy
from fieldkit.plotting.decays import decay_plot
from fieldkit.plotting.maps import draw_layout, marker_size
from fieldkit.units import metres

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def draw_depths(study: DepthStudy, figure: "Figure") -> None:
    (map_axes, window_axes), (magnetic_axes, electric_axes) = figure.subplots(2, 2)
    _draw_map(study, map_axes)
    _draw_window(study, window_axes)
    _draw_magnetic(study, magnetic_axes)
    _draw_electric(study, electric_axes)


def _draw_map(study: DepthStudy, axes: "Axes") -> None:
    (x, y), depths = study.receivers.points.T, study.by_picket.depth_m
    seen, size = np.isfinite(depths), marker_size(len(x))
    axes.scatter(x[~seen], y[~seen], size / 4, c="0.7")
    if seen.any():
        marks = axes.scatter(x[seen], y[seen], size, c=depths[seen], cmap="viridis_r", vmin=0)
        axes.figure.colorbar(marks, ax=axes, label=_("Depth, m"))
    draw_layout(axes, study.survey)
    if study.solved:
        axes.set_title(_("Depth of investigation (grey: at no solved depth)"))
    else:
        axes.set_title(_("Depth of investigation (grey: not detectable)"))


def _draw_window(study: DepthStudy, axes: "Axes") -> None:
    picket, floor = int(study.window.margin.argmax()), study.signals.coil_floor
    times, parts = study.receivers.gates.times, floor.parts[:, picket]
    curves = {_("body at {top}", top=metres(study.coil_scan.top_m)): study.expected_v[picket]}
    curves |= {
        _(title): part
        for title, part in zip(LIMIT_TITLES[1:], parts[1:], strict=False)
        if part.any()
    }
    threshold = study.survey.depth.ratio * floor.total[picket]
    axes.plot(times, threshold, "k--" if len(times) > 1 else "k_", label=_("detection threshold"))
    if study.window.detectable[picket]:
        ends = times[[study.window.first[picket], study.window.last[picket]]]
        axes.axvspan(*ends, color="tab:green", alpha=0.15, label=_("usable"))
    title = _("The best picket, {name}", name=study.receivers.names[picket])
    decay_plot(axes, times, curves, parts[0], title)


def _draw_magnetic(study: DepthStudy, axes: "Axes") -> None:
    label = _("body moved to this offset") + "\n" + _("(approximate model, level ground)")
    if study.solved:
        lines = [axes.axhline(top, color="0.4", lw=1, ls=":") for top in study.solved]
        lines[0].set_label(_("depths solved in 3-D"))
    outside = study.offsets_m > study.ced.radius_m
    axes.plot(
        study.offsets_m[outside],
        study.by_offset.depth_m[outside],
        "k-",
        marker=".",
        label=label,
        zorder=3,
    )
    for index, title in enumerate(LIMIT_TITLES):
        if (
            chosen := (study.by_picket.limit == index) & np.isfinite(study.by_picket.depth_m)
        ).any():
            label = _("pickets limited by {limit}", limit=_(title))
            depths_m = study.by_picket.depth_m[chosen]
            axes.plot(study.picket_offsets_m[chosen], depths_m, f"oC{index}", label=label)
    _label_offset_axes(axes, _("Magnetic"))


def _draw_electric(study: DepthStudy, axes: "Axes") -> None:
    if not (study.line_scan and study.radial):
        axes.set_axis_off()
        return
    for (kind, doi), style in zip(
        study.line_scan.sheet_depths(study.radial).items(), ("o-", "x--"), strict=True
    ):
        axes.plot(study.offsets_m, doi.depth_m, style, label=_(SHEETS[kind]))
    axes.axhline(study.line_scan.depths_m[-1], color="0.6", lw=1, label=_("greatest depth tried"))
    _label_offset_axes(axes, _("Electric, on radial lines"))


def _label_offset_axes(axes: "Axes", title: str) -> None:
    axes.set(xlabel=_("Offset from the CED's centre, m"), ylabel=_("Depth, m"), title=title)
    axes.set(xlim=(0, None), ylim=(max(axes.get_ylim()[1], 10), 0))
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
