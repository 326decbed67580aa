"""The screens of the nightly control."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fieldkit.qc.control import Control


def run(day: "Control") -> None:
    """Until the user quits."""
    from fieldkit.ui import shell
    from fieldkit.ui.review.pages import Review

    shell.run(Review(day))
