"""Maps: the survey's layout, and signed voltages at its pickets."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fieldkit.i18n import _
from fieldkit.plotting.figures import literal
from fieldkit.plotting.scales import SIGNED_COLOURS, symlog_scale
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import geometry_of, lines_of, source_of
from fieldkit.units import volts
from planning.arrays import FloatArray
from planning.sources import wires_of
from planning.target.body import Body

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_layout(axes: "Axes", survey: Survey, *, source: bool = True) -> None:
    """Draw the source, lines, pipelines, targets and keep-out areas, after plotting the data."""
    from matplotlib.patches import Polygon

    for wire in wires_of(source_of(survey)) if source else ():
        path = np.array(wire.path)
        axes.plot(*path.T, color="black", linewidth=0.8)
        if not wire.closed:
            axes.plot(*path[[0, -1]].T, "k.", markersize=4)
    for line in lines_of(survey):
        axes.plot(*line.T, color="tab:purple", marker="|")
    for tables, colour, label in (
        (survey.targets, "green", _("planned target")),
        (survey.haloes, "darkorange", _("planned halo")),
    ):
        for body in map(geometry_of, tables):
            draw_body(axes, body, colour)
            _label_body(axes, body, colour, label)
    axes.autoscale_view()
    # Long traces and wide areas must not widen the view, so they are added without autoscaling.
    for pipeline in survey.pipelines:
        axes.add_artist(Polygon(pipeline.path, closed=False, fill=False, color="saddlebrown", lw=2))
    for area in survey.keep_outs:
        axes.add_artist(Polygon(area.path, fill=False, hatch="//", color="grey", linewidth=0.6))
    map_axes(axes)


def draw_body(axes: "Axes", body: Body, colour: str) -> None:
    """Outline a body's top. If it dips, add its base, dashed, and an arrow with the dip."""
    from matplotlib.patches import Polygon

    axes.add_patch(Polygon(body.outline(), fill=False, color=colour, lw=2, zorder=4))
    if body.dip_deg == 90:
        return
    base = body.outline(body.bottom_m)
    axes.add_patch(Polygon(base, fill=False, color=colour, lw=1, ls="--", zorder=4))
    x, y = base.mean(axis=0)
    arrow = {"arrowstyle": "->", "color": colour, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", (x, y), body.centre, arrowprops=arrow, zorder=4)
    dip = f"{90 - abs(90 - body.dip_deg):.0f}°"
    axes.annotate(dip, (x, y), (3, 3), textcoords="offset points", color=colour, zorder=4)


def _label_body(axes: "Axes", body: Body, colour: str, label: str) -> None:
    """Write the label just inside the northern end of the body's top.

    It has a white edge and no box, which would hide the pickets under it.
    """
    from matplotlib.patheffects import withStroke

    outline = body.outline()
    axes.annotate(
        label,
        (outline[:, 0].mean(), outline[:, 1].max()),
        (0, -3),
        textcoords="offset points",
        ha="center",
        va="top",
        fontsize=7,
        color=colour,
        path_effects=[withStroke(linewidth=2.5, foreground="white")],
        zorder=5,
    ).set_in_layout(False)


def map_axes(axes: "Axes") -> None:
    """Give the axes equal scales, and label them with whole eastings and northings."""
    axes.set_aspect("equal", adjustable="datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=5)
    axes.set(xlabel=_("Easting, m"), ylabel=_("Northing, m"))


def signed_map(
    axes: "Axes",
    survey: Survey,
    points: FloatArray,
    values_v: FloatArray,
    noise_v: float,
    title: str,
    floor_v: ArrayLike = 0.0,
    *,
    linear: bool = False,
) -> None:
    """Map voltages over the survey's layout, red for positive and blue for negative.

    Points shaped (rows, columns, 2) are drawn as a raster, others as markers. Values below
    `floor_v`, the numerical error, are drawn as zero. Unless `linear`, the colours are
    logarithmic above the noise.
    """
    from matplotlib.colors import Normalize

    values = np.where(np.abs(values_v) > np.asarray(floor_v), values_v, 0.0)
    scale = symlog_scale(values, noise_v)
    if linear:
        scale = Normalize(scale.vmin, scale.vmax)
    x, y = np.moveaxis(points, -1, 0)
    if points.ndim == 3:
        marks = axes.pcolormesh(x, y, values, norm=scale, cmap=SIGNED_COLOURS, rasterized=True)
    else:
        strength = np.abs(2 * np.ma.filled(scale(values), 0.5) - 1)
        size = marker_size(len(points)) * (0.25 + 0.75 * strength)
        marks = axes.scatter(  # type: ignore[assignment]
            x, y, size, values, norm=scale, cmap=SIGNED_COLOURS, edgecolors="grey", linewidths=0.3
        )
    axes.figure.colorbar(marks, ax=axes, format=lambda value, _place: volts(value))
    draw_layout(axes, survey)
    axes.set_title(literal(title))


def marker_size(count: int) -> float:
    """The marker area, in points squared, at which `count` markers do not hide each other."""
    return float(np.clip(8000 / max(count, 1), 3, 90))
