"""The colour and symbol of each verdict, shared by the receiver and QC screens."""

from fieldkit.qc.verdicts import Grade
from fieldkit.ui.theme import Colour

GRADE_COLOURS = {
    Grade.ACCEPT: Colour.GOOD,
    Grade.REVIEW: Colour.WARNING,
    Grade.REMEASURE: Colour.BAD,
}
GRADE_SYMBOLS = {Grade.ACCEPT: "✓", Grade.REVIEW: "?", Grade.REMEASURE: "×"}
