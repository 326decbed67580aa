"""The QC screens, for reviewing a day's readings."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fieldkit.qc.result import QcResult


def run(results: "list[QcResult]") -> None:
    """Run the QC screens until the user quits."""
    from fieldkit.ui import app
    from fieldkit.ui.review.pages import ReviewWorkspace

    app.run(ReviewWorkspace(results))
