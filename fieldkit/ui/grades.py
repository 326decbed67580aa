"""How a verdict looks, the same on the receiver's screen and in the review."""

from fieldkit.qc.verdicts import Grade
from fieldkit.ui.look import Ink

GRADE_INKS = {Grade.ACCEPT: Ink.GOOD, Grade.REVIEW: Ink.WARNING, Grade.REMEASURE: Ink.BAD}
GRADE_SIGNS = {Grade.ACCEPT: "✓", Grade.REVIEW: "?", Grade.REMEASURE: "×"}
