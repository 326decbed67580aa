"""How the report's plots show a reading's verdict."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.result import QcResult
from fieldkit.qc.verdicts import Grade
from planning.arrays import BoolArray

GRADE_MARKS: dict[Grade, dict[str, Any]] = {
    Grade.ACCEPT: {"color": "#2e7d32", "marker": "."},
    Grade.REVIEW: {"color": "#c77700", "marker": "s"},
    Grade.REMEASURE: {"color": "#c62828", "marker": "X"},
}


def is_usable(result: QcResult, curves: Sequence[NormalisedReading]) -> BoolArray:
    """For each reading, whether it does not have to be measured again."""
    return np.array([result.verdict(curve).grade != Grade.REMEASURE for curve in curves], bool)
