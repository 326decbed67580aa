"""The forward model that planning, acquisition, QC and the demo share."""

import copy
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pkgutil import resolve_name

import numpy as np
from numpy.typing import ArrayLike

from fieldkit.answer import Progress, WarningMessage, no_progress
from fieldkit.errors import InputError
from fieldkit.forward.causes import CAUSES, Cause
from fieldkit.forward.types import (
    CauseModel,
    Contribution,
    Models,
    ModelSetup,
    Receivers,
    Solution,
)
from fieldkit.i18n import _, translate
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, with_ced
from planning import Ced, ModelError
from planning.arrays import FloatArray

CauseNames = str | Collection[str] | None
"""One cause, several causes, or None for all of them."""


@dataclass(frozen=True, eq=False)
class Prediction:
    """The signal at some receivers. `parts`, keyed by the name of the cause, add up to it.

    `failures` describes the causes that were left out because they could not be modelled.
    """

    survey: Survey
    receivers: Receivers
    parts: Mapping[str, Contribution]
    failures: tuple[str, ...] = ()

    @property
    def caveats(self) -> list[WarningMessage]:
        return [
            *(caveat for part in self.parts.values() for caveat in part.caveats),
            *self.failures,
        ]

    def only(self, causes: CauseNames) -> "Prediction":
        """The same prediction without the other causes."""
        parts = {name: part for name, part in self.parts.items() if _is_among(name, causes)}
        return replace(self, parts=parts)

    def dbdt(self, causes: CauseNames = None, component: str = "z") -> FloatArray:
        """The sum of these causes in T/s along x, y, z, r or phi, shaped (points, gates).

        A cause that the survey does not have contributes zero.
        """
        if component != "z" and not self.receivers.horizontal:
            raise ValueError("only the vertical field was computed")
        points = self.receivers.points
        total = np.zeros((len(points), len(self.receivers.gates)))
        for name, part in self.parts.items():
            if _is_among(name, causes):
                total += project_component(self.survey, points, part.dbdt, component)
        return total

    def volts(self, causes: CauseNames = None, component: str | None = None) -> FloatArray:
        """The same in volts in the survey's coil, by default along its first component."""
        sensor = self.survey.sensor
        return -sensor.area_m2 * self.dbdt(causes, component or sensor.components[0])

    def floor_v(self) -> FloatArray:
        """The level under which the coil's voltage is numerical error."""
        axis = 2 if self.survey.sensor.components[0] == "z" else 0
        floors = (part.floor[axis] for part in self.parts.values() if part.floor is not None)
        zero = np.zeros((len(self.receivers.points), len(self.receivers.gates)))
        return self.survey.sensor.area_m2 * sum(floors, zero)

    def line_floor_v(self) -> FloatArray:
        """The level under which a line's voltage is numerical error."""
        zero = np.zeros((len(self.receivers.lines), len(self.receivers.gates)))
        return zero + sum(part.line_floor_v for part in self.parts.values())

    def with_currents(self, currents_a: ArrayLike | None) -> "Prediction":
        """The signal for other currents in the CED's rays; None keeps the survey's currents.

        `currents_a` is shaped (rays,), or (points, rays) if there are no lines. The source's own
        field follows each ray. The other causes are scaled by the total current.
        """
        if currents_a is None or self.survey.ced is None:
            return self
        if "source" in self.parts and self.parts["source"].per_ampere is None:
            raise ValueError("the model was not set up with per_ray")
        currents = np.atleast_2d(np.asarray(currents_a, float)).T[:, :, None]  # rays, points, 1
        scale = currents.sum(axis=0) / (ced_of(self.survey).currents_a.sum() or 1.0)
        parts = {}
        for name, part in self.parts.items():
            if part.per_ampere is None:
                dbdt, line_v = scale * part.dbdt, scale[:1] * part.line_v
            else:
                dbdt = (currents[:, None] * part.per_ampere[0]).sum(axis=0)
                line_v = (currents[:, :1] * part.per_ampere[1]).sum(axis=0)
            parts[name] = replace(part, dbdt=dbdt, line_v=line_v)
        return replace(self, parts=parts)


