"""The planning map: one layer of a survey at one gate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fieldkit import units
from fieldkit.answer import Progress
from fieldkit.forward.causes import target_bodies
from fieldkit.forward.noise import noise_v
from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, gates_of, points_of
from fieldkit.ui.planning.layers import DEPTH, RESIDUAL, LayerResult, MapLayer
from fieldkit.ui.plots.axes import round_step
from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.plots.landmarks import Colouring, Landmarks
from fieldkit.ui.plots.map import Map, spacing_m
from fieldkit.ui.theme import Colour
from planning.arrays import FloatArray

RASTER_POINTS = 6000
MIN_SCALE_IN_NOISE = 30.0
"""The colour scale spans at least this multiple of the noise, so that noise stays pale."""


@dataclass(frozen=True)
class MapView:
    """What the map shows. `cursor` is a picket's index; if `moving`, the arrows move the CED."""

    component: str
    gate: int
    cursor: int
    moving: bool
    layer: MapLayer = RESIDUAL
    zoom: float = 1.0

    def focus(self, survey: Survey) -> tuple[float, float] | None:
        if self.zoom == 1:
            return None
        if self.moving or not survey.pickets:
            return survey.ced.centre if survey.ced else None
        return survey.pickets[self.cursor].at


class PlanningMap:
    """Draws the map, and holds the values that do not change when the CED moves."""

    def __init__(self, survey: Survey) -> None:
        self.points = points_of(survey)
        self.times_s, self.noise_v = gates_of(survey).times, noise_v(survey)
        # Without pickets, a wide margin shows the field around the CED.
        margin_m = (survey.ced.radius_m if survey.ced else 0.0) * (0.1 if survey.pickets else 2.0)
        self.extent = Landmarks(survey).extent(self.points) + np.array([[-1], [1]]) * margin_m

    @cached_property
    def _reach_m(self) -> float:
        return spacing_m(self.points)

    def initial_view(self, survey: Survey) -> MapView:
        """A view of an early gate, with the cursor on the picket nearest to the target."""
        cursor = 0
        if (targets := target_bodies(survey)) and survey.pickets:
            cursor = int(np.linalg.norm(self.points - targets[0].centre, axis=1).argmin())
        component = survey.sensor.components[0]
        return MapView(component, len(self.times_s) // 10, cursor, moving=not survey.pickets)

    def extend_to_ced(self, survey: Survey) -> None:
        """Enlarge the map's extent if the CED has moved outside it."""
        if survey.ced is not None:
            ring = np.array(survey.ced.centre) + np.array([[-1], [1]]) * survey.ced.radius_m
            self.extent = Landmarks(None).extent(np.vstack([self.extent, ring]))

    def summary(self, view: MapView, result: LayerResult) -> str:
        if view.layer is DEPTH:
            depths_m = result.values[np.isfinite(result.values)]
            return _(
                "The target is detectable at {count} of {all} pickets, to a depth of {depth} at "
                "most (approximate model).",
                count=depths_m.size,
                all=len(result.values),
                depth=units.metres(depths_m.max() if depths_m.size else np.nan),
            )
        above = np.abs(result.values[:, view.gate]) > self.noise_v[view.gate]
        return _(
            "The signal is above the noise at {count} of {all} pickets.",
            count=above.sum(),
            all=len(above),
        )

    def draw(
        self,
        survey: Survey,
        view: MapView,
        result: LayerResult | None,
        raster: Colouring | None,
        canvas: Canvas,
    ) -> None:
        colouring = None if result is None else self._colouring(view, result.values, raster)
        map_area = Landmarks(survey, over_data=False).draw(
            canvas, self.extent, colouring, (), view.zoom, view.focus(survey)
        )
        if not canvas.theme.plain or colouring is None:
            map_area.mark(self.points, "·", Colour.TEXT)
        if survey.ced is not None:
            map_area.mark(ced_of(survey).ends[0], "1", Colour.TEXT)
            map_area.mark(survey.ced.centre, "+", Colour.ACCENT, highlight=view.moving)
        if survey.pickets:
            map_area.mark(self.points[view.cursor], "◆", Colour.ACCENT, highlight=not view.moving)

    def _colouring(self, view: MapView, values: FloatArray, raster: Colouring | None) -> Colouring:
        if view.layer is DEPTH:
            return Colouring(self.points, values, self._reach_m, label=units.metres, signed=False)
        values = values[:, view.gate]
        largest = np.fmax.reduce(
            np.abs(values), initial=MIN_SCALE_IN_NOISE * self.noise_v[view.gate]
        )
        if raster is None:
            return Colouring(self.points, values, self._reach_m, round_step(largest))
        largest = max(largest, np.quantile(np.abs(raster.values), 0.75))
        return Colouring(raster.points, raster.values, raster.reach_m, round_step(largest))


def residual_raster(survey: Survey, view: MapView, map_area: Map, progress: Progress) -> Colouring:
    """The residual at one gate, computed on a grid that covers the whole map."""
    from fieldkit.forward.residual import residual_model

    pixels = map_area.pixels()
    if pixels.size / 2 > RASTER_POINTS:
        pixels = pixels[0, :, :: int(np.ceil(pixels[0].size / 2 / RASTER_POINTS))]
    points = pixels.reshape(-1, 2)
    coil = residual_model(survey, view.component, gates_of(survey).take([view.gate]))
    return Colouring(points, coil.signal(ced_of(survey), points)[:, 0], np.inf)
