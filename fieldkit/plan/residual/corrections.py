"""Finds whether a CED as built is good enough, and which corrections would improve it."""

from dataclasses import dataclass

from fieldkit.forward.noise import noise_v
from fieldkit.forward.residual import (
    assessed_points,
    current_trim,
    electrode_moves,
    ray_to_straighten,
    residual_model,
    tolerances,
    wanted_gate,
)
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, gates_of
from planning import Ced
from planning.corrections import CurrentTrim, Move
from planning.residual import first_clean_gates, with_equal_rays

WORTHWHILE_GAIN = 1.1
"""A correction is recommended if it weakens the signal of the defects by at least this factor."""


@dataclass(frozen=True, eq=False)
class CorrectionStudy:
    """The possible corrections, and the number of contaminated pickets before and after each.

    `moves` has the best move first. `straightening` is a ray's number and the gain from
    straightening it, or None if that is not worthwhile.
    """

    ced: Ced
    clean_from_s: float
    pickets: int
    contaminated: int
    moves: list[tuple[Move, int]]
    trim: CurrentTrim
    contaminated_after_trim: int
    straightening: tuple[int, float] | None


def study_corrections(survey: Survey) -> CorrectionStudy:
    ced, trim, bent = ced_of(survey), current_trim(survey), ray_to_straighten(survey)
    return CorrectionStudy(
        ced,
        clean_from_s=gates_of(survey).times_s[wanted_gate(survey)],
        pickets=len(assessed_points(survey)),
        contaminated=_count_contaminated(survey, ced),
        moves=[(move, _count_contaminated(survey, move.ced)) for move in electrode_moves(survey)],
        trim=trim,
        contaminated_after_trim=_count_contaminated(survey, trim.ced),
        straightening=(bent[0], bent[1].gain) if bent and bent[1].gain >= WORTHWHILE_GAIN else None,
    )


def _count_contaminated(survey: Survey, ced: Ced) -> int:
    """Count the pickets at which the defects add more than errors within the tolerances would."""
    coil, points = residual_model(survey), assessed_points(survey)
    ideal = coil.levels(with_equal_rays(ced), points)
    share, position = tolerances(survey)
    # With one standard deviation, a third of all layouts within the tolerances would fail.
    threshold = (noise_v(survey) ** 2 + ideal.expected(2 * share, 2 * position) ** 2) ** 0.5
    first = first_clean_gates(coil.signal(ced, points) - ideal.signal, threshold)
    return int((first > wanted_gate(survey)).sum())
