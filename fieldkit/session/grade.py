"""The grade that QC gives a reading. Its values are stored in notes and exported."""

from enum import StrEnum

from fieldkit.i18n import _


class Grade(StrEnum):
    """From best to worst."""

    ACCEPT = "accept"
    REVIEW = "review"
    REMEASURE = "remeasure"

    @property
    def word(self) -> str:
        return (_("accept"), _("review"), _("remeasure"))[self.rank]

    @property
    def rank(self) -> int:
        return list(Grade).index(self)
