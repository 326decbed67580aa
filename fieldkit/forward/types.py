"""The interface that the model of every cause of signal implements.

The work has three stages, so that each is done only when its input changes:
a `CauseModel` is built for the ground, solved for a source, and evaluated at receivers.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from fieldkit.answer import Progress, WarningMessage
from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import gates_of, lines_of, points_of, pulse_of
from planning import Ced, Gates, Pulse
from planning.arrays import FloatArray

MAX_VALUES = 5_000_000
"""The limit on pickets times gates in one prediction."""
_POINTS_AT_ONCE = 500


@dataclass(frozen=True, eq=False)
class Receivers:
    """Coils at `points` (n, 2) and grounded `lines` (n, 2, 2), with their gates and pulse.

    If `horizontal` is false, only the vertical field is wanted, and a model may save time by
    leaving the x and y components at zero. If `checked` is false, it may skip its caveats.
    """

    points: FloatArray
    gates: Gates
    pulse: Pulse
    lines: FloatArray = field(default_factory=lambda: np.empty((0, 2, 2)))
    names: Sequence[str] = ()
    line_names: Sequence[str] = ()
    horizontal: bool = True
    checked: bool = True

    @property
    def labels(self) -> Sequence[str]:
        """The points' names, or their numbers if they have none."""
        return self.names or [str(number + 1) for number in range(len(self.points))]

    @property
    def positions(self) -> FloatArray:
        """The points, followed by both ends of each line."""
        return np.concatenate([self.points, self.lines.reshape(-1, 2)])

    @classmethod
    def of(cls, survey: Survey) -> "Receivers":
        """The survey's own pickets, lines, gates and pulse."""
        gates = gates_of(survey)
        if len(survey.pickets) * len(gates) > MAX_VALUES:
            raise survey.input_error(
                _(
                    "pickets ({pickets}) times gates ({gates}) must not exceed {most}",
                    pickets=len(survey.pickets),
                    gates=len(gates),
                    most=MAX_VALUES,
                )
            )
        names, line_names = ([item.name for item in s] for s in (survey.pickets, survey.lines))
        return cls(points_of(survey), gates, pulse_of(survey), lines_of(survey), names, line_names)

    def for_components(self, *components: str) -> "Receivers":
        """The same receivers, with the horizontal field only if these components need it."""
        return replace(self, horizontal=any(component != "z" for component in components))


@dataclass(frozen=True, eq=False)
class ModelSetup:
    """What a `CauseModel` is built from."""

    survey: Survey
    receivers: Receivers
    """The planned receivers. Other receivers may be evaluated with the same gates and pulse."""
    area: FloatArray = field(default_factory=lambda: np.empty((0, 2)))
    """Points that the model must cover besides the survey and the planned receivers."""
    ceds: Sequence[Ced] = ()
    """The CEDs that it will be solved for, if there are many and they are known in advance."""
    coarse: bool = False
    """Whether to use coarse meshes and skip the slow validity checks, as a search does."""
    for_detection: bool = False
    """Whether the signal is only compared with the noise, which allows errors of a few per cent."""
    per_ray: bool = False
    """Whether to keep the field of each ray, which `Prediction.with_currents` needs."""


@dataclass(frozen=True, eq=False)
class Contribution:
    """The part of the signal that one cause gives."""

    dbdt: FloatArray
    """In T/s, shaped (xyz, points, gates)."""
    line_v: FloatArray
    """In volts, shaped (lines, gates)."""
    caveats: Sequence[WarningMessage] = ()
    floor: FloatArray | None = None
    """The level of numerical error in `dbdt`, if the model knows it."""
    line_floor_v: FloatArray | float = 0.0
    """The level of numerical error in `line_v`."""
    per_ampere: tuple[FloatArray, FloatArray] | None = None
    """`dbdt` and `line_v` for one ampere in each ray, with the rays on a new first axis."""


Solution = Callable[[Receivers, Progress], Contribution]
"""A cause solved for one source. Calling it evaluates its signal at any receivers."""


class CauseModel(Protocol):
    """The model of one cause. It is built from a `ModelSetup`."""

    def solve(self, survey: Survey) -> Solution:
        """Solve for the survey's source, which may differ from the one in the setup."""


Models = Mapping[str, Callable[[ModelSetup], CauseModel]]
"""Models to use in place of the usual ones, by the name of the cause."""


class Currents(Protocol):
    """Currents that a source drives in the ground, as the models in `planning` return them."""

    def dbdt(self, pickets: FloatArray, horizontal: bool) -> FloatArray: ...

    def voltage(self, lines: FloatArray) -> FloatArray: ...


@dataclass(frozen=True, eq=False)
class CurrentsSolution:
    """The `Solution` of a model that gives `Currents`. `task` is shown with the progress."""

    currents: Currents
    task: str
    caveats: Callable[[Receivers], Sequence[WarningMessage]]

    def __call__(self, receivers: Receivers, progress: Progress) -> Contribution:
        count, gates = len(receivers.points), len(receivers.gates)
        dbdt, line_v = np.empty((3, count, gates)), np.empty((0, gates))
        for first in range(0, count, _POINTS_AT_ONCE):
            progress(self.task, first / count)
            batch = slice(first, first + _POINTS_AT_ONCE)
            dbdt[:, batch] = self.currents.dbdt(receivers.points[batch], receivers.horizontal)
        if len(receivers.lines):
            line_v = self.currents.voltage(receivers.lines)
        return Contribution(dbdt, line_v, self.caveats(receivers) if receivers.checked else ())