class ForwardModel:
    """Solves each cause once, when it is first needed, and evaluates it at any receivers.

    `only` chooses among the survey's causes, and `models` replaces their usual models, as the
    3-D solver does. With `skip_failures`, a cause that cannot be modelled is left out and
    reported in the prediction; otherwise it raises `InputError`.
    """

    def __init__(
        self,
        setup: ModelSetup,
        *,
        only: CauseNames = None,
        models: Models | None = None,
        skip_failures: bool = False,
    ) -> None:
        self.setup, self.survey = setup, setup.survey
        self._causes = [c for c in CAUSES if c.is_in(self.survey) and _is_among(c.name, only)]
        self._replacements, self._skip_failures = models or {}, skip_failures
        self._models: dict[str, CauseModel] = {}
        self._solutions: dict[str, Solution] = {}
        self.unsolved: dict[str, str] = {}
        """By the name of the cause, why it could not be solved."""

    def with_ced(self, ced: Ced) -> "ForwardModel":
        """The same ground under another CED. All that does not depend on the source is shared."""
        other = copy.copy(self)
        other.survey, other._solutions, other.unsolved = with_ced(self.survey, ced), {}, {}
        return other

    def keep_only_solutions(self) -> None:
        """Free what is needed only to solve for another CED. Copies keep their share of it."""
        self._models = {}

    def predict(
        self, receivers: Receivers | None = None, progress: Progress = no_progress
    ) -> Prediction:
        """The signal at the planned receivers, or at others with the same gates and pulse."""
        planned = self.setup.receivers
        receivers = receivers or planned
        if (receivers.gates, receivers.pulse) != (planned.gates, planned.pulse):
            raise ValueError("the model was set up for other gates or another pulse")
        parts, failures = {}, dict(self.unsolved)
        for cause in (cause for cause in self._causes if cause.name not in self.unsolved):
            try:
                with errors_with_filename(self.survey):
                    parts[cause.name] = self._solution(cause, progress)(receivers, progress)
            except InputError as error:
                if not self._skip_failures:
                    raise
                failures[cause.name] = _(
                    "Not modelled: {part}. {cause}", part=_(cause.title), cause=translate(error)
                )
                if cause.name not in self._solutions:
                    self.unsolved[cause.name] = failures[cause.name]
        return Prediction(self.survey, receivers, parts, tuple(failures.values()))

    def _solution(self, cause: Cause, progress: Progress) -> Solution:
        if cause.name not in self._solutions:
            progress(_("Modelling: {part}", part=_(cause.title)), 0.0)
            if cause.name not in self._models:
                build = self._replacements.get(cause.name) or resolve_name(cause.model)
                self._models[cause.name] = build(self.setup)
            self._solutions[cause.name] = self._models[cause.name].solve(self.survey)
        return self._solutions[cause.name]


def predict(
    survey: Survey,
    receivers: Receivers | None = None,
    *,
    only: CauseNames = None,
    models: Models | None = None,
    progress: Progress = no_progress,
) -> Prediction:
    """The signal, by default at the survey's own pickets and lines.

    Each cause has a `ForwardModel` of its own, so that only one is in memory at a time.
    """
    setup, parts = ModelSetup(survey, receivers or Receivers.of(survey)), dict[str, Contribution]()
    for name in (cause.name for cause in CAUSES if _is_among(cause.name, only)):
        parts |= ForwardModel(setup, only=name, models=models).predict(progress=progress).parts
    return Prediction(survey, setup.receivers, parts)


def project_component(
    survey: Survey, points: FloatArray, dbdt: FloatArray, component: str
) -> FloatArray:
    """One component of an (xyz, points, gates) array. r and phi refer to the CED's centre."""
    from planning.engine import horizontal_component

    if component in ("x", "y", "z"):
        return dbdt["xyz".index(component)]
    centre = survey.ced.centre if survey.ced else survey.wires[0].path[0]
    return horizontal_component(component, dbdt[0], dbdt[1], points - centre)


@contextmanager
def errors_with_filename(survey: Survey) -> Iterator[None]:
    """Turn a `ModelError` into an `InputError` that names the survey file."""
    try:
        yield
    except ModelError as error:
        raise survey.input_error(translate(error)) from None


def _is_among(name: str, causes: CauseNames) -> bool:
    return causes is None or name in ((causes,) if isinstance(causes, str) else causes)
