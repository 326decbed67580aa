"""The choice between the quick models and the 3-D solver."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from fieldkit.cli.output import print_during_progress
from fieldkit.errors import InputError
from fieldkit.i18n import _

if TYPE_CHECKING:
    from fieldkit.forward.solver3d import Solver3d


class Solver(StrEnum):
    QUICK = "quick"
    FULL = "3d"


class QualityChoice(StrEnum):
    DRAFT = "draft"
    FINE = "fine"


SolverOption = Annotated[
    Solver,
    typer.Option(
        case_sensitive=False,
        help="How to model targets and relief: first-order (seconds) or full 3-D (minutes).",
    ),
]
ReliefSolverOption = Annotated[
    Solver,
    typer.Option(
        case_sensitive=False,
        help="How QC models the relief: first-order (seconds) or full 3-D (minutes).",
    ),
]
QualityOption = Annotated[
    QualityChoice | None,
    typer.Option(case_sensitive=False, help="The 3-D solver's mesh. Default: draft."),
]


def chosen_solver(solver: Solver, quality: QualityChoice | None) -> "Solver3d | None":
    """The 3-D solver that the options ask for, or None for the quick models."""
    if solver == Solver.QUICK:
        if quality is not None:
            raise InputError(_("--quality sets the 3-D solver's mesh; add --solver 3d"))
        return None
    from fieldkit.forward.solver3d import Solver3d

    return Solver3d(fine=quality == QualityChoice.FINE, notify=print_during_progress)
