"""Where and when a signal is wanted, and the part of it that one cause gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fieldkit.answer import Progress, Table
from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import gates_of, lines_of, points_of, pulse_of
from planning import Gates, Pulse
from planning.arrays import FloatArray

Report = tuple[list[str | Table], dict[str, Any]]
"""A piece of an answer: paragraphs and tables, and the same facts as data."""

MAX_VALUES = 5_000_000
"""Pickets times gates in one prediction."""


@dataclass(frozen=True, eq=False)
class Receivers:
    """Coils at `points` (n, 2) and grounded `lines` (n, 2, 2), with the receiver's timing."""

    points: FloatArray
    gates: Gates
    pulse: Pulse
    lines: FloatArray = field(default_factory=lambda: np.empty((0, 2, 2)))
    names: Sequence[str] = ()
    line_names: Sequence[str] = ()

    @property
    def labels(self) -> Sequence[str]:
        """The points' names, or their numbers if they have none."""
        return self.names or [str(number + 1) for number in range(len(self.points))]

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


@dataclass(frozen=True, eq=False)
class Contribution:
    """`dbdt` in T/s, shaped (xyz, points, gates), and `line_v` in volts, (lines, gates).

    `line_v` is None if the model has no electric field. `floor` and `line_floor_v` are the
    levels of numerical error in the two. `caveats` are in the user's language.
    """

    dbdt: FloatArray
    line_v: FloatArray | None = None
    caveats: Sequence[str] = ()
    floor: FloatArray | None = None
    line_floor_v: FloatArray | float = 0.0


PartModel = Callable[[Survey, Receivers, Progress], Contribution]
