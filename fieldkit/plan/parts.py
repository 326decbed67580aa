"""Where and when a signal is wanted, and the part of it that one cause gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fieldkit.answer import Progress, Table
from fieldkit.language import _
from fieldkit.survey.physical import gates_of, lines_of, points_of, pulse_of
from fieldkit.survey.schema import Survey
from planning import Gates, Pulse

Real = NDArray[np.float64]
Report = tuple[list[str | Table], dict[str, Any]]
"""A piece of an answer: paragraphs and tables, and the same facts as data."""

MOST_VALUES = 5_000_000
"""Pickets times gates in one prediction."""


@dataclass(frozen=True, eq=False)
class Stations:
    """Coils at `points` (n, 2) and grounded `lines` (n, 2, 2), with the receiver's timing."""

    points: Real
    gates: Gates
    pulse: Pulse
    lines: Real = field(default_factory=lambda: np.empty((0, 2, 2)))
    names: Sequence[str] = ()
    line_names: Sequence[str] = ()

    @property
    def labels(self) -> Sequence[str]:
        """The points' names, or their numbers if they have none."""
        return self.names or [str(number + 1) for number in range(len(self.points))]

    @classmethod
    def of(cls, survey: Survey) -> "Stations":
        """The survey's own pickets, lines, gates and pulse."""
        gates = gates_of(survey)
        if len(survey.pickets) * len(gates) > MOST_VALUES:
            raise survey.refusal(
                _(
                    "pickets ({pickets}) times gates ({gates}) must not exceed {most}",
                    pickets=len(survey.pickets),
                    gates=len(gates),
                    most=MOST_VALUES,
                )
            )
        names, line_names = ([item.name for item in s] for s in (survey.pickets, survey.lines))
        return cls(points_of(survey), gates, pulse_of(survey), lines_of(survey), names, line_names)


@dataclass(frozen=True, eq=False)
class Part:
    """`dbdt` in T/s, shaped (xyz, points, gates), and `line_v` in volts, (lines, gates).

    `line_v` is None if the model has no electric field. `floor` and `line_floor_v` are the
    levels of numerical error in the two. `caveats` are in the user's language.
    """

    dbdt: Real
    line_v: Real | None = None
    caveats: Sequence[str] = ()
    floor: Real | None = None
    line_floor_v: Real | float = 0.0


PartModel = Callable[[Survey, Stations, Progress], Part]
