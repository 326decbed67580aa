"""The screens of the nightly control."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fieldkit.qc.result import QcResult


def run(result: "QcResult") -> None:
    """Until the user quits."""
    from fieldkit.ui import app
    from fieldkit.ui.review.pages import ReviewWorkspace

    app.run(ReviewWorkspace(result))
