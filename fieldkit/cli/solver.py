"""The choice between the quick models and the 3-D solver."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from fieldkit.cli.output import interject
from fieldkit.errors import InputError
from fieldkit.i18n import _

if TYPE_CHECKING:
    from fieldkit.forward.solver3d import FullSolver


class Solver(StrEnum):
    QUICK = "quick"
    FULL = "3d"


class Quality(StrEnum):
    DRAFT = "draft"
    FINE = "fine"


SolverOption = Annotated[
    Solver,
    typer.Option(
        case_sensitive=False,
        help="For targets and relief: first order in seconds, or full 3-D in minutes.",
    ),
]
ReliefSolverOption = Annotated[
    Solver,
    typer.Option(
        case_sensitive=False,
        help="For the relief in control: first order in seconds, or full 3-D in minutes.",
    ),
]
QualityOption = Annotated[
    Quality | None,
    typer.Option(case_sensitive=False, help="The 3-D solver's mesh; draft if not given."),
]


def chosen_solver(solver: Solver, quality: Quality | None) -> "FullSolver | None":
    """None stands for the quick models."""
    if solver == Solver.QUICK:
        if quality is not None:
            raise InputError(_("--quality sets the 3-D solver's mesh; add --solver 3d"))
        return None
    from fieldkit.forward.solver3d import FullSolver

    return FullSolver(fine=quality == Quality.FINE, say=interject)
