"""Maps of the observed and the modelled anomaly, and of their difference."""

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from fieldkit.i18n import _
from fieldkit.interpret.fit.study import FitStudy
from fieldkit.plotting.figures import literal
from fieldkit.plotting.maps import draw_body, map_axes, marker_size
from fieldkit.plotting.scales import SIGNED_COLOURS
from fieldkit.survey.to_model import ced_of
from fieldkit.units import seconds, volts
from planning.arrays import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ROW_INCHES = 2.9


def map_rows(study: FitStudy) -> list[tuple[int, np.ndarray]]:
    """For each CED position and component: its largest block, and the values to map.

    Those are the values, as indices into the data, at the gate where the anomaly is clearest.
    """
    data, by_kind = study.data, defaultdict(list)
    for number, block in enumerate(data.blocks):
        by_kind[block.position.ced, block.group.component].append(number)
    rows = []
    for numbers in by_kind.values():
        number = max(numbers, key=lambda n: len(data.blocks[n].values))
        block, part = data.blocks[number], data.slices[number]
        clarity = np.abs(study.observed[part]) / np.hypot(block.noise, block.systematic)
        band = np.bincount(block.bands, clarity).argmax()
        rows.append((number, part.start + np.flatnonzero(block.bands == band)))
    return rows


def draw_fit(figure: "Figure", study: FitStudy) -> None:
    """One row of three maps for each of `map_rows`. The figure's height is set to suit them."""
    rows = map_rows(study)
    figure.set_figheight(ROW_INCHES * len(rows) + 0.8)
    for axes, (number, indices) in zip(
        figure.subplots(len(rows), 3, squeeze=False), rows, strict=True
    ):
        block = study.data.blocks[number]
        survey = block.position.survey
        scale = ced_of(survey).current_a * (
            survey.sensor.area_m2 if block.group.lines is None else 1
        )
        observed, modelled = scale * study.observed[indices], scale * study.modelled[indices]
        top = max(np.abs(observed).max(), np.abs(modelled).max())
        maps = {
            _("Observed"): observed,
            _("Modelled"): modelled,
            _("Difference"): observed - modelled,
        }
        time = seconds(float(np.median(study.data.times_s[indices])))
        for panel, (title, values) in zip(axes, maps.items(), strict=True):
            _draw_map(panel, study, study.data.xy[indices], values, top)
            heading = f"{title}: {block.group.component}, {time}, {block.position.ced}"
            panel.set_title(literal(heading), fontsize="medium")
        figure.colorbar(axes[0].collections[0], ax=axes, format=lambda value, _place: volts(value))
    title = _("Fitted bodies") + f" ({_('SIMULATED')})" * study.readings.simulated
    note = _(
        "Anomaly at the survey's current and coil area; misfit {misfit:.2f}. "
        "Outlines are fitted bodies, and crosses are suggested pickets.",
        misfit=study.misfit,
    )
    figure.suptitle(f"{title}\n{note}", fontsize="medium", wrap=True)


def _draw_map(
    axes: "Axes", study: FitStudy, xy: FloatArray, values: FloatArray, top: float
) -> None:
    size = marker_size(len(xy))
    axes.scatter(
        xy[:, 0],
        xy[:, 1],
        size,
        values,
        cmap=SIGNED_COLOURS,
        vmin=-top,
        vmax=top,
        edgecolors="grey",
        lw=0.3,
    )
    for fitted in study.bodies:
        draw_body(axes, fitted.body, "black")
    for picket in study.pickets:
        axes.plot(*picket.at, "x", color="darkgreen", zorder=5)
    map_axes(axes)
