"""Depth slices and vertical sections of an image."""

from typing import TYPE_CHECKING

import numpy as np

from fieldkit.i18n import _
from fieldkit.interpret.image.mesh import receiver_points
from fieldkit.interpret.image.study import ConductivityImage
from fieldkit.plotting.scales import SIGNED_COLOURS
from planning.arrays import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh
    from matplotlib.figure import Figure

_SLICES = 4


def central_cell(image: ConductivityImage) -> tuple[int, int, int]:
    """The (depth, x, y) indices of the strongest anomaly's centre, or of the mesh's middle."""
    mesh = image.mesh
    if not image.anomalies:
        return mesh.shape[0] // 2, mesh.shape[1] // 2, mesh.shape[2] // 2
    first = image.anomalies[0]
    level = int(np.searchsorted(mesh.depth_edges, first.depth_m)) - 1
    column = int(np.searchsorted(mesh.x_edges, first.centre[0])) - 1
    return level, column, int(np.searchsorted(mesh.y_edges, first.centre[1])) - 1


def draw_image(image: ConductivityImage, figure: "Figure") -> None:
    """Four depth slices, and two sections through the strongest anomaly."""
    mesh, (level, column, row) = image.mesh, central_cell(image)
    rows = figure.add_gridspec(2, 1)
    slices, sections = rows[0].subgridspec(1, _SLICES), rows[1].subgridspec(1, 2)
    levels = np.linspace(0, mesh.shape[0] - 1, _SLICES + 2)[1:-1].round().astype(int)
    levels[np.abs(levels - level).argmin()] = level
    x, y = mesh.points.reshape(*mesh.shape[1:], 2)[column, row]
    for place, shown in enumerate(levels):
        axes = figure.add_subplot(slices[place])
        _draw_slice(axes, image, shown)
        axes.axvline(x, color="0.3", linewidth=0.5, linestyle="--")
        axes.axhline(y, color="0.3", linewidth=0.5, linestyle="--")
        axes.set(xlabel=_("Easting, m"), ylabel="" if place else _("Northing, m"))
        axes.tick_params(labelleft=not place)
    along_x = _("Section at northing {y:.0f} m", y=y), _("Easting, m")
    along_y = _("Section at easting {x:.0f} m", x=x), _("Northing, m")
    for place, (edges, values, (title, label)) in enumerate(
        (
            (mesh.x_edges, image.weighted[:, :, row], along_x),
            (mesh.y_edges, image.weighted[:, column], along_y),
        )
    ):
        axes = figure.add_subplot(sections[place])
        cells = _draw_cells(axes, edges, mesh.depth_edges, values)
        axes.invert_yaxis()
        axes.set(title=title, xlabel=label, ylabel=_("Depth, m"))
    legend = _("Weighted contrast (qualitative): blue is resistive, red conductive, grey blank")
    figure.colorbar(cells, ax=figure.axes, label=legend, location="bottom", shrink=0.6, aspect=40)
    figure.suptitle(_("3-D image") + f" ({_('SIMULATED')})" * image.readings.simulated)


def _draw_slice(axes: "Axes", image: ConductivityImage, level: int) -> None:
    mesh = image.mesh
    _draw_cells(axes, mesh.x_edges, mesh.y_edges, image.weighted[level].T)
    axes.plot(*receiver_points(image.readings).T, "k.", markersize=1)
    top_m, bottom_m = mesh.depth_edges[level : level + 2]
    for number, anomaly in enumerate(image.anomalies, 1):
        if anomaly.top_m < bottom_m and top_m < anomaly.bottom_m:
            box = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "linewidth": 0.5}
            line = {"arrowstyle": "-", "linewidth": 0.5}
            axes.annotate(
                str(number),
                anomaly.centre,
                (16, -20),
                textcoords="offset points",
                bbox=box,
                arrowprops=line,
            )
    axes.set_title(_("Depth {top:.0f}–{bottom:.0f} m", top=top_m, bottom=bottom_m))


def _draw_cells(axes: "Axes", x: FloatArray, y: FloatArray, values: FloatArray) -> "QuadMesh":
    axes.set(facecolor="0.75", aspect="equal")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=3)
    axes.tick_params(labelsize=7)
    return axes.pcolormesh(x, y, values, vmin=-1, vmax=1, cmap=SIGNED_COLOURS, rasterized=True)
