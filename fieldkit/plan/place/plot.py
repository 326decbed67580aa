"""The plot of `plan place`: a map of the score, with the best CEDs."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fieldkit.forward.causes import target_bodies
from fieldkit.i18n import _
from fieldkit.plan.place.search import PlaceSearch
from fieldkit.plotting.maps import draw_layout
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import points_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = ("red", "darkorange", "m")


def draw_place(survey: Survey, search: PlaceSearch, figure: "Figure") -> None:
    figure.set_size_inches(11, 9)
    axes = figure.subplots()
    x, y = np.moveaxis(search.nodes, -1, 0)
    refined = sorted(search.refined.items(), key=lambda pair: pair[1])
    top = max(np.nanmax(search.score_map), refined[-1][1]) or 1.0
    colours: dict[str, Any] = {"cmap": "YlGnBu", "vmin": 0, "vmax": top}
    mesh = axes.pcolormesh(x, y, search.score_map, **colours)
    east, north, scores = np.transpose([(*ced.centre, score) for ced, score in refined])
    axes.scatter(east, north, s=150, c=scores, marker="s", zorder=1.5, **colours)
    figure.colorbar(mesh, ax=axes, label=_("Score of a CED centred here, at its best radius"))
    axes.plot(*points_of(survey).T, ".", color="0.35", markersize=3)
    for rank, (site, colour) in enumerate(zip(search.ranked, _COLOURS, strict=False), 1):
        for wire in site.ced.wires:
            axes.plot(*np.transpose(wire.path), color=colour, marker=".", linewidth=1.5)
        frame = {"boxstyle": "circle", "facecolor": "white", "edgecolor": colour}
        axes.annotate(str(rank), site.ced.centre, (14, 14), textcoords="offset points", bbox=frame)
    if radius_m := search.constraints.uncertainty_m:
        turns = radius_m * np.exp(1j * np.linspace(0, 2 * np.pi, 73))
        for body in target_bodies(survey):
            x, y = body.centre[0] + turns.real, body.centre[1] + turns.imag
            (circle,) = axes.plot(x, y, "g--")
        axes.legend([circle], [_("Where the target's centre may lie")])
    draw_layout(axes, survey)
    axes.set_title(
        _("Black: the present CED. Green: the target. Blank cell: no CED may stand at its middle.")
    )
