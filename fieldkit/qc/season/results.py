"""QC of each CED position in a set of files."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from fieldkit.answer import Progress, no_progress
from fieldkit.qc.result import QcResult, run_qc
from fieldkit.session.merge import restack_positions
from fieldkit.survey.schema import Survey

if TYPE_CHECKING:
    from fieldkit.forward.solver3d import Solver3d


def run_qc_by_position(
    paths: Iterable[Path | str],
    survey: Survey | None = None,
    progress: Progress = no_progress,
    solver: "Solver3d | None" = None,
    ced: str | None = None,
) -> list[QcResult]:
    """One result for each CED position in the files, oldest first."""
    positions = restack_positions(paths, survey, progress, ced)
    return [run_qc(position, progress, solver=solver) for position in positions]
