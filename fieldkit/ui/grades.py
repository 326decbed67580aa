"""How a verdict looks, the same on the receiver's screen and in the review."""

from fieldkit.qc.verdicts import Grade
from fieldkit.ui.theme import Colour

GRADE_COLOURS = {
    Grade.ACCEPT: Colour.GOOD,
    Grade.REVIEW: Colour.WARNING,
    Grade.REMEASURE: Colour.BAD,
}
GRADE_SIGNS = {Grade.ACCEPT: "✓", Grade.REVIEW: "?", Grade.REMEASURE: "×"}
