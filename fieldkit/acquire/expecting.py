"""What the survey's models expect of a sensor anywhere, for any currents in the rays."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fieldkit.acquire.snapshots import Task
from fieldkit.answer import no_progress
from fieldkit.errors import InputError
from fieldkit.forward.elevation import room_of
from fieldkit.forward.model import project_component
from fieldkit.forward.pipelines import pipe_currents
from fieldkit.forward.quick import (
    level_ground_warnings,
    relief_model,
    relief_warnings,
    target_model,
    validity_of,
)
from fieldkit.forward.residual import coil_of
from fieldkit.forward.source import source_part
from fieldkit.forward.types import Receivers
from fieldkit.i18n import _, translate
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, source_of
from planning import Gates, ModelError, Pulse
from planning.arrays import FloatArray

_ROOM_M = 200.0
"""How far beyond the planned pickets a sensor may stand and still have its relief modelled."""


@dataclass(frozen=True, eq=False)
class Expected:
    """Volts per gate. Where there are `rays_v`, per ampere, they make the residual."""

    others_v: Mapping[str, FloatArray]
    rays_v: FloatArray | None = None
    currents_a: FloatArray | None = None
    caveats: tuple[str, ...] = ()

    def parts_v(self, currents_a: Sequence[float] | None = None) -> dict[str, FloatArray]:
        """For the survey's currents, or for these. All but the residual go with their total."""
        if self.currents_a is None:
            return dict(self.others_v)
        flowing = self.currents_a if currents_a is None else np.asarray(currents_a)
        share = flowing.sum() / self.currents_a.sum()
        residual = {} if self.rays_v is None else {"residual": flowing @ self.rays_v}
        return residual | {name: share * volts for name, volts in self.others_v.items()}


class Expectations:
    """The currents in pipes, relief and targets are solved once; a place then takes milliseconds.

    A part that cannot be modelled is left out with a caveat, and the others are still given.
    """

    def __init__(self, survey: Survey, gates: Gates, pulse: Pulse, coarse: bool = False) -> None:
        self.survey, self.gates, self.pulse = survey, gates, pulse
        self.failures: list[str] = []
        self._coarse = coarse

    def at(self, task: Task) -> Expected:
        survey, point = self.survey, np.array([task.at], float)
        ced = ced_of(survey) if survey.ced else None
        models, caveats = self._solved[0], list(self._solved[1])
        others, rays_v = {}, None
        if ced and not task.ends:
            coil = coil_of(survey, task.component, self.gates, self.pulse)
            rays_v = coil.per_ampere(ced.wires, point, ced.centre)[:, 0]
        for name in ("source", *models) if rays_v is None else models:
            try:
                others[name] = self._volts(name, task, point)
            except ModelError as error:
                caveats.append(_left_out(error))
        if "relief" in others:
            caveats += relief_warnings(validity_of(survey, point, self.gates), self.gates)
        return Expected(others, rays_v, ced.currents_a if ced else None, tuple(caveats))

    def _volts(self, name: str, task: Task, point: FloatArray) -> FloatArray:
        currents, lines = self._solved[0].get(name), np.array([task.ends or []], float)
        if currents is None:
            stations = Receivers(
                point[: not task.ends], self.gates, self.pulse, lines.reshape(-1, 2, 2)
            )
            part = source_part(self.survey, stations, no_progress)
            if task.ends and part.line_v is not None:
                return part.line_v[0]
            dbdt = part.dbdt
        elif task.ends:
            ends = (lines[:, 0], lines[:, 1]) if name == "pipeline" else (lines,)
            return currents.voltage(*ends)[0]
        else:
            dbdt = currents.dbdt(point)
        return (
            -self.survey.sensor.area_m2
            * project_component(self.survey, point, dbdt, task.component)[0]
        )

    @cached_property
    def _solved(self) -> tuple[dict[str, Any], list[str]]:
        survey, timing, source = self.survey, (self.gates, self.pulse), source_of(self.survey)
        caveats: list[str] = []

        def relief() -> Any:
            room = room_of(survey) + _ROOM_M * np.array([[-1], [1]])
            return relief_model(survey, *timing, self._coarse, room).excite(source)

        def target() -> Any:
            model = target_model(survey, *timing, self._coarse)
            caveats.extend([*map(translate, model.caveats), *level_ground_warnings(survey)])
            return model.excite(source)

        causes: dict[str, tuple[object, Callable[[], Any]]] = {
            "pipeline": (survey.pipelines, lambda: pipe_currents(survey, *timing)),
            "relief": (survey.relief, relief),
            "target": (survey.targets, target),
        }
        models = {}
        for name, (is_there, solve) in causes.items():
            try:
                if is_there:
                    models[name] = solve()
            except (InputError, ModelError) as error:
                self.failures.append(_left_out(error))
        return models, caveats + self.failures


def _left_out(error: Exception) -> str:
    return _("A part of the prediction is left out: {cause}", cause=translate(error))
