"""The map of `plan layout`: the numbered electrodes and the pickets."""

import math
from typing import TYPE_CHECKING

from fieldkit.plotting.figures import literal
from fieldkit.plotting.maps import draw_layout, marker_size
from fieldkit.survey.schema import Survey
from fieldkit.survey.tables import PicketConfig
from fieldkit.survey.to_model import ced_of, points_of
from planning.geometry import Point

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_NAMED_PICKETS = 40
MAX_NAMED_PROFILES = 10


def draw_stakes(survey: Survey, figure: "Figure") -> None:
    axes, ced = figure.subplots(), ced_of(survey)
    points = points_of(survey)
    axes.scatter(
        points[:, 0], points[:, 1], marker_size(len(points)) / 5, color="tab:blue", linewidths=0
    )
    for picket in _labelled_pickets(survey):
        _label(axes, picket.name, picket.at, 180, size=6)
    for number, (end, azimuth) in enumerate(zip(ced.ends, ced.azimuths_deg, strict=True), 1):
        _label(axes, f"E{number}", tuple(end), azimuth, size=9)
    axes.margins(0.07)
    draw_layout(axes, survey)


def _labelled_pickets(survey: Survey) -> list[PicketConfig]:
    """All pickets if there are few, otherwise the first picket of some of the profiles."""
    if len(survey.pickets) <= MAX_NAMED_PICKETS:
        return list(survey.pickets)
    firsts = list({p.name.rpartition("-")[0]: p for p in reversed(survey.pickets)}.values())[::-1]
    return firsts[:: math.ceil(len(firsts) / MAX_NAMED_PROFILES)]


def _label(axes: "Axes", text: str, at: Point, azimuth_deg: float, size: float) -> None:
    east, north = (1.3 * size * f(math.radians(azimuth_deg)) for f in (math.sin, math.cos))
    axes.annotate(
        literal(text),
        at,
        (east, north),
        textcoords="offset points",
        size=size,
        ha="center",
        va="center",
    )
