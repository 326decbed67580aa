"""The QC screens, for reviewing a day's readings."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fieldkit.qc.next_day import PlannedVisit
    from fieldkit.qc.result import QcResult


def run(results: "list[QcResult]") -> "dict[str, list[PlannedVisit]]":
    """Run the QC screens until the user quits. Returns the visits added to tomorrow's list."""
    from fieldkit.ui import app
    from fieldkit.ui.review.pages import ReviewWorkspace

    workspace = ReviewWorkspace(results)
    app.run(workspace)
    return workspace.state.added_visits
