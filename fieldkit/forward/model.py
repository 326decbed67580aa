"""The one prediction that planning, acquisition and control share: a part for each cause."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pkgutil import resolve_name

import numpy as np

from fieldkit.answer import Progress, no_progress
from fieldkit.forward.types import Contribution, PartModel, Receivers
from fieldkit.i18n import N_, translate
from fieldkit.survey.schema import Survey
from planning import ModelError
from planning.arrays import FloatArray


@dataclass(frozen=True)
class SignalSource:
    """`model` names a `PartModel`, which is imported only for a survey that has the cause."""

    name: str
    title: str
    present: Callable[[Survey], object]
    model: str


CAUSES = (
    SignalSource(
        "source", N_("source"), lambda survey: True, "fieldkit.forward.source:source_part"
    ),
    SignalSource(
        "pipeline",
        N_("pipeline"),
        lambda s: s.pipelines,
        "fieldkit.forward.pipelines:pipeline_part",
    ),
    SignalSource(
        "relief", N_("relief"), lambda survey: survey.relief, "fieldkit.forward.quick:relief_part"
    ),
    SignalSource(
        "target", N_("target"), lambda survey: survey.targets, "fieldkit.forward.quick:target_part"
    ),
)


@dataclass(frozen=True, eq=False)
class Prediction:
    """The parts, by the names of their causes, add up to the whole signal."""

    survey: Survey
    stations: Receivers
    parts: Mapping[str, Contribution]

    @property
    def caveats(self) -> list[str]:
        return [caveat for part in self.parts.values() for caveat in part.caveats]

    def dbdt(self, part: str | None = None, component: str = "z") -> FloatArray:
        """T/s along x, y, z, r or phi, shaped (points, gates).

        No `part` means the sum of all. A part whose cause the survey lacks is zero.
        """
        total = np.zeros((len(self.stations.points), len(self.stations.gates)))
        for name, found in self.parts.items():
            if part in (None, name):
                total += project_component(self.survey, self.stations.points, found.dbdt, component)
        return total

    def volts(self, part: str | None = None, component: str | None = None) -> FloatArray:
        """The same in the survey's coil, by default along its first component."""
        sensor = self.survey.sensor
        return -sensor.area_m2 * self.dbdt(part, component or sensor.components[0])

    def floor_v(self) -> FloatArray:
        """Under this level the coil's volts are numerical error."""
        axis = 2 if self.survey.sensor.components[0] == "z" else 0
        floors = (part.floor[axis] for part in self.parts.values() if part.floor is not None)
        zero = np.zeros((len(self.stations.points), len(self.stations.gates)))
        return self.survey.sensor.area_m2 * sum(floors, zero)

    def line_floor_v(self) -> FloatArray:
        """The same for the lines' volts."""
        zero = np.zeros((len(self.stations.lines), len(self.stations.gates)))
        return zero + sum(part.line_floor_v for part in self.parts.values())


def project_component(
    survey: Survey, points: FloatArray, dbdt: FloatArray, component: str
) -> FloatArray:
    """One component of an (xyz, points, gates) array; r and phi turn about the CED's centre."""
    from planning.engine import polar

    if component in ("x", "y", "z"):
        return dbdt["xyz".index(component)]
    centre = survey.ced.centre if survey.ced else survey.wires[0].path[0]
    return polar(component, dbdt[0], dbdt[1], points - centre)


def predict(
    survey: Survey,
    stations: Receivers | None = None,
    *,
    only: Collection[str] | None = None,
    models: Mapping[str, PartModel] | None = None,
    progress: Progress = no_progress,
) -> Prediction:
    """The signal at the stations, by default the survey's own.

    `only` chooses among the causes, and `models` puts other models in the place of theirs.
    """
    stations = stations or Receivers.of(survey)
    parts = {}
    for cause in CAUSES:
        if cause.present(survey) and (only is None or cause.name in only):
            model = (models or {}).get(cause.name) or resolve_name(cause.model)
            with errors_with_filename(survey):
                parts[cause.name] = model(survey, stations, progress)
    return Prediction(survey, stations, parts)


@contextmanager
def errors_with_filename(survey: Survey) -> Iterator[None]:
    """Turn a model's refusal into one that names the survey's file."""
    try:
        yield
    except ModelError as error:
        raise survey.input_error(translate(error)) from None
